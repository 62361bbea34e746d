//! The ledger with the writes under way, and how each finds its place.

use std::collections::BTreeMap;

use super::ledger::Ledger;
use super::management::Tdma;
use super::plan::Plan;
use super::tag::Tag;
use super::tdms::MOST_SRRS;
use crate::bd::codec::{CLUSTER_BYTES, Label};
use crate::bd::zones::CLUSTER_SECTORS;
use crate::defect_list::journal::Stamper;
use crate::defect_list::surface::is_blank;
use crate::defect_list::{Run, UnitSet};
use crate::disc_file::DiscFile;
use crate::{Error, Extent, Lsn, Result, Room, SECTOR_BYTES, Unit, Units};

/// A commit is followed by a TDMS update when opening would read this many clusters for each one
/// that the update takes, or when this many were recorded in all.
const NOTABLE_PER_UPDATE_CLUSTER: u32 = 128;
const CLUSTERS_PER_UPDATE: u64 = 8192;
/// The most that a small file takes: its data, its entry, its directory's entry and names, and the
/// commit record.
const SMALL_COMMIT_CLUSTERS: u32 = 5;
/// An update waits for a shorter commit for so many more clusters. One comes whenever a directory
/// starts a block of names beside the newest entries, and a block holds fewer than 64.
const PATIENCE: u32 = 64 * SMALL_COMMIT_CLUSTERS;
/// One overwrite can split a run of two entries into five.
const ENTRIES_PER_OVERWRITE: usize = 3;
/// Entries of the TDFL and of the SRRI that are kept for the debris of a crash.
const KEPT_ENTRIES: usize = 64;
/// With no more entries or spare clusters left than these, an area is nearly full.
const FEW_ENTRIES: usize = 512;
const FEW_SPARES: u32 = 64;
/// The TDMAs are nearly full with room for no more updates than these, of the largest size.
const FEW_UPDATES: u32 = 4;

/// A logical cluster's sectors.
#[derive(Clone)]
pub(super) struct Contents {
    pub user: Vec<u8>,
    /// Bit `n` is set if sector `n` was never written.
    pub padding_sectors: u32,
    /// Or if it could not be read.
    pub lost_sectors: u32,
}

impl Contents {
    pub(super) fn blank() -> Self {
        Self {
            user: vec![0; CLUSTER_BYTES],
            padding_sectors: u32::MAX,
            lost_sectors: 0,
        }
    }

    pub(super) fn write(&mut self, first: Lsn, sectors: &[u8]) {
        let start = first.0 % CLUSTER_SECTORS;
        self.user[start as usize * SECTOR_BYTES..][..sectors.len()].copy_from_slice(sectors);
        let others =
            !(u32::MAX >> (CLUSTER_SECTORS as usize - sectors.len() / SECTOR_BYTES) << start);
        self.padding_sectors &= others;
        self.lost_sectors &= others;
    }
}

/// Where a logical cluster belongs, where it is going, and where it lay before.
#[derive(Clone, Copy)]
pub(super) struct Claim {
    pub home: Unit,
    pub place: Unit,
    previous: Unit,
}

/// The ledger with all writes so far, committed or not, and what is still to be recorded.
pub(super) struct State {
    pub ledger: Ledger,
    pub tdma: Tdma,
    pub finalized: bool,
    /// The clusters of lost commits, which reading treats as abandoned and a survey does not.
    pub lost: UnitSet,
    /// Clusters that have a place and still take writes, by their homes.
    pub open: BTreeMap<Unit, (Claim, Contents)>,
    /// Clusters that are no longer open, and that the disc file may not have heard of yet.
    pub gathered: UnitSet,
    /// The home that was written last in this epoch. Its cluster ends the commit.
    pub last: Option<Unit>,
    pub stamper: Stamper,
    /// Something was written since opening or ejecting, and since the last commit.
    pub begun: bool,
    pub dirty: bool,
    /// The newest TDMS update: its serial number, its SRRs, and whether it tells all there is.
    pub checkpoint_serial: u64,
    pub checkpoint_srrs: usize,
    pub is_checkpointed: bool,
}

impl State {
    pub(super) fn opened(
        ledger: Ledger,
        checkpoint: &Ledger,
        tdma: Tdma,
        notable: usize,
        finalized: bool,
    ) -> Self {
        Self {
            is_checkpointed: ledger == *checkpoint && tdma.update_count > 0,
            checkpoint_serial: checkpoint.serial,
            checkpoint_srrs: checkpoint.srrs.len(),
            ledger,
            tdma,
            finalized,
            lost: UnitSet::default(),
            open: BTreeMap::new(),
            gathered: UnitSet::default(),
            last: None,
            stamper: Stamper::after(notable),
            begun: false,
            dirty: false,
        }
    }

    /// The home of the open cluster that appending has filled in part.
    pub(super) fn tail(&self, plan: &Plan) -> Option<Unit> {
        let next = self.ledger.next;
        let is_tail =
            |home: &Unit| next < self.ledger.next_cluster() && self.open.contains_key(home);
        plan.home(next).filter(is_tail)
    }

    fn entries_left(&self, plan: &Plan) -> usize {
        (plan.most_entries() - KEPT_ENTRIES).saturating_sub(self.ledger.entries())
    }

    fn srrs_left(&self) -> usize {
        (MOST_SRRS - KEPT_ENTRIES).saturating_sub(self.ledger.srrs.len())
    }

    pub(super) fn room(&self, plan: &Plan) -> Room {
        let ledger = &self.ledger;
        let ahead = Extent::between(ledger.next_cluster(), plan.end());
        let free = |gap: Units| {
            let listed = ledger.list.within(gap.first, gap.end());
            gap.count - listed.map(|run| run.count).sum::<u32>()
        };
        let clusters: u32 = (plan
            .homes(ahead)
            .flat_map(|homes| ledger.used.gaps(homes))
            .map(free))
        .sum();
        let tail = self.tail(plan).map_or(0, |_| ahead.first - ledger.next);
        let spares = plan
            .spares
            .iter()
            .flat_map(|&spare| ledger.used.gaps(spare));
        let spares_left: u32 = spares.map(|gap| gap.count).sum();
        let areas = [
            ("defect list", self.entries_left(plan) <= FEW_ENTRIES),
            (
                "list of recording ranges (SRRI)",
                self.srrs_left() <= FEW_ENTRIES,
            ),
            (
                "spare area",
                !plan.spares.is_empty() && spares_left <= FEW_SPARES,
            ),
            (
                "temporary disc management area (TDMA)",
                self.tdma.left(plan) <= FEW_UPDATES * 5 * plan.layer_count(),
            ),
        ];
        Room {
            sectors: clusters * CLUSTER_SECTORS + tail,
            overwrites: (self.entries_left(plan) / ENTRIES_PER_OVERWRITE) as u32,
            nearly_full: areas
                .into_iter()
                .find_map(|(name, full)| full.then_some(name)),
        }
    }

    /// Where a cluster meant for the unused `unit` can go: there, or to a spare if that is spoiled.
    fn sound_place(&mut self, plan: &Plan, file: &DiscFile, unit: Unit) -> Result<Option<Unit>> {
        if is_blank(file, unit)? {
            return Ok(Some(unit));
        }
        self.check_entries(plan)?;
        while let Some(spare) = plan
            .spares
            .iter()
            .find_map(|&area| self.ledger.next_spare(area))
        {
            if is_blank(file, spare)? {
                return Ok(Some(spare));
            }
            self.ledger.abandon(plan, spare);
        }
        self.ledger.abandon(plan, unit);
        Ok(None)
    }

    pub(super) fn check_entries(&self, plan: &Plan) -> Result<()> {
        if self.entries_left(plan) < ENTRIES_PER_OVERWRITE {
            Err(Error::Full("defect list"))
        } else if self.srrs_left() == 0 {
            Err(Error::Full("list of recording ranges (SRRI)"))
        } else {
            Ok(())
        }
    }

    /// The next free cluster: its first sector, its home, and the place that takes its recording.
    pub(super) fn seek(&mut self, plan: &Plan, file: &DiscFile) -> Result<(Lsn, Unit, Unit)> {
        let mut lsn = self.ledger.next_cluster();
        loop {
            let unit = plan.home(lsn).ok_or(Error::Full("disc"))?;
            if self.ledger.is_free(unit) {
                if let Some(place) = self.sound_place(plan, file, unit)? {
                    return Ok((lsn, unit, place));
                }
            } else if !self.ledger.used.contains(unit) {
                // Stepping over a blank cluster starts an SRR.
                self.check_entries(plan)?;
            }
            lsn = lsn + CLUSTER_SECTORS;
        }
    }

    /// Uses up the next free cluster, for the logical cluster `home` or else for its own.
    pub(super) fn claim_next(
        &mut self,
        plan: &Plan,
        file: &DiscFile,
        home: Option<Unit>,
    ) -> Result<(Lsn, Claim)> {
        let (lsn, unit, place) = self.seek(plan, file)?;
        if (self.ledger.srr_at(plan, lsn)).is_some_and(|srr| !srr.open) {
            self.ledger.open_srr(plan, lsn);
        }
        self.ledger.next = lsn + CLUSTER_SECTORS;
        Ok((lsn, self.claim(plan, home.unwrap_or(unit), unit, place)))
    }

    /// Uses up `unit`, and `place` if that stands in for it, for the logical cluster `home`.
    fn claim(&mut self, plan: &Plan, home: Unit, unit: Unit, place: Unit) -> Claim {
        let ledger = &mut self.ledger;
        let previous = ledger.list.get(home).unwrap_or(home);
        ledger.use_up(plan, Units::new(unit, 1));
        if place != unit {
            ledger.used.add(place);
            if home != unit {
                ledger.abandoned.add(unit);
            }
        }
        if place != home {
            ledger.list.set(Run::single(home, place));
        }
        self.dirty = true;
        Claim {
            home,
            place,
            previous,
        }
    }

    /// Finds a place for the logical cluster at `lsn`: its home if that is free, or the next.
    pub(super) fn claim_for(
        &mut self,
        plan: &Plan,
        file: &DiscFile,
        lsn: Lsn,
        home: Unit,
    ) -> Result<Claim> {
        self.check_entries(plan)?;
        if self.ledger.is_free(home)
            && self.ledger.takes_in_place(plan, lsn)
            && let Some(place) = self.sound_place(plan, file, home)?
        {
            return Ok(self.claim(plan, home, home, place));
        }
        Ok(self.claim_next(plan, file, Some(home))?.1)
    }

    /// The label under which a claimed cluster is now recorded.
    pub(super) fn seal(
        &mut self,
        plan: &Plan,
        claim: Claim,
        masks: (u32, u32),
        ends_commit: bool,
    ) -> Label {
        let (ledger, (padding_sectors, lost_sectors)) = (&mut self.ledger, masks);
        let counts = (&mut ledger.epoch, &mut ledger.serial);
        let replaces = claim.place != claim.home;
        let tag = Tag {
            home: claim.home,
            stamp: self
                .stamper
                .stamp(counts, claim.place, replaces, ends_commit),
            recording: plan.recording,
            next: ledger.next,
            lost_sectors,
        };
        self.gathered.add(claim.place);
        tag.label(claim.place, claim.previous, padding_sectors)
    }

    /// Whether an update should follow the commit just made, which took `committed` clusters.
    pub(super) fn wants_checkpoint(&self, plan: &Plan, committed: u32) -> bool {
        let list_clusters = (8 * self.ledger.entries() / CLUSTER_BYTES) as u32;
        let clusters = 1 + list_clusters + u32::from(plan.is_random()) * plan.layer_count();
        // A longer update would wait in vain: hardly any commit has room for it.
        let waits = committed == SMALL_COMMIT_CLUSTERS && clusters == 1;
        let delay = if waits { PATIENCE } else { 0 };
        self.stamper.notable() >= NOTABLE_PER_UPDATE_CLUSTER * clusters + delay
            || self.ledger.serial - self.checkpoint_serial >= CLUSTERS_PER_UPDATE + u64::from(delay)
            || self.ledger.srrs.len() != self.checkpoint_srrs
    }
}
