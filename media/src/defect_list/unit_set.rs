//! A set of units, kept as runs.

use super::{DefectList, Run};
use crate::{Unit, Units};

/// A list in which every unit stands for itself, so that neighbours always merge.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct UnitSet(DefectList<Unit, Unit>);

fn units(run: Run<Unit, Unit>) -> Units {
    Units::new(run.original, run.count)
}

impl UnitSet {
    pub(crate) fn insert(&mut self, units: Units) {
        self.0.set(Run {
            count: units.count,
            ..Run::single(units.first, units.first)
        });
    }

    pub(crate) fn add(&mut self, unit: Unit) {
        self.insert(Units::new(unit, 1));
    }

    pub(crate) fn contains(&self, unit: Unit) -> bool {
        self.run_at(unit).is_some()
    }

    pub(crate) fn covers(&self, units: Units) -> bool {
        self.run_at(units.first)
            .is_some_and(|run| units.count <= run.end() - units.first)
    }

    /// The whole run that `unit` is in.
    pub(crate) fn run_at(&self, unit: Unit) -> Option<Units> {
        self.0.run_at(unit).map(units)
    }

    pub(crate) fn runs(&self) -> impl ExactSizeIterator<Item = Units> {
        self.0.runs().map(units)
    }

    /// The parts of `area` that are in the set.
    pub(crate) fn within(&self, area: Units) -> impl DoubleEndedIterator<Item = Units> {
        self.0.within(area.first, area.end()).map(units)
    }

    /// The parts of `area` that are not.
    pub(crate) fn gaps(&self, area: Units) -> impl Iterator<Item = Units> {
        let mut first = area.first;
        (self.within(area).chain([Units::new(area.end(), 0)]))
            .map(move |run| Units::between(std::mem::replace(&mut first, run.end()), run.first))
            .filter(|gap| gap.count > 0)
    }

    pub(crate) fn count_within(&self, area: Units) -> u32 {
        self.within(area).map(|run| run.count).sum()
    }

    pub(crate) fn count(&self) -> u64 {
        self.runs().map(|run| u64::from(run.count)).sum()
    }

    /// As [`DefectList::entries`].
    pub(crate) fn entries(&self) -> usize {
        self.0.entries()
    }
}

impl Extend<Units> for UnitSet {
    fn extend<I: IntoIterator<Item = Units>>(&mut self, runs: I) {
        runs.into_iter().for_each(|run| self.insert(run));
    }
}

impl FromIterator<Units> for UnitSet {
    fn from_iter<I: IntoIterator<Item = Units>>(runs: I) -> Self {
        let mut set = Self::default();
        set.extend(runs);
        set
    }
}

/// `units` in their own order, as runs. A unit that is named twice in a row counts once.
pub(crate) fn rows(units: impl Iterator<Item = Unit>) -> Vec<Units> {
    let mut rows: Vec<Units> = Vec::new();
    for unit in units {
        match rows.last_mut() {
            Some(row) if row.end() == unit + 1 => {}
            Some(row) if row.end() == unit => row.count += 1,
            _ => rows.push(Units::new(unit, 1)),
        }
    }
    rows
}
