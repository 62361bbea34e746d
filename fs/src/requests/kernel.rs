//! The daemon's own line to the kernel, beside the replies.

use std::io;
use std::os::fd::OwnedFd;

use fuser::{INodeNo, Notifier, Request};
use parking_lot::Mutex;

use crate::pace::{Pace, Tid};

pub(crate) struct Kernel {
    notifier: Notifier,
    pace: Option<Mutex<Pace>>,
}

impl Kernel {
    pub(crate) fn new(notifier: Notifier, device: OwnedFd) -> io::Result<Self> {
        let pace = Pace::new(device)?.map(Mutex::new);
        Ok(Self { notifier, pace })
    }

    /// Has the kernel ask for a file's attributes again.
    pub(super) fn expire_attributes(&self, ino: INodeNo) {
        // The offset of -1 leaves the pages alone, which a writer may have locked.
        let _ = self.notifier.inval_inode(ino, -1, 0);
    }

    /// Gets ready for the request after this one, which has its reply.
    pub(super) fn replied(&self, request: &Request) {
        if let Some(pace) = &self.pace {
            pace.lock().replied(Tid::new(request.pid()));
        }
    }
}
