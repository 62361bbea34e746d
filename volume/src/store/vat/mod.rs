//! The Virtual Allocation Table, by which DVD-R and CD-R commit.

mod commit;

use std::collections::hash_map::Entry as Slot;
use std::collections::{BTreeSet, HashMap};
use std::ops::Range;

use burnfs_media::{Extent, Lsn};

pub use self::commit::TRACK_MIN;
use super::record::{self, Record};
use super::sectors::{Sectors, part_of};
use super::shape::Shape;
use crate::udf::allocation::Ad;
use crate::udf::entry::{Body, Entry, Role};
use crate::udf::text::{CRC32, is_regid};
use crate::udf::volume::Census;
use crate::udf::{Address, BLOCK, Block, Fields, blocks_for};
use crate::{Commit, Error, OrDamaged, Result};

const STANDARD_HEADER: usize = 152;
const HEADER: usize = STANDARD_HEADER + record::BYTES;
const UNUSED: u32 = u32::MAX;

/// The largest table that is read: four times what a full DVD-R can need.
const BYTES_MAX: u64 = 40 << 20;

/// Where the VAT's entry has our checksum: in the suffix of its implementation identifier.
const CHECKSUM: usize = 196;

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

/// Over the volume's identity, and the entry from its location up to the checksum.
fn checksum(entry: &Block, identity: u64) -> u32 {
    let mut digest = CRC32.digest();
    digest.update(&identity.to_le_bytes());
    digest.update(&entry[12..CHECKSUM]);
    digest.finalize()
}
