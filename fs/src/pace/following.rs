//! Answering a brisk caller on its own core.
//!
//! The scheduler wakes a thread on an idle core if there is one, and takes a core that runs only
//! `SCHED_IDLE` threads for idle. So while the request thread has that policy and is bound to the
//! caller's core, the two take turns there and no other core is woken.
//!
//! Any other work on that core would starve such a thread. A guard thread therefore makes all the
//! changes, and undoes them as soon as the replies slow down. Meanwhile it takes no lock that the
//! request thread could hold, though a caller in `exec` can keep it waiting (see [`Tid::core`]).

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU32};
use std::thread::{self, Thread};
use std::time::{Duration, Instant};

use crossbeam_channel::{Receiver, Sender};

use super::lowered::Lowered;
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
            // A caller on this core runs first and leaves its next request. If none is there, the
            // caller may have moved, and the guard is to look.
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
            if let Err(error) = self.follow(server) {
                return log::error!("the request thread's scheduling was not restored: {error}");
            }
            if start.elapsed() < PAYS_AFTER {
                thread::sleep(PAUSE);
            }
        }
    }

    /// Keeps `server` on its caller's core for as long as the replies are brisk.
    fn follow(&self, server: Tid) -> nix::Result<()> {
        let Some(mut lowered) = Lowered::new(server) else {
            return Ok(());
        };
        self.is_following.store(true, Relaxed);
        while self.beat(&mut lowered) {}
        self.is_following.store(false, Relaxed);
        lowered.restore()
    }

    /// Says whether to go on.
    fn beat(&self, server: &mut Lowered) -> bool {
        self.brisk_replies.store(0, Relaxed);
        let end = Instant::now() + BEAT;
        while let Some(left) = end.checked_duration_since(Instant::now()) {
            let core = Tid::new(self.caller.load(Relaxed)).and_then(Tid::core);
            if !core.is_some_and(|core| server.bind(core)) {
                return false;
            }
            thread::park_timeout(left);
        }
        self.brisk_replies.load(Relaxed) >= STREAK
    }
}
