//! The daemon's own line to the kernel, beside the replies.

use std::os::fd::{AsRawFd, OwnedFd};
use std::thread;
use std::time::{Duration, Instant};

use fuser::{INodeNo, Notifier};
use parking_lot::Mutex;

/// A program that works through many files sends its next request within this.
const LINGER: Duration = Duration::from_micros(60);
/// On a busy machine, lingering pauses for this many times as long as it lost.
const PAUSE_FACTOR: u32 = 30;
const LONGEST_PAUSE: Duration = Duration::from_millis(500);

pub(crate) struct Kernel {
    notifier: Notifier,
    device: OwnedFd,
    /// When lingering is next allowed. Never, on one core.
    linger_from: Option<Mutex<Instant>>,
}

impl Kernel {
    pub(crate) fn new(notifier: Notifier, device: OwnedFd) -> Self {
        let cores = thread::available_parallelism().map_or(1, usize::from);
        Self {
            notifier,
            device,
            linger_from: (cores > 1).then(|| Mutex::new(Instant::now())),
        }
    }

    /// Has the kernel ask for a file's attributes again.
    pub(super) fn expire_attributes(&self, ino: INodeNo) {
        // The offset of -1 leaves the pages alone, which a writer may have locked.
        let _ = self.notifier.inval_inode(ino, -1, 0);
    }

    /// Stays awake for a moment after a reply, until the next request is there. Waking a core that
    /// has gone to sleep takes longer than most requests do.
    pub(super) fn linger(&self) {
        let Some(mut from) = self.linger_from.as_ref().map(Mutex::lock) else {
            return;
        };
        let start = Instant::now();
        if start < *from {
            return;
        }
        while !self.has_request() && start.elapsed() < LINGER {
            thread::yield_now();
        }
        // Another thread took the core, so none is spare, and the next request may have waited.
        let took = start.elapsed();
        if took > 4 * LINGER {
            *from = start + (PAUSE_FACTOR * took).min(LONGEST_PAUSE);
        }
    }

    fn has_request(&self) -> bool {
        let mut device = libc::pollfd {
            fd: self.device.as_raw_fd(),
            events: libc::POLLIN,
            revents: 0,
        };
        // SAFETY: `device` is one `pollfd`, and outlives the call.
        unsafe { libc::poll(&mut device, 1, 0) != 0 }
    }
}
