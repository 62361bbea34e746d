//! Logical overwrite: the defect list, and what else BD-R and HDSD share to keep it.
//!
//! A write to a recorded address is recorded elsewhere and listed. The list reaches the disc only
//! now and then, in a checkpoint. In between, each unit's [stamp](journal::Stamp) says enough to
//! roll the list forward, commit by commit, and the same replay gives the [`history`].

pub(crate) mod fields;
pub(crate) mod fill;
pub(crate) mod history;
pub(crate) mod journal;
pub(crate) mod surface;
mod unit_set;

#[cfg(test)]
pub(crate) mod tests;

use std::collections::BTreeMap;
use std::ops::{Add, Sub};

pub(crate) use unit_set::{UnitSet, rows};

/// Something that can be counted through: a sector's number, or a unit's.
pub(crate) trait Address: Copy + Ord + Add<u32, Output = Self> + Sub<Output = u32> {}
impl<A: Copy + Ord + Add<u32, Output = A> + Sub<Output = u32>> Address for A {}

/// Consecutive addresses that were replaced by consecutive places.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Run<A, P> {
    pub original: A,
    pub replacement: P,
    pub count: u32,
}

impl<A: Address, P: Address> Run<A, P> {
    pub(crate) fn single(original: A, replacement: P) -> Self {
        Self {
            original,
            replacement,
            count: 1,
        }
    }

    pub(crate) fn end(self) -> A {
        self.original + self.count
    }

    /// The part of the run from `first` up to `end`, which may be empty.
    fn within(self, first: A, end: A) -> Self {
        let skipped = first - self.original;
        let original = self.original + skipped;
        Self {
            original,
            replacement: self.replacement + skipped,
            count: end.min(self.end()) - original,
        }
    }

    fn continues(self, before: Self) -> bool {
        before.end() == self.original && before.replacement + before.count == self.replacement
    }
}

/// Where replaced addresses lie now, as the fewest runs that say so.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct DefectList<A, P> {
    runs: BTreeMap<A, Run<A, P>>,
    /// Runs of more than one address.
    long_runs: usize,
}

impl<A: Address, P: Address> DefectList<A, P> {
    /// Lists `run`, in place of whatever was listed for its addresses.
    pub(crate) fn set(&mut self, mut run: Run<A, P>) {
        if run.count == 0 {
            return;
        }
        let (first, end) = (run.original, run.end());
        let met: Vec<_> = (self.runs.range(..=end).rev().map(|(_, &old)| old))
            .take_while(|old| old.end() >= first)
            .collect();
        for old in met {
            self.runs.remove(&old.original);
            self.long_runs -= usize::from(old.count > 1);
            let (before, after) = (old.within(old.original, first), old.within(end, old.end()));
            if run.continues(before) {
                let count = before.count + run.count;
                run = Run { count, ..before };
            } else {
                self.put(before);
            }
            if after.continues(run) {
                run.count += after.count;
            } else {
                self.put(after);
            }
        }
        self.put(run);
    }

    fn put(&mut self, run: Run<A, P>) {
        if run.count > 0 {
            self.runs.insert(run.original, run);
            self.long_runs += usize::from(run.count > 1);
        }
    }

    /// The run that `address` is in.
    fn run_at(&self, address: A) -> Option<Run<A, P>> {
        let (_, &run) = self.runs.range(..=address).next_back()?;
        (address < run.end()).then_some(run)
    }

    /// Where `address` lies, if it was replaced.
    pub(crate) fn get(&self, address: A) -> Option<P> {
        let run = self.run_at(address)?;
        Some(run.replacement + (address - run.original))
    }

    /// Every run, by rising original address.
    pub(crate) fn runs(&self) -> impl ExactSizeIterator<Item = Run<A, P>> {
        self.runs.values().copied()
    }

    /// The runs, cut to the addresses from `first` up to `end`.
    pub(crate) fn within(&self, first: A, end: A) -> impl DoubleEndedIterator<Item = Run<A, P>> {
        let start = self.run_at(first).map_or(first, |run| run.original);
        (self.runs.range(start..end.max(start)))
            .map(move |(_, run)| run.within(first, end))
            .filter(|run| run.count > 0)
    }

    /// The address that lies at `place` now. This searches the whole list.
    pub(crate) fn original_at(&self, place: P) -> Option<A> {
        let holds =
            |run: &Run<A, P>| run.replacement <= place && place - run.replacement < run.count;
        let run = self.runs().find(holds)?;
        Some(run.original + (place - run.replacement))
    }

    /// The entries that it takes to name each run's first address and, if it has more, its last.
    pub(crate) fn entries(&self) -> usize {
        self.runs.len() + self.long_runs
    }
}
