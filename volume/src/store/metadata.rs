//! Committing by pseudo-overwrite of a metadata partition: BD-R and HDSD.

use std::time::SystemTime;

use burnfs_media::{Disc, Extent, Lsn};

use super::Pending;
use super::record::Record;
use super::sectors::{Sectors, part_of};
use super::shape::Shape;
use crate::udf::allocation::{Ad, MAX_BLOCKS, Width};
use crate::udf::entry::{BODY_MAX, Body, Entry, Role, Status};
use crate::udf::volume::{self, Form, INTEGRITY, METADATA_UNIT, PARTITION_START};
use crate::udf::{Address, BLOCK, Block, blocks_for, bytes_in};
use crate::{Error, OrDamaged, Result, Salvage};

/// The most blocks in one extent of the metadata file.
const EXTENT_MAX: u32 = MAX_BLOCKS / METADATA_UNIT * METADATA_UNIT;

const EXTENTS_MAX: usize = BODY_MAX / Width::Short.bytes();

/// The share of the volume that its first metadata extent takes.
const METADATA_SHARE: u32 = 64;

/// Blocks overwritten in one call.
const BATCH: usize = 256;

/// The metadata file, whose blocks are the metadata partition.
pub struct Metadata {
    base: Extent,
    /// The blocks of its entry and of the mirror's.
    entries: [u32; 2],
    extents: Vec<Extent>,
    /// The entries lack an extent.
    stale: bool,
    /// Every block below this one has been written.
    pub filled: u32,
}

impl Metadata {
    pub fn new(base: Extent, entries: [u32; 2], extent: Extent) -> Self {
        Self {
            base,
            entries,
            extents: vec![extent],
            stale: false,
            filled: 0,
        }
    }

    /// Reads the metadata file's entry, or else its mirror's. Ours does without both until it grows.
    pub fn open(sectors: &Sectors, shape: &Shape, entries: [u32; 2], filled: u32) -> Result<Self> {
        let base = shape.base();
        let read = |entry| read_extents(sectors, base, entry);
        let extents = match read(entries[0]).salvage()? {
            Some(extents) => extents,
            None if shape.identity.is_none() => read(entries[1])?,
            None => (read(entries[1]).salvage()?).unwrap_or_else(|| vec![first_extent(base.count)]),
        };
        let metadata = Self {
            base,
            entries,
            extents,
            stale: false,
            filled,
        };
        (filled <= metadata.blocks())
            .then_some(metadata)
            .or_damaged("the metadata file")
    }

    pub fn blocks(&self) -> u32 {
        self.extents.iter().map(|extent| extent.count).sum()
    }

    /// The sectors of up to `most` blocks from `slot` on.
    pub fn locate(&self, slot: u32, most: u32) -> Result<Extent> {
        let mut rest = slot;
        for &extent in &self.extents {
            if rest < extent.count {
                return part_of(extent, rest, most);
            }
            rest -= extent.count;
        }
        Err(Error::Damaged(format!(
            "block {slot} lies outside the metadata partition"
        )))
    }

    /// The sectors that the file will grow by, so as to hold `slots`, on a disc with `room` left.
    pub fn growth(&self, slots: u32, room: u32) -> Result<u32> {
        let lacking = slots.saturating_sub(self.blocks());
        if lacking == 0 {
            return Ok(0);
        }
        if self.extents.len() >= EXTENTS_MAX {
            return Err(Error::Full("metadata partition"));
        }
        let wanted = lacking.max(self.blocks().min(room / 8));
        Ok(wanted.min(EXTENT_MAX).next_multiple_of(METADATA_UNIT))
    }

    /// Overwrites the pending blocks, after growing the file to hold `slots`.
    pub fn write_out(
        &mut self,
        disc: &Disc,
        pending: &mut Pending,
        slots: u32,
        room: u32,
    ) -> Result<()> {
        while let growth @ 1.. = self.growth(slots, room)? {
            let first = disc.reserve(growth)?.first;
            self.extents.push(Extent::new(first, growth));
            self.stale = true;
        }
        if self.stale {
            self.write_entries(disc)?;
        }
        // A reserved area is filled from the front, so blocks that were never used get zeros.
        pending.retain(|_, block| block.is_some());
        for slot in self.filled..slots {
            pending
                .entry(slot)
                .or_insert_with(|| Some(Box::new([0; BLOCK])));
        }
        self.filled = slots;
        while let Some(&first) = pending.keys().next() {
            let place = self.locate(first, BATCH as u32)?;
            let run = pending.iter().zip(first..first + place.count);
            let run = run.map_while(|((&slot, block), next)| {
                Some(&block.as_ref().filter(|_| slot == next)?[..])
            });
            let run: Vec<&[u8]> = run.collect();
            disc.overwrite(place.first, &run.concat())?;
            for _ in 0..run.len() {
                pending.pop_first();
            }
        }
        Ok(())
    }

    fn write_entries(&mut self, disc: &Disc) -> Result<()> {
        for (index, block) in self.entries.into_iter().enumerate() {
            disc.overwrite(part_of(self.base, block, 1)?.first, &self.entry(index))?;
        }
        self.stale = false;
        Ok(())
    }

    /// The entry of the file (0) or of its mirror (1), which shares its blocks.
    pub fn entry(&self, index: usize) -> Block {
        let ad = |extent: &Extent| {
            let first = Address::new(0, extent.first - self.base.first);
            Ad::Recorded(first, bytes_in(extent.count) as u32)
        };
        let body = Body::Listed(Width::Short, self.extents.iter().map(ad).collect());
        let role = [Role::Metadata, Role::MetadataMirror][index];
        let entry = Entry::new(
            Status::new(role, 0, SystemTime::now()),
            bytes_in(self.blocks()),
            body,
        );
        entry.encode(Address::new(0, self.entries[index]))
    }

    /// Overwrites the LVID and ends the epoch, which makes the commit.
    pub fn seal(&self, disc: &Disc, record: &mut Record, room: u32) -> Result<()> {
        record.epoch = disc.epoch()?;
        let sizes = [
            (room, self.base.count),
            (self.blocks() - record.slots, self.blocks()),
        ];
        let form = Form::Metadata(self.entries);
        let lvid = volume::integrity(
            form,
            &record.census,
            record.commit.time,
            sizes,
            &record.encode(),
        );
        disc.overwrite(INTEGRITY, &lvid)?;
        Ok(disc.commit()?)
    }
}

/// Where we start the metadata file in a partition of `blocks`.
pub fn first_extent(blocks: u32) -> Extent {
    let share = (blocks / METADATA_SHARE).next_multiple_of(METADATA_UNIT);
    Extent::new(PARTITION_START + METADATA_UNIT, share.min(EXTENT_MAX))
}

/// The sector of the anchor that closing adds, which is the volume's last.
pub fn last_sector(shape: &Shape) -> Lsn {
    shape.base().end() + (METADATA_UNIT - 1)
}

/// The commit record in the LVID.
pub fn read_record(sectors: &Sectors) -> Result<Record> {
    let lvid = sectors.block(INTEGRITY)?;
    volume::census(&lvid, INTEGRITY)
        .and_then(|census| Record::decode(&lvid[volume::INTEGRITY_RECORD..], census))
        .or_damaged("the commit record")
}

fn read_extents(sectors: &Sectors, base: Extent, block: u32) -> Result<Vec<Extent>> {
    let bytes = sectors.block(part_of(base, block, 1)?.first)?;
    let extent = |ad: &Ad| match *ad {
        Ad::Recorded(first, bytes) => part_of(base, first.block, blocks_for(bytes.into())).ok(),
        _ => None,
    };
    match Entry::decode(&bytes, Address::new(0, block)) {
        Some(Entry {
            status,
            body: Body::Listed(_, list),
            ..
        }) if matches!(status.role, Role::Metadata | Role::MetadataMirror) => {
            Some(list.iter().map_while(extent).take(EXTENTS_MAX).collect())
        }
        _ => None,
    }
    .or_damaged("the metadata file")
}
