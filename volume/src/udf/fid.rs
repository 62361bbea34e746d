//! File identifier descriptors (FIDs): the names in a directory.

use super::text::{self, OURS, REGID};
use super::{Address, BLOCK, Fields, tag};

const HEADER: usize = 38;

pub const HIDDEN: u8 = 1;
pub const DIRECTORY: u8 = 2;
pub const DELETED: u8 = 4;
pub const PARENT: u8 = 8;

/// The least that a FID can be lengthened by: a private area with only its header.
pub const MIN_PADDING: usize = REGID + 4;

/// One FID.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Fid<'a> {
    pub flags: u8,
    pub target: Address,
    /// The low half of the unique ID.
    pub id: u32,
    /// The UDF name, encoded.
    pub name: &'a [u8],
    /// The true name, where the UDF name only stands in for it.
    pub raw_name: &'a [u8],
}

/// What lies at some place in a directory.
pub enum Parsed<'a> {
    /// A FID, and its length.
    Fid(Fid<'a>, usize),
    /// The start of what may be one.
    Incomplete,
    Invalid,
}

fn private_len(raw_name: usize) -> usize {
    if raw_name == 0 {
        0
    } else {
        (REGID + 1 + raw_name).next_multiple_of(4)
    }
}

/// The length of a FID whose names have these lengths.
pub fn length(name: usize, raw_name: usize) -> usize {
    (HEADER + private_len(raw_name) + name).next_multiple_of(4)
}

impl<'a> Fid<'a> {
    pub fn len(&self) -> usize {
        length(self.name.len(), self.raw_name.len())
    }

    /// Fills the zeroed `out`, which lies in block `location`. It is as long as the FID, or
    /// longer by a multiple of 4 that is at least [`MIN_PADDING`].
    pub fn encode(&self, out: &mut [u8], location: u32) {
        let private = private_len(self.raw_name.len()) + out.len() - self.len();
        out.put_u16(16, 1);
        out[18] = self.flags;
        out[19] = self.name.len() as u8;
        if self.flags & DELETED == 0 {
            out.put_long_ad(20, self.target);
            out.put_u32(32, self.id);
        }
        out.put_u16(36, private as u16);
        if private > 0 {
            out.put(HEADER, &text::our_regid());
            out[HEADER + REGID] = self.raw_name.len() as u8;
            out.put(HEADER + REGID + 1, self.raw_name);
        }
        out.put(HEADER + private, self.name);
        tag::seal(out, tag::FILE_IDENTIFIER, location);
    }

    /// The FID that `bytes` start with. None is longer than a block.
    pub fn parse(bytes: &'a [u8]) -> Parsed<'a> {
        if bytes.len() < HEADER {
            return Parsed::Incomplete;
        }
        let name_at = HEADER + usize::from(bytes.u16_at(36));
        let name_end = name_at + usize::from(bytes[19]);
        let length = name_end.next_multiple_of(4);
        if bytes.u16_at(0) != tag::FILE_IDENTIFIER || length > BLOCK {
            return Parsed::Invalid;
        }
        let Some(bytes) = bytes.get(..length) else {
            return Parsed::Incomplete;
        };
        if tag::id(bytes).is_none() {
            return Parsed::Invalid;
        }
        let raw_name = Some(&bytes[HEADER..name_at])
            .filter(|private| text::is_regid(private, OURS))
            .and_then(|private| private[REGID..].split_first())
            .and_then(|(&length, rest)| rest.get(..length.into()));
        let fid = Self {
            flags: bytes[18],
            target: bytes.long_ad_at(20),
            id: bytes.u32_at(32),
            name: &bytes[name_at..name_end],
            raw_name: raw_name.unwrap_or_default(),
        };
        Parsed::Fid(fid, length)
    }
}

/// `fids` one after the other in block `location`, the last lengthened so that they take `length`.
pub fn encode_row(fids: &[Fid<'_>], length: usize, location: u32) -> Vec<u8> {
    let mut row = vec![0; length];
    let mut at = 0;
    for (index, fid) in fids.iter().enumerate() {
        let end = if index + 1 == fids.len() {
            length
        } else {
            at + fid.len()
        };
        fid.encode(&mut row[at..end], location);
        at = end;
    }
    row
}
