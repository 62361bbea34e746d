//! The tag that opens every descriptor.

use crc::{CRC_16_XMODEM, Crc, Table};

use super::Fields;

pub const PRIMARY_VOLUME: u16 = 1;
pub const ANCHOR: u16 = 2;
pub const IMPLEMENTATION_USE: u16 = 4;
pub const PARTITION: u16 = 5;
pub const LOGICAL_VOLUME: u16 = 6;
pub const UNALLOCATED_SPACE: u16 = 7;
pub const TERMINATOR: u16 = 8;
pub const INTEGRITY: u16 = 9;
pub const FILE_SET: u16 = 256;
pub const FILE_IDENTIFIER: u16 = 257;
pub const ALLOCATION_EXTENT: u16 = 258;
pub const FILE_ENTRY: u16 = 261;
pub const ATTRIBUTE_HEADER: u16 = 262;
pub const EXTENDED_FILE_ENTRY: u16 = 266;

const BYTES: usize = 16;

static CRC: Crc<u16, Table<16>> = Crc::<u16, Table<16>>::new(&CRC_16_XMODEM);

fn checksum(tag: &[u8]) -> u8 {
    let others = tag[..4].iter().chain(&tag[5..BYTES]);
    others.fold(0, |sum, &byte| sum.wrapping_add(byte))
}

/// Fills in the tag of an otherwise finished descriptor.
pub fn seal(descriptor: &mut [u8], id: u16, location: u32) {
    descriptor.put_u16(0, id);
    descriptor.put_u16(2, 3);
    descriptor.put_u16(6, 1);
    descriptor.put_u16(8, CRC.checksum(&descriptor[BYTES..]));
    descriptor.put_u16(10, (descriptor.len() - BYTES) as u16);
    descriptor.put_u32(12, location);
    descriptor[4] = checksum(descriptor);
}

/// The identifier of the sound descriptor that `bytes` start with, wherever it claims to lie.
pub fn id(bytes: &[u8]) -> Option<u16> {
    let tag = bytes.get(..BYTES)?;
    if !matches!(tag.u16_at(2), 2 | 3) || tag[4] != checksum(tag) {
        return None;
    }
    let covered = bytes[BYTES..].get(..tag.u16_at(10).into())?;
    (CRC.checksum(covered) == tag.u16_at(8)).then(|| tag.u16_at(0))
}

/// [`id`], if the descriptor also says that it lies at `location`.
pub fn id_at(bytes: &[u8], location: u32) -> Option<u16> {
    (bytes.len() >= BYTES && bytes.u32_at(12) == location).then(|| id(bytes))?
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_crc_has_the_known_value() {
        assert_eq!(CRC.checksum(&[0x70, 0x6A, 0x77]), 0x3299);
    }

    #[test]
    fn any_changed_byte_breaks_the_seal() {
        let mut descriptor = [7; 40];
        seal(&mut descriptor, FILE_SET, 9);
        assert_eq!(id_at(&descriptor, 9), Some(FILE_SET));
        assert_eq!(id_at(&descriptor, 8), None);
        for at in 0..descriptor.len() {
            let mut changed = descriptor;
            changed[at] ^= 0x10;
            assert_eq!(id(&changed), None, "byte {at}");
        }
    }
}
