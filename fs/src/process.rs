//! Waiting for a process that is not our child.

use std::os::fd::{AsFd, FromRawFd, OwnedFd, RawFd};
use std::time::Duration;

use nix::errno::Errno;
use nix::poll::{PollFd, PollFlags, PollTimeout, poll};

/// A pidfd.
pub(crate) struct Process(OwnedFd);

impl Process {
    pub(crate) fn open(pid: u32) -> nix::Result<Self> {
        // SAFETY: the call takes no pointer, and nothing else owns the descriptor that it gives.
        let pidfd = unsafe {
            let number = Errno::result(libc::syscall(libc::SYS_pidfd_open, pid, 0))?;
            OwnedFd::from_raw_fd(number as RawFd)
        };
        Ok(Self(pidfd))
    }

    /// Returns when it has ended and all its files are closed, or after `longest`.
    pub(crate) fn wait(&self, longest: Duration) {
        let ended = PollFd::new(self.0.as_fd(), PollFlags::POLLIN);
        let _ = poll(&mut [ended], longest.try_into().unwrap_or(PollTimeout::MAX));
    }
}
