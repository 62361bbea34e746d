//! The defect list as it stood at an earlier commit: a checkpoint, and the commits after it.

use std::collections::{BTreeMap, VecDeque};
use std::ops::Range;
use std::sync::Arc;

use parking_lot::Mutex;

use super::fill::Miss;
use super::journal::{Entry, Outcome, attempts};
use super::{Address, DefectList};
use crate::{Epoch, Result};

/// Enough for comparing two commits on either side of a checkpoint.
const CACHED_SPANS: usize = 3;

/// The commits from one checkpoint to the next.
pub(crate) struct Span<A, P> {
    /// The epochs whose ends it shows. The first ended before the checkpoint.
    epochs: Range<Epoch>,
    /// Where each address lay at the checkpoint.
    base: DefectList<A, P>,
    /// What each whole commit changed.
    changes: BTreeMap<Epoch, DefectList<A, P>>,
}

impl<A: Address + Default, P: Address + Default> Span<A, P> {
    /// Replays the `entries` that were recorded in `epochs`, after a checkpoint that lists `base`.
    pub(crate) fn new<T>(
        epochs: Range<Epoch>,
        base: DefectList<A, P>,
        entries: Vec<Entry<T>>,
        apply: impl Fn(&Entry<T>, &mut DefectList<A, P>),
    ) -> Self {
        let mut changes = BTreeMap::<_, DefectList<A, P>>::new();
        for attempt in attempts(entries, epochs.end) {
            if attempt.outcome == Outcome::Whole {
                let list = changes.entry(attempt.epoch).or_default();
                attempt.entries.iter().for_each(|entry| apply(entry, list));
            }
        }
        Self {
            epochs: Epoch(epochs.start.0 - 1)..epochs.end,
            base,
            changes,
        }
    }

    /// Where `address` lay when `epoch` ended, if it was listed.
    pub(crate) fn find(&self, epoch: Epoch, address: A) -> Result<Option<P>, Miss> {
        for epoch in (self.epochs.start.0 + 1..=epoch.0).rev() {
            // A lost commit may have replaced anything.
            let changes = self.changes.get(&Epoch(epoch)).ok_or(Miss::Unreadable)?;
            if let Some(place) = changes.get(address) {
                return Ok(Some(place));
            }
        }
        Ok(self.base.get(address))
    }
}

/// The spans that were asked for last.
#[derive(Default)]
pub(crate) struct History<A, P>(Mutex<VecDeque<Arc<Span<A, P>>>>);

impl<A, P> History<A, P> {
    /// The span that shows the end of `epoch`.
    pub(crate) fn span(
        &self,
        epoch: Epoch,
        load: impl FnOnce() -> Result<Span<A, P>>,
    ) -> Result<Arc<Span<A, P>>> {
        let shows = |span: &&Arc<Span<A, P>>| span.epochs.contains(&epoch);
        if let Some(span) = self.0.lock().iter().find(shows) {
            return Ok(span.clone());
        }
        let span = Arc::new(load()?);
        let mut spans = self.0.lock();
        spans.truncate(CACHED_SPANS - 1);
        spans.push_front(span.clone());
        Ok(span)
    }
}
