//! Keeps up with a program that sends many short requests, one after the other.
//!
//! Waking a sleeping core takes longer than most requests do, and a round trip wakes two.
//! [`Following`] saves both wake-ups where the daemon has the right to, and [`Lingering`] one.

mod following;
mod lingering;
mod lowered;
mod thread;

use std::io;
use std::os::fd::{AsFd, OwnedFd};

use nix::poll::{PollFd, PollFlags, PollTimeout, poll};

use following::Following;
use lingering::Lingering;
pub(crate) use thread::Tid;

pub(crate) struct Pace {
    device: OwnedFd,
    following: Following,
    lingering: Lingering,
}

impl Pace {
    /// For the requests that come through `device`. `None` on one core, where nothing is woken.
    pub(crate) fn new(device: OwnedFd) -> io::Result<Option<Self>> {
        if std::thread::available_parallelism().map_or(1, usize::from) == 1 {
            return Ok(None);
        }
        Ok(Some(Self {
            device,
            following: Following::start()?,
            lingering: Lingering::new(),
        }))
    }

    /// For the request thread to call after a reply to `caller`.
    pub(crate) fn replied(&mut self, caller: Option<Tid>) {
        let has_request = || has_request(&self.device);
        if !self.following.follows(caller, has_request) {
            self.lingering.linger(has_request);
        }
    }
}

fn has_request(device: &OwnedFd) -> bool {
    let device = PollFd::new(device.as_fd(), PollFlags::POLLIN);
    poll(&mut [device], PollTimeout::ZERO) != Ok(0)
}
