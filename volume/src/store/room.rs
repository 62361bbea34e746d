//! Keeping back room, so that whatever was accepted can be committed and the disc closed.

use std::ops::{Add, Sub};

use burnfs_media::{Lsn, Medium, Room};

use super::vat::{TRACK_MIN, Vat};
use super::{Map, Store};
use crate::udf::volume::{ANCHOR, METADATA_UNIT};
use crate::{Error, Result};

/// A file of the size that `df` promises may be interrupted by this many commits, and by one more
/// for each 64 MiB.
const COMMITS_PROMISED: u32 = 3;
const SECTORS_PER_COMMIT: u32 = 32_768;

/// Units kept back for defects that a last commit meets.
const DEFECTS_ALLOWED: u32 = 8;

/// The most that some changes take to record.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Cost {
    /// Blocks of file data.
    pub data: u32,
    /// Slots written.
    pub slots: u32,
}

impl Cost {
    /// The most that one call adds, file data and long extended attributes aside.
    pub const CALL: Self = Self {
        data: 16,
        slots: 12,
    };

    pub fn data(data: u32) -> Self {
        Self { data, slots: 0 }
    }

    pub fn slots(slots: u32) -> Self {
        Self { data: 0, slots }
    }

    pub fn blocks(self) -> u32 {
        self.data + self.slots
    }
}

impl Add for Cost {
    type Output = Self;
    fn add(self, other: Self) -> Self {
        Self {
            data: self.data + other.data,
            slots: self.slots + other.slots,
        }
    }
}

impl Sub for Cost {
    type Output = Self;
    fn sub(self, other: Self) -> Self {
        Self {
            data: self.data - other.data,
            slots: self.slots - other.slots,
        }
    }
}

/// What room is wanted for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Purpose {
    /// New files or data. They leave room for a commit more.
    Growth,
    /// Setting attributes, renaming and removing: what finishes a copy, or clears up after it.
    Upkeep,
}

pub(super) fn sectors_left((room, next): (Room, Lsn), limit: Lsn) -> u32 {
    room.sectors.min(limit - next)
}

impl Store {
    /// Asks the disc for its room. The disc's writer does so after each recording.
    pub fn refresh_room(&mut self) {
        let disc = &self.sectors.disc;
        self.room = (
            disc.room(),
            disc.next_writable().unwrap_or_else(|_| disc.recorded_end()),
        );
    }

    /// The sectors of the volume that are not yet used up.
    fn unused(&self) -> u32 {
        sectors_left(self.room, self.record.limit)
    }

    /// The sectors of the volume that are used up. Those that only wait for slots are not.
    pub fn used(&self) -> u32 {
        let (end, waiting) = match &self.map {
            Map::Metadata(metadata) if self.is_writable() => {
                // HDSD's reserved ranges are addresses only: their sectors lie among the appended.
                let is_in_place = self.sectors.disc.kind().medium() != Medium::Hdsd;
                let filled = if is_in_place { self.slots } else { 0 };
                (self.room.1, metadata.blocks().saturating_sub(filled))
            }
            Map::Vat(_) => (self.room.1.max(self.end()), 0),
            _ => (self.room.1, 0),
        };
        let gaps = self.record.limit - Lsn(self.record.capacity);
        end.0
            .saturating_sub(gaps)
            .saturating_sub(waiting)
            .min(self.record.capacity)
    }

    /// What the commit of a few small changes uses up, checkpoints aside.
    fn small_commit(&self) -> u32 {
        let layout = self.sectors.disc.layout();
        2 * layout.unit_sectors + 4 * layout.overwrite_sectors.unwrap_or(0) + 16
    }

    /// The sectors that would be left after committing changes of `cost`.
    pub fn spare(&self, cost: Cost, purpose: Purpose) -> Result<u32> {
        let (layout, (room, next)) = (self.sectors.disc.layout(), self.room);
        if let Some(area) = room.nearly_full {
            return Err(Error::Full(area));
        }
        // Entries made since the last commit have their slots already; other slots may be new.
        let fresh = self.slots - self.record.slots;
        let slots = cost.slots + self.pending.len() as u32;
        let (mut need, closing);
        if let Map::Metadata(metadata) = &self.map {
            let group = layout.overwrite_sectors.unwrap_or(1);
            let old = slots
                .saturating_sub(fresh)
                .min(self.record.slots.div_ceil(group));
            // Besides: a ragged end, the LVID, and the metadata file's two entries.
            let groups = old + slots.max(fresh).div_ceil(group) + 4;
            if groups + 1 > room.overwrites {
                return Err(Error::Full("defect list"));
            }
            let growth =
                metadata.growth(self.slots + slots.saturating_sub(fresh), self.unused())?;
            need = groups * group + growth + METADATA_UNIT;
            closing = group;
        } else {
            // At worst the whole table is recorded again.
            need = slots + Vat::blocks_for(self.slots + slots) + 2 * layout.unit_sectors;
            // Besides: the opening of a new session.
            closing = TRACK_MIN + ANCHOR.0 + 2 * layout.unit_sectors;
        }
        need += cost.data + layout.unit_sectors;
        if purpose == Purpose::Growth {
            need += self.small_commit();
        }
        // A limit below the disc's size does not bind the recorder's own needs, or closing.
        let kept = closing + 3 * layout.commit_overhead + DEFECTS_ALLOWED * layout.unit_sectors;
        let left = room
            .sectors
            .saturating_sub(kept)
            .min(self.record.limit - next);
        left.checked_sub(need).ok_or(Error::Full("disc"))
    }

    /// The blocks of one new file that fit beside changes of `cost`.
    pub fn promise(&self, cost: Cost) -> u32 {
        if !self.is_writable() || self.sectors.disc.is_finalized() {
            return 0;
        }
        let spare = self
            .spare(cost + Cost::CALL + Cost::CALL, Purpose::Growth)
            .unwrap_or(0);
        let commits = COMMITS_PROMISED + spare / SECTORS_PER_COMMIT;
        spare.saturating_sub(commits * self.small_commit())
    }
}
