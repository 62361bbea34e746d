//! The daemon's own line to the kernel, beside the replies.

use std::os::fd::{AsRawFd, OwnedFd};
use std::thread;
use std::time::{Duration, Instant};

use fuser::{INodeNo, Notifier};
use parking_lot::Mutex;

/// A program that works through many files sends its next request within this.
const LINGER: Duration = Duration::from_micros(200);
/// Lingering goes on while it meets a request this many times for each time that it does not.
const MISS_COST: u32 = 4;
const MOST_CREDIT: u32 = 8 * MISS_COST;
/// Out of credit, it pauses for this many times as long as the last miss took.
const PAUSE_FACTOR: u32 = 8;
const LONGEST_PAUSE: Duration = Duration::from_millis(500);

pub(crate) struct Kernel {
    notifier: Notifier,
    device: OwnedFd,
    /// `None` on one core, where lingering could only keep the caller waiting.
    lingering: Option<Mutex<Lingering>>,
}

/// How well lingering has paid lately. On a busy machine it does not.
struct Lingering {
    credit: u32,
    paused_until: Instant,
}

impl Kernel {
    pub(crate) fn new(notifier: Notifier, device: OwnedFd) -> Self {
        let cores = thread::available_parallelism().map_or(1, usize::from);
        let lingering = Lingering {
            credit: 0,
            paused_until: Instant::now(),
        };
        Self {
            notifier,
            device,
            lingering: (cores > 1).then(|| Mutex::new(lingering)),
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
        let start = Instant::now();
        let lingering = self.lingering.as_ref().map(Mutex::lock);
        let Some(mut lingering) = lingering.filter(|state| state.paused_until <= start) else {
            return;
        };
        while !self.has_request() && start.elapsed() < LINGER {
            std::hint::spin_loop();
        }
        let took = start.elapsed();
        if took < LINGER {
            lingering.credit = (lingering.credit + 1).min(MOST_CREDIT);
        } else if let Some(credit) = lingering.credit.checked_sub(MISS_COST) {
            lingering.credit = credit;
        } else {
            lingering.paused_until = start + (PAUSE_FACTOR * took).min(LONGEST_PAUSE);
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
