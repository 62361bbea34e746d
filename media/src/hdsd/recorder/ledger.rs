//! The state of a disk: all that a checkpoint holds, and its bytes.

use super::slot::{PAGE_SECTORS, Slot, USER_ZONE};
use super::trailer::{BODY_BYTES, Holding, Trailer};
use crate::defect_list::fields::Fields;
use crate::defect_list::journal::{Entry, MOST_COUNT};
use crate::defect_list::{DefectList, Run, UnitSet};
use crate::{Epoch, Extent, Lsn, Unit, Units};

/// The most pages in a checkpoint.
pub(super) const MOST_PAGES: usize = 160;
/// The most runs in the defect list, and in each of the two smaller tables. They fit in those pages.
pub(super) const MOST_RUNS: usize = 1 << 20;
pub(super) const MOST_OTHERS: usize = 1 << 16;

const HEADER_BYTES: usize = 32;

/// From `slot` on, sectors belong in consecutive slots, starting with `lsn`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct Segment {
    pub slot: Slot,
    pub lsn: Lsn,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Ledger {
    /// The epoch that the next commit will end.
    pub epoch: Epoch,
    /// The serial number of the next page.
    pub serial: u64,
    /// The sector after the last one appended.
    pub appended_end: Lsn,
    /// The spoiled pages stepped over so far.
    pub spoiled: u32,
    /// A reservation takes addresses and no slots, so each one starts a segment.
    pub segments: Vec<Segment>,
    /// Where overwritten sectors lie.
    pub list: DefectList<Lsn, Slot>,
    /// Pages that hold nothing: spoiled ones and debris.
    pub abandoned: UnitSet,
}

impl Ledger {
    pub(super) fn blank() -> Self {
        Self {
            epoch: Epoch(1),
            serial: 1,
            appended_end: Lsn(0),
            spoiled: 0,
            segments: vec![Segment::default()],
            list: DefectList::default(),
            abandoned: UnitSet::default(),
        }
    }

    /// The sector that belongs in `slot`.
    pub(super) fn home_of(&self, slot: Slot) -> Lsn {
        let segment = self.segments[self.segments.partition_point(|s| s.slot <= slot) - 1];
        segment.lsn + (slot - segment.slot)
    }

    /// The runs of sectors that belong in the slots before `end`.
    pub(super) fn homes(&self, end: Slot) -> impl Iterator<Item = Run<Lsn, Slot>> {
        let ends = self.segments[1..].iter().map(|next| next.slot).chain([end]);
        (self.segments.iter().zip(ends)).map(move |(segment, next)| Run {
            count: next.min(end) - segment.slot,
            ..Run::single(segment.lsn, segment.slot)
        })
    }

    /// The slot where the first of `sectors` belongs, unless it is reserved, and how many of them
    /// follow it in the same way.
    pub(super) fn home(&self, sectors: Extent) -> (Option<Slot>, u32) {
        let after = self
            .segments
            .partition_point(|segment| segment.lsn <= sectors.first);
        let before = after.checked_sub(1).map(|index| self.segments[index]);
        let slot = before.map(|segment| segment.slot + (sectors.first - segment.lsn));
        let (slot, count) = match (slot, self.segments.get(after)) {
            (Some(slot), Some(next)) if slot < next.slot => (Some(slot), next.slot - slot),
            (_, Some(next)) => (None, next.lsn - sectors.first),
            (slot, None) => (slot, u32::MAX),
        };
        (slot, count.min(sectors.count))
    }

    /// Where the first of `sectors` lies if it was written, and how many follow it in a row.
    pub(super) fn locate(&self, sectors: Extent) -> (Option<Slot>, u32) {
        match self.list.within(sectors.first, sectors.end()).next() {
            Some(run) if run.original == sectors.first => (Some(run.replacement), run.count),
            Some(run) => self.home(Extent::between(sectors.first, run.original)),
            None => self.home(sectors),
        }
    }

    /// Starts a segment, if it keeps both slots and sectors rising.
    pub(super) fn start_segment(&mut self, segment: Segment) {
        let last = self.segments[self.segments.len() - 1];
        if segment.slot >= last.slot && segment.lsn > self.home_of(segment.slot) {
            self.segments.pop_if(|last| last.slot == segment.slot);
            self.segments.push(segment);
        }
    }

    /// Takes in a page of a whole commit.
    pub(super) fn apply(&mut self, entry: &Entry<Trailer>) {
        let vouched = (entry.units.count - 1) * PAGE_SECTORS;
        self.start_segment(Segment {
            slot: Slot::first_of(entry.units.first),
            lsn: Lsn(entry.note.home.0.saturating_sub(vouched)),
        });
        list_overwrites(entry, &mut self.list);
        (self.appended_end, self.spoiled) = (entry.note.appended_end, entry.note.spoiled);
    }

    /// The pages that [`to_bytes`](Self::to_bytes) takes.
    pub(super) fn pages(&self) -> u32 {
        let others = self.segments.len() + self.abandoned.runs().len().min(MOST_OTHERS);
        (HEADER_BYTES + 12 * (self.list.runs().len() + others)).div_ceil(BODY_BYTES) as u32
    }

    /// A header and three tables. Should debris outgrow its table, the last of it goes unlisted.
    pub(super) fn to_bytes(&self) -> Vec<u8> {
        let segments = self
            .segments
            .iter()
            .map(|segment| [segment.lsn.0, segment.slot.0, 0]);
        let runs = self
            .list
            .runs()
            .map(|run| [run.original.0, run.replacement.0, run.count]);
        let abandoned = self.abandoned.runs().take(MOST_OTHERS);
        let mut bytes = vec![0; HEADER_BYTES];
        bytes.put_u64(0, self.serial);
        for (at, count) in [(8, segments.len()), (12, runs.len()), (16, abandoned.len())] {
            bytes.put_u32(at, count as u32);
        }
        let abandoned = abandoned.map(|run| [0, run.first - Unit(0), run.count]);
        bytes.extend(
            segments
                .chain(runs)
                .chain(abandoned)
                .flatten()
                .flat_map(u32::to_be_bytes),
        );
        bytes
    }

    /// The checkpoint in `bytes`, whose first page is `page` and has this `trailer`.
    pub(super) fn parse(page: Unit, trailer: &Trailer, bytes: &[u8]) -> Option<Self> {
        let mut ledger = Self {
            epoch: trailer.stamp.epoch,
            serial: Some(bytes.u64_at(0)).filter(|&serial| serial < MOST_COUNT)?,
            appended_end: trailer.appended_end,
            spoiled: trailer.spoiled,
            ..Self::blank()
        };
        let mut rest = &bytes[HEADER_BYTES..];
        let mut table = |at: usize| {
            let rows = rest.split_off(..(bytes.u32_at(at) as usize).checked_mul(12)?)?;
            Some(
                rows.chunks(12)
                    .map(|row| (Lsn(row.u32_at(0)), row.u32_at(4), row.u32_at(8))),
            )
        };
        let end = Slot::first_of(page);
        for (lsn, slot, _) in table(8)? {
            let slot = Some(Slot(slot)).filter(|&slot| slot <= end)?;
            ledger.start_segment(Segment { slot, lsn });
        }
        for (lsn, slot, count) in table(12)? {
            let run = Run {
                count,
                ..Run::single(lsn, Slot(slot))
            };
            let fits = run.end().0 <= Slot::END.0 && run.replacement + count <= end;
            ledger.list.set(fits.then_some(run)?);
        }
        for (_, first, count) in table(16)? {
            ledger
                .abandoned
                .insert(USER_ZONE.overlap(Units::new(Unit(0) + first, count))?);
        }
        Some(ledger)
    }
}

/// Lists the sectors that the page of `entry` overwrites.
pub(super) fn list_overwrites(entry: &Entry<Trailer>, list: &mut DefectList<Lsn, Slot>) {
    for (holding, index) in entry.note.holdings.into_iter().zip(0..) {
        if let Holding::Overwritten(lsn) = holding {
            list.set(Run::single(lsn, Slot::first_of(entry.unit()) + index));
        }
    }
}
