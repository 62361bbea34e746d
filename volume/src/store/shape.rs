//! Finding the volume on a disc, whoever made it.

use std::collections::HashMap;
use std::time::{SystemTime, UNIX_EPOCH};

use burnfs_media::{Extent, Lsn};

use super::deduce;
use super::sectors::Sectors;
use crate::udf::text::{OURS, dstring, is_regid};
use crate::udf::volume::{self, Form, METADATA_MAP, VIRTUAL_MAP};
use crate::udf::{Address, BLOCK, Block, Fields, tag, time};
use crate::{Error, Result};

/// The most sectors read of a descriptor sequence.
const SEQUENCE_MAX: u32 = 64;

/// What the volume descriptors say. It never changes.
#[derive(Clone, Debug)]
pub struct Shape {
    pub label: String,
    pub made: SystemTime,
    /// Set if the volume has our commit records.
    pub identity: Option<u64>,
    pub form: Form,
    /// For each map, the sectors of the partition that it is, or is laid over.
    pub partitions: Vec<Extent>,
    /// The index of the virtual or metadata map.
    pub mapped: Option<u16>,
    pub file_set: Address,
    pub integrity: Lsn,
    /// The descriptors are lost, and with them the label.
    pub is_deduced: bool,
}

impl Shape {
    /// Follows any anchor to either descriptor sequence.
    pub fn find(sectors: &Sectors) -> Result<Self> {
        let last = sectors.disc.recorded_end().0.saturating_sub(1);
        let mut anchored = false;
        for at in [volume::ANCHOR.0, last, last.saturating_sub(256), 512] {
            let anchor = sectors.block_or_zeros(Lsn(at))?;
            if tag::id_at(&anchor, at) == Some(tag::ANCHOR) {
                anchored = true;
                let extent = |at| Extent::new(Lsn(anchor.u32_at(at + 4)), anchor.u32_at(at) >> 11);
                if let Some(shape) = Self::from_either(sectors, [extent(16), extent(24)])? {
                    return Ok(shape);
                }
            }
        }
        // Our own sequences can be found without an anchor.
        let lost =
            || Error::Damaged("neither copy of the UDF volume descriptors can be read".into());
        match Self::from_either(sectors, volume::SEQUENCES)? {
            Some(shape) => Ok(shape),
            None if !sectors.disc.is_at_once() => deduce::shape(sectors)?.ok_or_else(lost),
            None if anchored => Err(lost()),
            None => Err(Error::Unrecognized(describe(sectors)?)),
        }
    }

    fn from_either(sectors: &Sectors, sequences: [Extent; 2]) -> Result<Option<Self>> {
        match Self::from_sequence(sectors, sequences[0])? {
            None => Self::from_sequence(sectors, sequences[1]),
            shape => Ok(shape),
        }
    }

    /// `None` if the sequence lacks a descriptor.
    pub fn from_sequence(sectors: &Sectors, sequence: Extent) -> Result<Option<Self>> {
        // By tag and partition number; the highest sequence number prevails.
        let mut found = HashMap::<(u16, u16), Block>::new();
        for sector in sequence.iter().take(SEQUENCE_MAX as usize) {
            let block = sectors.block_or_zeros(sector)?;
            let key = match tag::id_at(&block, sector.0) {
                None | Some(tag::TERMINATOR) => break,
                Some(tag::PARTITION) => (tag::PARTITION, block.u16_at(22)),
                Some(id) => (id, 0),
            };
            if found
                .get(&key)
                .is_none_or(|old| old.u32_at(16) <= block.u32_at(16))
            {
                found.insert(key, block);
            }
        }
        let descriptor = |id| found.get(&(id, 0));
        let (Some(pvd), Some(lvd)) = (
            descriptor(tag::PRIMARY_VOLUME),
            descriptor(tag::LOGICAL_VOLUME),
        ) else {
            return Ok(None);
        };
        if lvd.u32_at(212) != BLOCK as u32 {
            return Err(Error::Unrecognized(other_block_size(lvd.u32_at(212))));
        }
        let mut shape = Self {
            label: dstring(&lvd[84..212]),
            made: time::decode(pvd.array_at(376), 0).max(UNIX_EPOCH),
            identity: None,
            form: Form::Plain,
            partitions: Vec::new(),
            mapped: None,
            file_set: lvd.long_ad_at(248),
            integrity: Lsn(lvd.u32_at(436)),
            is_deduced: false,
        };
        let mut maps = &lvd[440..];
        for _ in 0..lvd.u32_at(268) {
            let map = maps
                .get(1)
                .and_then(|&length| maps.split_off(..length.into()));
            let number = shape.add_map(map.unwrap_or_default())?;
            let Some(pd) = found.get(&(tag::PARTITION, number)) else {
                return Ok(None);
            };
            shape
                .partitions
                .push(Extent::new(Lsn(pd.u32_at(188)), pd.u32_at(192)));
        }
        if is_regid(&lvd[272..], OURS) && shape.is_laid_out_as_ours() {
            shape.identity = u64::from_str_radix(&dstring(&pvd[72..200]), 16).ok();
        }
        Ok(Some(shape))
    }

    /// Takes note of a partition map, and returns the number of its partition.
    fn add_map(&mut self, map: &[u8]) -> Result<u16> {
        let unsupported = |what: &str| {
            let text = format!("the disc holds UDF with {what}, which burnfs does not read");
            Err(Error::Unrecognized(text))
        };
        self.form = match (map.first(), map.len()) {
            (Some(1), 6) => return Ok(map.u16_at(4)),
            (Some(2), 64) if self.mapped.is_some() => return unsupported("stacked partitions"),
            (Some(2), 64) if is_regid(&map[4..], VIRTUAL_MAP) => Form::Virtual,
            (Some(2), 64) if is_regid(&map[4..], METADATA_MAP) => {
                Form::Metadata([map.u32_at(40), map.u32_at(44)])
            }
            (Some(2), 64) if is_regid(&map[4..], "*UDF Sparable Partition") => {
                return unsupported("a sparable partition, as on rewritable discs");
            }
            _ => return unsupported("an unknown kind of partition"),
        };
        self.mapped = Some(self.partitions.len() as u16);
        Ok(map.u16_at(38))
    }

    fn is_laid_out_as_ours(&self) -> bool {
        matches!(self.partitions[..], [a, b] if a == b && a.first == volume::PARTITION_START)
            && self.mapped == Some(1)
            && self.integrity == volume::INTEGRITY
    }

    /// The partition that the virtual or metadata one is laid over.
    pub fn base(&self) -> Extent {
        let base = self
            .mapped
            .and_then(|index| self.partitions.get(usize::from(index)));
        base.copied().unwrap_or_default()
    }
}

fn other_block_size(bytes: u32) -> String {
    format!("the disc holds UDF with {bytes}-byte blocks, and burnfs reads only {BLOCK}-byte ones")
}

/// Names what an image without a UDF anchor holds.
fn describe(sectors: &Sectors) -> Result<String> {
    for bytes in [512, 1024, 4096, 8192, 16_384, 32_768] {
        let anchor = sectors.block_or_zeros(Lsn(256 * bytes / BLOCK as u32))?;
        if tag::id_at(&anchor, 256) == Some(tag::ANCHOR) {
            return Ok(other_block_size(bytes));
        }
    }
    let signatures: [(u32, usize, &[u8], &str); 8] = [
        (16, 1, b"CD001", "an ISO 9660 file system"),
        (
            16,
            1,
            b"BEA01",
            "the remains of a UDF volume with no anchor",
        ),
        (0, 0, b"hsqs", "a SquashFS file system"),
        (0, 1024, b"H+\0\x04", "an HFS+ file system"),
        (0, 1080, b"\x53\xEF", "an ext2, ext3 or ext4 file system"),
        (0, 257, b"ustar", "a tar archive"),
        (0, 0, b"LUKS", "a LUKS container"),
        (
            0,
            510,
            b"\x55\xAA",
            "a partition table or a FAT or NTFS file system",
        ),
    ];
    for (sector, at, magic, name) in signatures {
        if sectors.block_or_zeros(Lsn(sector))?[at..].starts_with(magic) {
            return Ok(format!(
                "the disc holds {name}, and no UDF that burnfs can read"
            ));
        }
    }
    Ok("the disc holds an image with no UDF file system".into())
}
