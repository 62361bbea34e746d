//! The state of a disc: all that a TDMS update holds.

use std::collections::BTreeMap;

use super::plan::Plan;
use crate::bd::zones::CLUSTER_SECTORS;
use crate::defect_list::{DefectList, UnitSet};
use crate::{Epoch, Extent, Lsn, Recording, Unit, Units};

pub(super) const MOST_OPEN_SRRS: usize = 16;

/// A sequential recording range. It reaches to the start of the next, and is filled from the front.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Srr {
    /// It takes recordings for as long as it has room.
    pub open: bool,
    pub starts_session: bool,
}

/// An SRR as the SRRI shows it.
#[derive(Clone, Copy, Debug)]
pub(super) struct SrrEntry {
    pub extent: Extent,
    /// The end of its recording.
    pub next_writable: Lsn,
    pub open: bool,
    pub starts_session: bool,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Ledger {
    /// The epoch that the next commit will end.
    pub epoch: Epoch,
    /// The serial number of the next cluster.
    pub serial: u64,
    /// Appending and replacing go on from here. Only an open cluster is continued in its middle.
    pub next: Lsn,
    /// From the cluster where a logical cluster belongs, its *home*, to where it lies.
    pub list: DefectList<Unit, Unit>,
    /// The clusters of the user data areas and the spares that are used up.
    pub used: UnitSet,
    /// Clusters that hold nothing: debris, and spoiled ones that were not replaced.
    pub abandoned: UnitSet,
    /// By their first sectors. Random recording has none.
    pub srrs: BTreeMap<Lsn, Srr>,
}

impl Ledger {
    pub(super) fn blank(plan: &Plan) -> Self {
        let first = Srr {
            open: true,
            starts_session: true,
        };
        Self {
            epoch: Epoch(1),
            serial: 1,
            next: Lsn(0),
            list: DefectList::default(),
            used: UnitSet::default(),
            abandoned: UnitSet::default(),
            srrs: BTreeMap::from_iter(
                (plan.recording != Recording::Random).then_some((Lsn(0), first)),
            ),
        }
    }

    /// The first whole cluster at or after [`next`](Self::next).
    pub(super) fn next_cluster(&self) -> Lsn {
        Lsn(self.next.0.next_multiple_of(CLUSTER_SECTORS))
    }

    /// Where the logical cluster of `home` lies, if it was ever written.
    pub(super) fn place(&self, home: Unit) -> Option<Unit> {
        let at_home = || self.used.contains(home) && !self.abandoned.contains(home);
        self.list.get(home).or_else(|| at_home().then_some(home))
    }

    /// Whether nothing was written to `home`, neither there nor elsewhere.
    pub(super) fn is_free(&self, home: Unit) -> bool {
        !self.used.contains(home) && self.list.get(home).is_none()
    }

    /// The entries that the TDFL needs.
    pub(super) fn entries(&self) -> usize {
        self.list.entries() + self.abandoned.entries()
    }

    /// The first cluster of a spare area that is not used up.
    pub(super) fn next_spare(&self, spare: Units) -> Option<Unit> {
        self.used.gaps(spare).next().map(|gap| gap.first)
    }

    /// The SRR that `lsn` is in.
    pub(super) fn srr_at(&self, plan: &Plan, lsn: Lsn) -> Option<SrrEntry> {
        let (&first, srr) = self.srrs.range(..=lsn).next_back()?;
        let after = self.srrs.range(first + 1..).next();
        let extent = Extent::between(first, after.map_or(plan.end(), |(&start, _)| start));
        let next_writable = (plan.homes(extent).rev())
            .find_map(|homes| plan.extent(self.used.within(homes).next_back()?))
            .map_or(first, Extent::end);
        Some(SrrEntry {
            extent,
            next_writable,
            open: srr.open && next_writable < extent.end(),
            starts_session: srr.starts_session,
        })
    }

    pub(super) fn srr_entries(&self, plan: &Plan) -> impl Iterator<Item = SrrEntry> {
        (self.srrs.keys()).filter_map(|&first| self.srr_at(plan, first))
    }

    /// Whether the free cluster at `lsn` can be recorded where it belongs.
    pub(super) fn takes_in_place(&self, plan: &Plan, lsn: Lsn) -> bool {
        let open_srrs = || self.srr_entries(plan).filter(|srr| srr.open).count();
        self.srr_at(plan, lsn).is_none_or(|srr| {
            srr.open && (lsn == srr.next_writable || open_srrs() < MOST_OPEN_SRRS)
        })
    }

    /// Makes an open SRR start at `lsn`. If that is one too many, the lowest is closed.
    pub(super) fn open_srr(&mut self, plan: &Plan, lsn: Lsn) {
        if plan.is_random() || lsn >= plan.end() {
            return;
        }
        let starts_session = self.srrs.get(&lsn).is_some_and(|srr| srr.starts_session);
        let srr = Srr {
            open: true,
            starts_session,
        };
        self.srrs.insert(lsn, srr);
        let open: Vec<_> = self.srr_entries(plan).filter(|srr| srr.open).collect();
        if open.len() > MOST_OPEN_SRRS {
            let lowest = open.iter().find(|srr| srr.extent.first != lsn);
            self.close_srrs(lowest.map(|srr| srr.extent).unwrap_or_default());
        }
    }

    /// Closes the SRRs that start in `extent`.
    pub(super) fn close_srrs(&mut self, extent: Extent) {
        (self.srrs.range_mut(extent.first..extent.end())).for_each(|(_, srr)| srr.open = false);
    }

    /// Notes that blank `units` are used up. A recording that leaves a gap starts an SRR.
    pub(super) fn use_up(&mut self, plan: &Plan, units: Units) {
        for area in &plan.user_areas {
            if let Some(lsn) = area.overlap(units).and_then(|part| plan.lsn(part.first))
                && self
                    .srr_at(plan, lsn)
                    .is_some_and(|srr| srr.next_writable < lsn)
            {
                self.open_srr(plan, lsn);
            }
            area.overlap(units).inspect(|&part| self.used.insert(part));
        }
        self.used.insert(units);
    }

    /// Notes that the blank cluster `unit` is spoiled, and holds nothing.
    pub(super) fn abandon(&mut self, plan: &Plan, unit: Unit) {
        self.use_up(plan, Units::new(unit, 1));
        self.abandoned.add(unit);
    }
}
