//! The replies that several requests share.

use burnfs_volume::Attributes;
use fuser::{Errno, Generation, ReplyAttr, ReplyEmpty, ReplyEntry, ReplyXattr, Request};

use super::{LIFETIME, Requests};
use crate::convert;

impl Requests {
    pub(super) fn reply_entry(
        &self,
        request: &Request,
        reply: ReplyEntry,
        result: Result<Attributes, Errno>,
    ) {
        match result {
            Ok(file) => {
                let attr = convert::file_attr(&file, &self.options);
                reply.entry(&LIFETIME, &attr, Generation(file.generation));
            }
            Err(errno) => reply.error(errno),
        }
        self.replied(request);
    }

    pub(super) fn reply_attr(
        &self,
        request: &Request,
        reply: ReplyAttr,
        result: Result<Attributes, Errno>,
    ) {
        match result {
            Ok(file) => reply.attr(&LIFETIME, &convert::file_attr(&file, &self.options)),
            Err(errno) => reply.error(errno),
        }
        self.replied(request);
    }

    pub(super) fn reply_empty(
        &self,
        request: &Request,
        reply: ReplyEmpty,
        result: Result<(), Errno>,
    ) {
        match result {
            Ok(()) => reply.ok(),
            Err(errno) => reply.error(errno),
        }
        self.replied(request);
    }

    /// A caller with no `room` asks how much it needs.
    pub(super) fn reply_xattr(
        &self,
        request: &Request,
        reply: ReplyXattr,
        room: u32,
        result: Result<Vec<u8>, Errno>,
    ) {
        match result {
            Ok(bytes) if room == 0 => reply.size(bytes.len() as u32),
            Ok(bytes) if bytes.len() <= room as usize => reply.data(&bytes),
            Ok(_) => reply.error(Errno::ERANGE),
            Err(errno) => reply.error(errno),
        }
        self.replied(request);
    }

    pub(super) fn replied(&self, request: &Request) {
        if let Some(kernel) = self.kernel.get() {
            kernel.replied(request);
        }
    }
}
