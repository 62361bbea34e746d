//! Staying awake for a moment after a reply, until the next request is there.

use std::time::{Duration, Instant};

/// A program that works through many files sends its next request within this.
const LINGER: Duration = Duration::from_micros(200);
/// Lingering goes on while it meets a request this many times for each time that it does not.
const MISS_COST: u32 = 4;
const MOST_CREDIT: u32 = 8 * MISS_COST;
/// Out of credit, it pauses for this many times as long as the last miss took.
const PAUSE_FACTOR: u32 = 8;
const LONGEST_PAUSE: Duration = Duration::from_millis(500);

/// How well lingering has paid lately. On a busy machine it does not.
pub(super) struct Lingering {
    credit: u32,
    paused_until: Instant,
}

impl Lingering {
    pub(super) fn new() -> Self {
        Self {
            credit: 0,
            paused_until: Instant::now(),
        }
    }

    pub(super) fn linger(&mut self, has_request: impl Fn() -> bool) {
        let start = Instant::now();
        if start < self.paused_until {
            return;
        }
        while !has_request() && start.elapsed() < LINGER {
            std::hint::spin_loop();
        }
        let took = start.elapsed();
        if took < LINGER {
            self.credit = (self.credit + 1).min(MOST_CREDIT);
        } else if let Some(credit) = self.credit.checked_sub(MISS_COST) {
            self.credit = credit;
        } else {
            self.paused_until = start + (PAUSE_FACTOR * took).min(LONGEST_PAUSE);
        }
    }
}
