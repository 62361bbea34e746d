//! Recording a VAT.

use std::ops::Range;

use burnfs_media::{Extent, Lsn};

use super::{CHECKSUM, HEADER, STANDARD_HEADER, UNUSED, Vat, checksum, span_of};
use crate::store::Pending;
use crate::store::appender::{Appender, Witness};
use crate::store::record::{self, Record};
use crate::store::sectors::Sectors;
use crate::store::shape::Shape;
use crate::udf::allocation::{Ad, Width};
use crate::udf::entry::{BODY_MAX, Body, Entry, Role, Status};
use crate::udf::text::put_dstring;
use crate::udf::volume::{self, Form};
use crate::udf::{Address, BLOCK, Block, Fields, blocks_for, bytes_in, tag};
use crate::{OrDamaged, Result};

/// The extents that the VAT's entry holds, and as many as leave room for defects to split some.
const EXTENTS_MAX: usize = BODY_MAX / Width::Short.bytes();
const EXTENTS_PLANNED: usize = EXTENTS_MAX - 8;

/// A CD's shortest track. The recorder would make up for a shorter one after the VAT.
pub const TRACK_MIN: u32 = 300;

/// Blocks appended in one call.
const BATCH: usize = 256;

impl Vat {
    /// The blocks of a table with `slots` entries.
    pub fn blocks_for(slots: u32) -> u32 {
        blocks_for(span_of(slots).end)
    }

    /// Appends the pending blocks, and points the table at them.
    pub fn write_out(
        &mut self,
        sectors: &Sectors,
        appender: &mut Appender,
        pending: &mut Pending,
        slots: u32,
    ) -> Result<()> {
        self.span = span_of(slots);
        while !pending.is_empty() {
            let batch = || pending.iter().take(BATCH);
            let blocks: Vec<&[u8]> = batch()
                .filter_map(|(_, block)| Some(&block.as_ref()?[..]))
                .collect();
            let mut places = appender.append_all(&blocks.concat())?.into_iter();
            for (&slot, block) in batch() {
                let place = block.as_ref().and_then(|_| places.next()).unwrap_or(UNUSED);
                let (index, byte) = self.position(slot);
                self.change(sectors, index)?.put_u32(byte, place);
            }
            for _ in 0..BATCH {
                pending.pop_first();
            }
        }
        Ok(())
    }

    /// Records the header, the changed blocks and last the entry, and ends the recording.
    pub fn seal(
        &mut self,
        sectors: &Sectors,
        shape: &Shape,
        appender: &mut Appender,
        record: &mut Record,
    ) -> Result<()> {
        let previous = Some(self.at).filter(|at| self.base.contains(*at));
        appender.begin()?;
        appender.next()?;
        // Again, if a defect made the header untrue or split the file into too many extents.
        loop {
            record.skipped.clone_from(&appender.skipped);
            let header = header(shape, record, previous);
            self.change(sectors, 0)?.put(0, &header);
            if self.span.end > BODY_MAX as u64 {
                self.write_blocks(sectors, appender)?;
            }
            appender.next()?;
            if record.skipped == appender.skipped && self.runs().len() <= EXTENTS_MAX {
                break;
            }
        }
        self.write_entry(sectors, shape, appender, record)?;
        self.previous = previous;
        Ok(())
    }

    fn write_blocks(&mut self, sectors: &Sectors, appender: &mut Appender) -> Result<()> {
        let blocks = blocks_for(self.span.end);
        self.changed.extend(self.places.len() as u32..blocks);
        self.coalesce(blocks);
        let indices: Vec<u32> = self.changed.iter().copied().collect();
        let mut bytes = Vec::with_capacity(indices.len() * BLOCK);
        for &index in &indices {
            bytes.extend(self.change(sectors, index)?.iter());
        }
        let places = appender.append_all(&bytes)?;
        self.places.resize(blocks as usize, UNUSED);
        for (index, place) in indices.into_iter().zip(places) {
            self.places[index as usize] = place;
        }
        self.changed.clear();
        Ok(())
    }

    /// Marks the fewest further blocks as changed that keep the extents within the entry.
    fn coalesce(&mut self, blocks: u32) {
        // The extents to be, each with the number of its unchanged blocks.
        let mut extents: Vec<(Range<u32>, u32)> = Vec::new();
        let mut following = None;
        for index in 0..blocks {
            let place = (!self.changed.contains(&index)).then(|| self.places[index as usize]);
            match extents.last_mut() {
                Some((range, kept)) if place == following => {
                    range.end += 1;
                    *kept += u32::from(place.is_some());
                }
                _ => extents.push((index..index + 1, place.is_some().into())),
            }
            following = place.map(|place| place.saturating_add(1));
        }
        while extents.len() > EXTENTS_PLANNED {
            let cost = |&second: &usize| extents[second - 1].1 + extents[second].1;
            let second = (1..extents.len()).min_by_key(cost).unwrap_or(1);
            let merged = extents[second - 1].0.start..extents.remove(second).0.end;
            self.changed.extend(merged.clone());
            extents[second - 1] = (merged, 0);
        }
    }

    fn runs(&self) -> Vec<Ad> {
        let mut left = self.span.end;
        let runs = self.places.chunk_by(|a, b| a.checked_add(1) == Some(*b));
        runs.map(|run| {
            let bytes = bytes_in(run.len() as u32).min(left);
            left -= bytes;
            Ad::Recorded(Address::new(0, run[0]), bytes as u32)
        })
        .collect()
    }

    /// Repeats the entry to the end of its unit, so that it is the last sector recorded.
    fn write_entry(
        &mut self,
        sectors: &Sectors,
        shape: &Shape,
        appender: &mut Appender,
        record: &Record,
    ) -> Result<()> {
        let size = self.span.end;
        let body = if size <= BODY_MAX as u64 {
            Body::Embedded(self.block(sectors, 0)?[..size as usize].to_vec())
        } else {
            let runs = Some(self.runs()).filter(|runs| (1..=EXTENTS_MAX).contains(&runs.len()));
            Body::Listed(Width::Short, runs.or_damaged("the VAT")?)
        };
        let status = Status::new(Role::Vat, record.census.next_unique_id, record.commit.time);
        let entry = Entry::new(status, size, body);
        let unit = sectors.disc.layout().unit_sectors;
        loop {
            let first = appender.next()?;
            let rest_of_unit = Extent::new(first, unit - first.0 % unit);
            let copy = |at| encode_entry(&entry, at - self.base.first, shape.identity.unwrap_or(0));
            let copies: Vec<Block> = rest_of_unit.iter().map(copy).collect();
            if appender.record(copies.as_flattened())? == rest_of_unit {
                sectors.disc.commit()?;
                self.at = first + (rest_of_unit.count - 1);
                appender.skipped.clear();
                return Ok(());
            }
        }
    }

    /// Records the anchor that a closed disc has 256 sectors before its last, and the entry again.
    pub fn close(
        &mut self,
        sectors: &Sectors,
        shape: &Shape,
        appender: &mut Appender,
        record: &Record,
    ) -> Result<()> {
        let anchor = Lsn(self.at.0.saturating_sub(256));
        let earlier = sectors.block_or_zeros(anchor + 1)?;
        let witness = Witness {
            identity: shape.identity.unwrap_or(0),
            commit: record.commit.number,
            closing: true,
        };
        if Witness::decode(&earlier, anchor + 1) == Some(witness) {
            return Ok(());
        }
        appender.begin()?;
        let first = appender.next()?;
        let session = sectors
            .disc
            .session_starts()
            .last()
            .copied()
            .unwrap_or_default();
        let end = (first + 257).max(session + TRACK_MIN);
        let last = end.0.next_multiple_of(sectors.disc.layout().unit_sectors) - 1;
        let sector = |at: Lsn| match last - at.0 {
            256 => volume::anchor(at),
            _ => witness.encode(at),
        };
        let filler: Vec<Block> = Extent::between(first, Lsn(last))
            .iter()
            .map(sector)
            .collect();
        appender.record(filler.as_flattened())?;
        self.write_entry(sectors, shape, appender, record)
    }
}

fn header(shape: &Shape, record: &Record, previous: Option<Lsn>) -> [u8; HEADER] {
    let mut header = [0; HEADER];
    header.put_u16(0, HEADER as u16);
    header.put_u16(2, record::BYTES as u16);
    put_dstring(&mut header[4..132], &shape.label);
    header.put_u32(132, previous.map_or(UNUSED, |at| at - shape.base().first));
    header.put(136, &record.census.encode(Form::Virtual));
    header.put(STANDARD_HEADER, &record.encode());
    header
}

fn encode_entry(entry: &Entry, location: u32, identity: u64) -> Block {
    let mut block = entry.encode(Address::new(0, location));
    let checksum = checksum(&block, identity);
    block.put_u32(CHECKSUM, checksum);
    let end = 16 + usize::from(block.u16_at(10));
    tag::seal(&mut block[..end], tag::EXTENDED_FILE_ENTRY, location);
    block
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A table of a million entries, in which each commit changes the header and one other block.
    #[test]
    fn a_large_table_stays_within_its_entry_at_a_small_cost() {
        let blocks = Vat::blocks_for(1_000_000);
        let mut vat = Vat {
            span: span_of(1_000_000),
            places: (0..blocks).collect(),
            ..Vat::new(Extent::default())
        };
        let (mut random, mut next, mut recorded) = (fastrand::Rng::with_seed(1), blocks, 0);
        for _ in 0..1000 {
            vat.changed = [0, random.u32(..blocks)].into();
            vat.coalesce(blocks);
            recorded += vat.changed.len();
            for &index in &vat.changed {
                next += 1;
                vat.places[index as usize] = next;
            }
            next += 1;
            assert!(vat.runs().len() <= EXTENTS_MAX);
        }
        assert!(recorded < 12_000, "{recorded} blocks");
    }
}
