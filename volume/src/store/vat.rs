//! Committing with a Virtual Allocation Table: DVD-R and CD-R.

use std::collections::hash_map::Entry as Slot;
use std::collections::{BTreeSet, HashMap};
use std::ops::Range;

use burnfs_media::{Extent, Lsn};

use super::Pending;
use super::appender::{Appender, Witness};
use super::record::{self, Record};
use super::sectors::{Sectors, part_of};
use super::shape::Shape;
use crate::udf::allocation::{Ad, Width};
use crate::udf::entry::{BODY_MAX, Body, Entry, Role, Status};
use crate::udf::text::{CRC32, is_regid, put_dstring};
use crate::udf::volume::{Census, Form};
use crate::udf::{Address, BLOCK, Block, Fields, blocks_for, bytes_in, tag};
use crate::{Commit, Error, OrDamaged, Result};

const STANDARD_HEADER: usize = 152;
const HEADER: usize = STANDARD_HEADER + record::BYTES;
const UNUSED: u32 = u32::MAX;

/// The largest table that is read: four times what a full DVD-R can need.
const BYTES_MAX: u64 = 40 << 20;

/// Where the VAT's entry has our checksum: in the suffix of its implementation identifier.
const CHECKSUM: usize = 196;

/// The extents that the VAT's entry holds, and as many as leave room for defects to split some.
const EXTENTS_MAX: usize = BODY_MAX / Width::Short.bytes();
const EXTENTS_PLANNED: usize = EXTENTS_MAX - 8;

/// A CD's shortest track. The recorder would make up for a shorter one after the VAT.
pub const TRACK_MIN: u32 = 300;

/// Blocks appended in one call.
const BATCH: usize = 256;

/// The table of one commit. Its blocks are read when first needed.
pub struct Vat {
    base: Extent,
    /// The sector of its entry.
    pub at: Lsn,
    /// The sector of the entry of the commit before.
    pub previous: Option<Lsn>,
    /// The bytes of the file that are table entries.
    span: Range<u64>,
    /// Where each block of the file is recorded, in the base partition.
    places: Vec<u32>,
    loaded: HashMap<u32, Box<Block>>,
    changed: BTreeSet<u32>,
}

impl Vat {
    pub fn new(base: Extent) -> Self {
        Self {
            base,
            at: Lsn(0),
            previous: None,
            span: HEADER as u64..HEADER as u64,
            places: Vec::new(),
            loaded: HashMap::new(),
            changed: BTreeSet::new(),
        }
    }

    /// The entry in sector `at`, if it is one of this volume's VATs. A file may hold an image, so
    /// ours must prove that they belong here.
    pub fn entry(shape: &Shape, block: &Block, at: Lsn) -> Option<Entry> {
        let base = Some(shape.base()).filter(|base| base.contains(at))?;
        let entry = Entry::decode(block, Address::new(0, at - base.first))?;
        let genuine = match (entry.status.role, shape.identity) {
            (Role::Vat, Some(identity)) => block.u32_at(CHECKSUM) == checksum(block, identity),
            (Role::Vat | Role::Unspecified, None) => true,
            _ => false,
        };
        genuine.then_some(entry)
    }

    /// Opens the table that `entry`, in sector `at`, describes.
    pub fn open(sectors: &Sectors, shape: &Shape, entry: Entry, at: Lsn) -> Result<(Self, Record)> {
        let mut vat = Self {
            at,
            span: 0..entry.size,
            ..Self::new(shape.base())
        };
        (36..=BYTES_MAX)
            .contains(&entry.size)
            .then_some(())
            .or_damaged("the VAT")?;
        match &entry.body {
            Body::Embedded(bytes) => {
                let mut block = Box::new([0xFF; BLOCK]);
                block.put(0, bytes);
                vat.loaded.insert(0, block);
            }
            Body::Listed(_, list) => vat.places = places(list, entry.size).or_damaged("the VAT")?,
        }
        let mut census = Census::default();
        if entry.status.role == Role::Unspecified {
            vat.strip_trailer(sectors)?;
        } else {
            let header = *vat.block(sectors, 0)?;
            vat.span.start = header.u16_at(0).into();
            census = Census::decode(header.array_at(136), entry.status.unique_id);
            let previous = Some(header.u32_at(132)).filter(|&block| block != UNUSED);
            vat.previous = previous.map(|block| vat.base.first + block);
        }
        let record = if shape.identity.is_some() {
            let header = *vat.block(sectors, 0)?;
            let fits = |record: &Record| vat.span == span_of(record.slots);
            Record::decode(&header[STANDARD_HEADER..], census)
                .filter(fits)
                .or_damaged("the commit record")?
        } else {
            Record::new(Commit::empty(1, entry.status.modified), census, at.0 + 1)
        };
        vat.span
            .start
            .is_multiple_of(4)
            .then_some((vat, record))
            .or_damaged("the VAT")
    }

    /// UDF 1.50 has no header, but 36 bytes at the end.
    fn strip_trailer(&mut self, sectors: &Sectors) -> Result<()> {
        self.span.end -= 36;
        let mut regid = [0; 32];
        for (byte, at) in regid.iter_mut().zip(self.span.end as usize..) {
            *byte = self.block(sectors, (at / BLOCK) as u32)?[at % BLOCK];
        }
        is_regid(&regid, "*UDF Virtual Alloc Tbl")
            .then_some(())
            .or_damaged("the VAT")
    }

    fn block(&mut self, sectors: &Sectors, index: u32) -> Result<&mut Block> {
        Ok(match self.loaded.entry(index) {
            Slot::Occupied(slot) => slot.into_mut(),
            Slot::Vacant(slot) => slot.insert(Box::new(match self.places.get(index as usize) {
                Some(&place) => sectors.block(part_of(self.base, place, 1)?.first)?,
                None => [0xFF; BLOCK],
            })),
        })
    }

    /// A block that is to be recorded again. The files of a lost one stay lost.
    fn change(&mut self, sectors: &Sectors, index: u32) -> Result<&mut Block> {
        if self
            .block(sectors, index)
            .map(drop)
            .is_err_and(|error| error.is_damage())
        {
            self.loaded.insert(index, Box::new([0xFF; BLOCK]));
        }
        self.changed.insert(index);
        self.block(sectors, index)
    }

    /// The block of the file, and the byte in it, of the entry for `slot`.
    fn position(&self, slot: u32) -> (u32, usize) {
        let byte = self.span.start + 4 * u64::from(slot);
        ((byte / BLOCK as u64) as u32, byte as usize % BLOCK)
    }

    /// The sector of virtual block `slot`.
    pub fn locate(&mut self, sectors: &Sectors, slot: u32) -> Result<Extent> {
        let (index, byte) = self.position(slot);
        let listed = self.span.start + 4 * u64::from(slot) + 4 <= self.span.end;
        let place = if listed {
            self.block(sectors, index)?.u32_at(byte)
        } else {
            UNUSED
        };
        if place == UNUSED {
            return Err(Error::Damaged(format!(
                "the VAT lacks virtual block {slot}"
            )));
        }
        part_of(self.base, place, 1)
    }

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
            256 => crate::udf::volume::anchor(at),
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

fn span_of(slots: u32) -> Range<u64> {
    HEADER as u64..HEADER as u64 + 4 * u64::from(slots)
}

/// The place of each block of a file of `size` bytes.
fn places(list: &[Ad], size: u64) -> Option<Vec<u32>> {
    let each = list.iter().map_while(|ad| match *ad {
        Ad::Recorded(first, bytes) => {
            Some((0..blocks_for(bytes.into())).map(move |n| (first + n).block))
        }
        _ => None,
    });
    let blocks = blocks_for(size) as usize;
    Some(each.flatten().take(blocks).collect()).filter(|places: &Vec<u32>| places.len() == blocks)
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

/// Over the volume's identity, and the entry from its location up to the checksum.
fn checksum(entry: &Block, identity: u64) -> u32 {
    let mut digest = CRC32.digest();
    digest.update(&identity.to_le_bytes());
    digest.update(&entry[12..CHECKSUM]);
    digest.finalize()
}

fn encode_entry(entry: &Entry, location: u32, identity: u64) -> Block {
    let mut block = entry.encode(Address::new(0, location));
    let checksum = checksum(&block, identity);
    block.put_u32(CHECKSUM, checksum);
    let end = 16 + usize::from(block.u16_at(10));
    tag::seal(&mut block[..end], tag::EXTENDED_FILE_ENTRY, location);
    block
}
