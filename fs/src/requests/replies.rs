//! The replies that several requests share.

use burnfs_volume::Attributes;
use fuser::{Errno, Generation, ReplyAttr, ReplyEmpty, ReplyEntry, ReplyXattr};

use super::{LIFETIME, Requests};
use crate::convert;

impl Requests {
    pub(super) fn reply_entry(&self, reply: ReplyEntry, result: Result<Attributes, Errno>) {
        match result {
            Ok(file) => {
                let attr = convert::file_attr(&file, &self.options);
                reply.entry(&LIFETIME, &attr, Generation(file.generation));
            }
            Err(errno) => reply.error(errno),
        }
        self.linger();
    }

    pub(super) fn reply_attr(&self, reply: ReplyAttr, result: Result<Attributes, Errno>) {
        match result {
            Ok(file) => reply.attr(&LIFETIME, &convert::file_attr(&file, &self.options)),
            Err(errno) => reply.error(errno),
        }
        self.linger();
    }

    pub(super) fn reply_empty(&self, reply: ReplyEmpty, result: Result<(), Errno>) {
        match result {
            Ok(()) => reply.ok(),
            Err(errno) => reply.error(errno),
        }
        self.linger();
    }

    /// A caller with no `room` asks how much it needs.
    pub(super) fn reply_xattr(&self, reply: ReplyXattr, room: u32, result: Result<Vec<u8>, Errno>) {
        match result {
            Ok(bytes) if room == 0 => reply.size(bytes.len() as u32),
            Ok(bytes) if bytes.len() <= room as usize => reply.data(&bytes),
            Ok(_) => reply.error(Errno::ERANGE),
            Err(errno) => reply.error(errno),
        }
        self.linger();
    }

    pub(super) fn linger(&self) {
        if let Some(kernel) = self.kernel.get() {
            kernel.linger();
        }
    }
}
