//! Answering a brisk caller on its own core.
//!
//! The scheduler wakes a thread on an idle core if there is one, and takes a core that runs only
//! `SCHED_IDLE` threads for idle. So while the request thread has that policy and is bound to the
//! caller's core, the two take turns there and no other core is woken.
//!
//! Any other work on that core would starve such a thread. A guard thread therefore makes all the
//! changes, and undoes them as soon as the replies slow down. The two share no lock.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU32};
use std::thread::{self, Thread};
use std::time::{Duration, Instant};

use crossbeam_channel::{Receiver, Sender};
use nix::sched::CpuSet;

use super::thread::{Policy, Tid};

/// A reply is brisk if it follows one to the same caller within this.
const BRISK: Duration = Duration::from_micros(200);
/// This many brisk replies in a row start the following, and as many in each `BEAT` keep it going.
const STREAK: u32 = 32;
const BEAT: Duration = Duration::from_millis(2);
/// Following that ends this soon has not paid, and is not tried again for a while.
const PAYS_AFTER: Duration = Duration::from_millis(10);
const PAUSE: Duration = Duration::from_millis(100);

#[derive(Default)]
struct Shared {
    is_following: AtomicBool,
    caller: AtomicU32,
    brisk_replies: AtomicU32,
}

/// The request thread's side.
pub(super) struct Following {
    shared: Arc<Shared>,
    guard: Thread,
    /// Takes a message only while the guard waits for one.
    invitations: Sender<Tid>,
    last_reply: Instant,
    streak: u32,
}

impl Following {
    /// Starts the guard, which ends with the `Following`.
    pub(super) fn start() -> std::io::Result<Self> {
        let shared = Arc::<Shared>::default();
        let (invitations, invited) = crossbeam_channel::bounded(0);
        let guard = thread::Builder::new().name("guard".into()).spawn({
            let shared = shared.clone();
            move || shared.guard(&invited)
        })?;
        Ok(Self {
            shared,
            guard: guard.thread().clone(),
            invitations,
            last_reply: Instant::now(),
            streak: 0,
        })
    }

    /// Counts a reply to `caller`, and says whether this thread is following one.
    pub(super) fn follows(&mut self, caller: Option<Tid>, has_request: impl Fn() -> bool) -> bool {
        let is_following = self.shared.is_following.load(Relaxed);
        let Some(caller) = caller.map(Tid::number) else {
            return is_following;
        };
        let before = std::mem::replace(&mut self.last_reply, Instant::now());
        if self.shared.caller.swap(caller, Relaxed) != caller || self.last_reply - before > BRISK {
            self.streak = 0;
        } else if is_following {
            self.shared.brisk_replies.fetch_add(1, Relaxed);
            // A caller on this core runs first, and leaves its next request. This one has moved.
            if !has_request() {
                thread::yield_now();
                if !has_request() {
                    self.guard.unpark();
                }
            }
        } else {
            self.streak = (self.streak + 1) % STREAK;
            if self.streak == 0 {
                let _ = self.invitations.try_send(Tid::current());
            }
        }
        is_following
    }
}

impl Shared {
    fn guard(&self, invited: &Receiver<Tid>) {
        // Any thread may become idle, but to come back takes `CAP_SYS_NICE` or an `RLIMIT_NICE`.
        let me = Tid::current();
        let trial = me.set_policy(Policy::Idle);
        if trial.and_then(|()| me.set_policy(Policy::Normal)).is_err() {
            return;
        }
        for server in invited {
            let start = Instant::now();
            // What a user has set with `chrt` or `taskset` stands.
            if server.has_policy(Policy::Normal)
                && let Ok(allowed) = server.cores()
                && server.set_policy(Policy::Idle).is_ok()
            {
                self.is_following.store(true, Relaxed);
                self.keep_together(server, &allowed);
                self.is_following.store(false, Relaxed);
                let raised = server.set_policy(Policy::Normal);
                if raised.and(server.set_cores(&allowed)).is_err() {
                    return;
                }
            }
            if start.elapsed() < PAYS_AFTER {
                thread::sleep(PAUSE);
            }
        }
    }

    /// Keeps `server` on its caller's core for as long as the replies are brisk.
    fn keep_together(&self, server: Tid, allowed: &CpuSet) {
        let mut bound = None;
        loop {
            self.brisk_replies.store(0, Relaxed);
            let end = Instant::now() + BEAT;
            while let Some(left) = end.checked_duration_since(Instant::now()) {
                let core = Tid::new(self.caller.load(Relaxed)).and_then(Tid::core);
                let Some(core) = core.filter(|&core| allowed.is_set(core) == Ok(true)) else {
                    return;
                };
                if bound.replace(core) != Some(core) && server.bind(core).is_err() {
                    return;
                }
                thread::park_timeout(left);
            }
            if self.brisk_replies.load(Relaxed) < STREAK {
                return;
            }
        }
    }
}
