//! Encoding on all cores, joined and recorded in order.

use std::collections::VecDeque;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

use parking_lot::{Condvar, Mutex, MutexGuard};

use crate::Units;
pub(crate) use crate::buffer::Batch;
use crate::disc_file::{Announcement, DiscFile};
use crate::workers::{self, WORKERS};

/// Channel bytes being encoded at once, beyond which even idle cores get no further job.
const BYTES_IN_FLIGHT: usize = 40 << 20;

/// An empty buffer for a job's input.
pub(crate) fn batch(capacity: usize) -> Batch {
    Batch::with_capacity(capacity)
}

type Join<J> = Box<dyn FnOnce(&mut J, &DiscFile) + Send>;

struct Job<J> {
    units: u32,
    announcement: Announcement,
    /// `None` while it is being encoded.
    join: Option<Join<J>>,
}

struct State<J> {
    jobs: VecDeque<Job<J>>,
    /// Jobs that have left the front of `jobs`.
    finished: usize,
    /// `None` while a thread is joining.
    joint: Option<J>,
}

struct Shared<J> {
    file: Arc<DiscFile>,
    state: Mutex<State<J>>,
    progress: Condvar,
}

/// `J`, the joint, is what one batch hands the next: level, DSV, modulation state.
pub(crate) struct Pipeline<J>(Arc<Shared<J>>);

impl<J: Send + 'static> Pipeline<J> {
    pub(crate) fn new(file: Arc<DiscFile>, joint: J) -> Self {
        let state = State {
            jobs: VecDeque::new(),
            finished: 0,
            joint: Some(joint),
        };
        Self(Arc::new(Shared {
            file,
            state: Mutex::new(state),
            progress: Condvar::new(),
        }))
    }

    /// Runs `encode` on a worker, and then `join` after all earlier joins; that records `units`.
    /// Reads of them wait until then. Blocks while too much is in flight.
    pub(crate) fn submit<T: Send + 'static>(
        &self,
        units: Units,
        encode: impl FnOnce() -> T + Send + 'static,
        join: impl FnOnce(&mut J, T, &DiscFile) + Send + 'static,
    ) {
        let shared = self.0.clone();
        shared.file.wait_for_room();
        let mut state = shared.state.lock();
        shared.progress.wait_while(&mut state, |state| {
            let counts = state
                .jobs
                .iter()
                .map(|job| job.units as usize)
                .filter(|&count| count > 0);
            counts.clone().count() > 2 * workers::count()
                || counts.sum::<usize>() * shared.file.unit_bytes() > BYTES_IN_FLIGHT
        });
        let ticket = state.finished + state.jobs.len();
        state.jobs.push_back(Job {
            units: units.count,
            announcement: shared.file.announce(units),
            join: None,
        });
        drop(state);

        WORKERS.spawn(move || {
            let encoded = catch_unwind(AssertUnwindSafe(encode));
            let mut state = shared.state.lock();
            let index = ticket - state.finished;
            state.jobs[index].join = Some(Box::new(move |joint, file| match encoded {
                Ok(encoded) => join(joint, encoded, file),
                Err(_) => file.abandon("the encoder failed"),
            }));
            shared.advance(state);
        });
    }

    /// Runs `step` after all earlier joins.
    pub(crate) fn then(&self, step: impl FnOnce(&mut J, &DiscFile) + Send + 'static) {
        let mut state = self.0.state.lock();
        state.jobs.push_back(Job {
            units: 0,
            announcement: self.0.file.announce(Units::default()),
            join: Some(Box::new(step)),
        });
        self.0.advance(state);
    }
}

impl<J> Pipeline<J> {
    /// Waits until every join so far has run.
    pub(crate) fn drain(&self) {
        let mut state = self.0.state.lock();
        let jobs = state.finished + state.jobs.len();
        self.0
            .progress
            .wait_while(&mut state, |state| state.finished < jobs);
    }
}

impl<J> Drop for Pipeline<J> {
    fn drop(&mut self) {
        self.drain();
    }
}

impl<J> Shared<J> {
    /// Runs the joins whose turn has come, unless another thread is doing so.
    fn advance(&self, mut state: MutexGuard<State<J>>) {
        let Some(mut joint) = state.joint.take() else {
            return;
        };
        while let Some(join) = state.jobs.front_mut().and_then(|job| job.join.take()) {
            MutexGuard::unlocked(&mut state, || {
                if catch_unwind(AssertUnwindSafe(|| join(&mut joint, &self.file))).is_err() {
                    self.file.abandon("the encoder failed");
                }
            });
            if let Some(job) = state.jobs.pop_front() {
                self.file.withdraw(job.announcement);
            }
            state.finished += 1;
            self.progress.notify_all();
        }
        state.joint = Some(joint);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::disc_file::Stretch;
    use crate::testing::Memory;
    use crate::{Kind, Unit};

    #[test]
    fn joins_run_in_order_and_reads_wait_for_them() {
        let file = DiscFile::create(Memory::default(), Kind::CdR).unwrap();
        let pipeline = Pipeline::new(file.clone(), 0u8);
        for unit in Units::new(Unit(0), 100).iter() {
            let stretch = Stretch::reused(file.place(unit), file.unit_bytes());
            pipeline.submit(
                Units::new(unit, 1),
                || stretch,
                |count, mut stretch, file| {
                    *count += 1;
                    stretch.fill(*count);
                    file.record(stretch);
                },
            );
        }
        let levels = file.read_units(Units::new(Unit(0), 100)).unwrap();
        assert!(
            levels
                .chunks(file.unit_bytes())
                .zip(1..)
                .all(|(unit, n)| unit.iter().all(|&b| b == n))
        );
    }

    #[test]
    fn a_failed_encoder_stops_all_later_commits() {
        let file = DiscFile::create(Memory::default(), Kind::CdR).unwrap();
        let pipeline = Pipeline::new(file.clone(), ());
        pipeline.submit(
            Units::new(Unit(0), 1),
            || panic!("on purpose"),
            |(), (), _| {},
        );
        pipeline.drain();
        assert!(file.flush().is_err() && file.flush().is_err());
    }
}
