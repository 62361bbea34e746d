//! A thread as the scheduler sees it.

use std::fs;

use nix::errno::Errno;
use nix::sched::{CpuSet, sched_getaffinity, sched_setaffinity};
use nix::unistd::{Pid, gettid};

/// A thread of any process.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Tid(Pid);

/// The scheduling policies that the request thread goes between.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(i32)]
pub(super) enum Policy {
    Normal = libc::SCHED_OTHER,
    Idle = libc::SCHED_IDLE,
}

impl Tid {
    /// `None` for 0, which in a request stands for the kernel or another PID namespace.
    pub(crate) fn new(number: u32) -> Option<Self> {
        let number = i32::try_from(number).ok()?;
        (number != 0).then_some(Self(Pid::from_raw(number)))
    }

    pub(super) fn current() -> Self {
        Self(gettid())
    }

    pub(super) fn number(self) -> u32 {
        self.0.as_raw().cast_unsigned()
    }

    /// The core that it last ran on. This waits while the thread is in `exec`, which may itself
    /// wait for a request, so the request thread must not ask.
    pub(super) fn core(self) -> Option<usize> {
        core_in_stat(&fs::read(format!("/proc/{0}/task/{0}/stat", self.0)).ok()?)
    }

    pub(super) fn cores(self) -> nix::Result<CpuSet> {
        sched_getaffinity(self.0)
    }

    pub(super) fn set_cores(self, cores: &CpuSet) -> nix::Result<()> {
        sched_setaffinity(self.0, cores)
    }

    pub(super) fn has_policy(self, policy: Policy) -> bool {
        // SAFETY: the call takes no pointer.
        unsafe { libc::sched_getscheduler(self.0.as_raw()) == policy as i32 }
    }

    pub(super) fn set_policy(self, policy: Policy) -> nix::Result<()> {
        // SAFETY: an all-zero `sched_param` is valid, and outlives the call.
        let result = unsafe {
            let priority: libc::sched_param = std::mem::zeroed();
            libc::sched_setscheduler(self.0.as_raw(), policy as i32, &priority)
        };
        Errno::result(result).map(drop)
    }
}

pub(super) fn only(core: usize) -> nix::Result<CpuSet> {
    let mut cores = CpuSet::new();
    cores.set(core).map(|()| cores)
}

/// Field 39. Field 2 is the thread's name in brackets, and may hold any byte.
fn core_in_stat(stat: &[u8]) -> Option<usize> {
    let after_name = stat.rsplit(|&byte| byte == b')').next()?;
    let mut fields = str::from_utf8(after_name).ok()?.split_ascii_whitespace();
    fields.nth(39 - 3)?.parse().ok()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_thread_is_found_on_its_core_whatever_its_name() {
        let check = || {
            let me = Tid::current();
            let allowed = me.cores().unwrap();
            for core in (0..CpuSet::count()).filter(|&core| allowed.is_set(core).unwrap()) {
                me.set_cores(&only(core).unwrap()).unwrap();
                assert_eq!(me.core(), Some(core));
            }
        };
        let thread = std::thread::Builder::new().name("a) 1 (2 é)".into());
        thread.spawn(check).unwrap().join().unwrap();
    }
}
