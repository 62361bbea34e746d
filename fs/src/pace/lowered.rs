//! A thread that has been given the idle policy for a while.
//!
//! What a user sets with `chrt` or `taskset` stands, whether before that or meanwhile.

use nix::sched::CpuSet;

use super::thread::{Policy, Tid, only};

pub(super) struct Lowered {
    thread: Tid,
    allowed: CpuSet,
    /// The cores that we last left it with.
    bound: CpuSet,
}

impl Lowered {
    pub(super) fn new(thread: Tid) -> Option<Self> {
        let allowed = thread.cores().ok()?;
        let is_lowered =
            thread.has_policy(Policy::Normal) && thread.set_policy(Policy::Idle).is_ok();
        is_lowered.then_some(Self {
            thread,
            allowed,
            bound: allowed,
        })
    }

    /// Binds it to `core`, and says whether that could be done.
    pub(super) fn bind(&mut self, core: usize) -> bool {
        let is_free = self.has_our_policy() && self.has_our_cores();
        match only(core) {
            Ok(cores) if is_free && self.allowed.is_set(core) == Ok(true) => {
                if cores != self.bound && self.thread.set_cores(&cores).is_ok() {
                    self.bound = cores;
                }
                cores == self.bound
            }
            _ => false,
        }
    }

    pub(super) fn restore(self) -> nix::Result<()> {
        if self.has_our_policy() {
            self.thread.set_policy(Policy::Normal)?;
        }
        if self.has_our_cores() {
            self.thread.set_cores(&self.allowed)?;
        }
        Ok(())
    }

    fn has_our_policy(&self) -> bool {
        self.thread.has_policy(Policy::Idle)
    }

    fn has_our_cores(&self) -> bool {
        self.thread.cores() == Ok(self.bound)
    }
}
