//! Writing behind: stretches and barriers reach the host in order, from a thread of their own.
//!
//! A write that the host refuses stays at the head of the queue until someone asks for another
//! try, so nothing above has to undo anything.

use std::collections::VecDeque;
use std::io;
use std::ops::Range;

use parking_lot::{Condvar, Mutex, MutexGuard};

use super::stretch::{Place, Stretch, overlap};
use super::surface::Surface;
use crate::Result;

/// Writers wait while more than this many bytes are queued.
const QUEUED_BYTES: usize = 16 << 20;

/// Names a span whose levels are on their way.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct Announcement(u64);

enum Step {
    Record(Stretch),
    Barrier,
}

struct Failure {
    error: io::Error,
    /// No further try can mend it.
    fatal: bool,
}

#[derive(Default)]
struct State {
    steps: VecDeque<Step>,
    /// Spans that are being encoded, oldest first.
    announced: Vec<(Announcement, Range<Place>)>,
    announcements: u64,
    /// The spans of the stretches that are queued or being written, in order.
    unwritten: VecDeque<Range<Place>>,
    queued_bytes: usize,
    /// Steps ever queued, and ever done.
    queued: u64,
    done: u64,
    failure: Option<Failure>,
    closed: bool,
}

impl State {
    fn stretches(&self) -> impl Iterator<Item = &Stretch> {
        self.steps.iter().filter_map(|step| match step {
            Step::Record(stretch) => Some(stretch),
            Step::Barrier => None,
        })
    }

    fn result(&self) -> io::Result<()> {
        self.failure
            .as_ref()
            .map_or(Ok(()), |Failure { error, .. }| {
                let copy = error.raw_os_error().map(io::Error::from_raw_os_error);
                Err(copy.unwrap_or_else(|| io::Error::new(error.kind(), error.to_string())))
            })
    }
}

#[derive(Default)]
pub(super) struct Queue {
    state: Mutex<State>,
    /// Wakes the writing thread.
    work: Condvar,
    /// Wakes those who wait for it.
    progress: Condvar,
}

impl Queue {
    pub(super) fn record(&self, stretch: Stretch) {
        let mut state = self.state.lock();
        state.unwritten.push_back(stretch.span());
        state.queued_bytes += stretch.len();
        self.push(&mut state, Step::Record(stretch));
    }

    pub(super) fn barrier(&self) {
        self.push(&mut self.state.lock(), Step::Barrier);
    }

    fn push(&self, state: &mut State, step: Step) {
        state.steps.push_back(step);
        state.queued += 1;
        self.work.notify_one();
    }

    pub(super) fn announce(&self, span: Range<Place>) -> Announcement {
        let mut state = self.state.lock();
        state.announcements += 1;
        let announcement = Announcement(state.announcements);
        state.announced.push((announcement, span));
        announcement
    }

    pub(super) fn withdraw(&self, announcement: Announcement) {
        self.state
            .lock()
            .announced
            .retain(|(other, _)| *other != announcement);
        self.progress.notify_all();
    }

    /// Waits for what is announced by now, and for nothing later.
    pub(super) fn wait_for_announced(&self) {
        let mut state = self.state.lock();
        let newest = state.announcements;
        self.progress.wait_while(&mut state, |state| {
            state
                .announced
                .first()
                .is_some_and(|(oldest, _)| oldest.0 <= newest)
        });
    }

    /// Stops all writing for good.
    pub(super) fn abandon(&self, error: io::Error) {
        self.state.lock().failure = Some(Failure { error, fatal: true });
        self.progress.notify_all();
    }

    pub(super) fn wait_for_room(&self) {
        let is_full =
            |state: &mut State| state.queued_bytes > QUEUED_BYTES && state.failure.is_none();
        self.progress.wait_while(&mut self.state.lock(), is_full);
    }

    /// Fails if a write has, and does again.
    pub(super) fn check(&self) -> io::Result<()> {
        let mut state = self.state.lock();
        let steps = if state.failure.is_some() {
            state.queued
        } else {
            0
        };
        self.wait_for(&mut state, steps)
    }

    /// Waits for all that is queued, with another try if that is needed.
    pub(super) fn drain(&self) -> io::Result<()> {
        let mut state = self.state.lock();
        let steps = state.queued;
        self.wait_for(&mut state, steps)
    }

    fn wait_for(&self, state: &mut MutexGuard<State>, steps: u64) -> io::Result<()> {
        if state.failure.take_if(|failure| !failure.fatal).is_some() {
            self.work.notify_one();
        }
        self.progress
            .wait_while(state, |state| state.done < steps && state.failure.is_none());
        state.result()
    }

    /// Waits until all writes to `span` are on the storage, or stuck in the queue.
    fn settled(&self, span: &Range<Place>) -> MutexGuard<'_, State> {
        let mut state = self.state.lock();
        self.progress.wait_while(&mut state, |state| {
            let meets = |other: &Range<Place>| overlap(span, other).is_some();
            state.announced.iter().any(|(_, other)| meets(other))
                || state.failure.is_none() && state.unwritten.iter().any(meets)
        });
        state
    }

    pub(super) fn settle(&self, span: &Range<Place>) {
        drop(self.settled(span));
    }

    pub(super) fn read(&self, surface: &Surface, place: Place, length: usize) -> Result<Stretch> {
        let state = self.settled(&(place..place + length as u64));
        if state.failure.is_none() {
            drop(state);
            return surface.read(place, length);
        }
        let mut levels = surface.read(place, length)?;
        state.stretches().for_each(|stuck| levels.add_marks(stuck));
        Ok(levels)
    }

    /// Lets [`run`](Self::run) end once it has written what it can.
    pub(super) fn close(&self) {
        self.state.lock().closed = true;
        self.work.notify_one();
    }

    pub(super) fn run(&self, surface: &Surface) {
        let mut state = self.state.lock();
        loop {
            let next = if state.failure.is_none() {
                state.steps.pop_front()
            } else {
                None
            };
            let Some(mut step) = next else {
                if state.closed {
                    return;
                }
                self.work.wait(&mut state);
                continue;
            };
            let outcome = MutexGuard::unlocked(&mut state, || match &mut step {
                Step::Record(stretch) => Ok(surface.record(stretch)),
                Step::Barrier => surface.sync(),
            });
            let fatal = outcome.is_err();
            if let Err(error) = outcome.flatten() {
                state.failure.get_or_insert(Failure { error, fatal });
                state.steps.push_front(step);
            } else {
                state.done += 1;
                if let Step::Record(stretch) = step {
                    state.queued_bytes -= stretch.len();
                    state.unwritten.pop_front();
                }
            }
            self.progress.notify_all();
        }
    }
}
