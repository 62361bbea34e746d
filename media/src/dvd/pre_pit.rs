//! Pre-pit data blocks (clause 27): the address and the maker's fields that a blank is made with.

use std::sync::LazyLock;

use super::zones::{self, Generation, Zones};
use crate::reed_solomon::ReedSolomon;
use crate::{Kind, Unit, Units};

static PARITY_A: LazyLock<ReedSolomon> = LazyLock::new(|| ReedSolomon::new(6, 3, 0));
static PARITY_B: LazyLock<ReedSolomon> = LazyLock::new(|| ReedSolomon::new(10, 7, 0));

const MANUFACTURER_ID: &[u8; 18] = b"burnfs DVD-R blank";
/// 9 mW (table 11) at 635 nm (table 12).
const OPC_AND_WAVELENGTH: [u8; 2] = [0x07, 0x06];
/// The basic write strategy of 14.3 in the codes of table 14, with no shift of any edge.
const WRITE_STRATEGY: [u8; 4] = [0x65, 0x58, 0x00, 0x00];

/// Part B without its parity: a field ID and six bytes of disk information.
pub(crate) type Field = [u8; 7];

/// The ECC block address in the pre-pits. It counts down on discs for general use.
fn address(zones: Zones, unit: Unit) -> [u8; 3] {
    let address = zones::psn_of(unit).0 / zones::BLOCK_SECTORS;
    let [_, bytes @ ..] = match zones.generation {
        Generation::First => address.to_be_bytes(),
        Generation::General => (!address).to_be_bytes(),
    };
    bytes
}

/// Fields ID1 to ID5 of a kind of blank.
pub(crate) fn fields(kind: Kind) -> [Field; 5] {
    let zones = Zones::of(kind);
    let dense = u8::from(zones.generation == Generation::General);
    let physical_code = dense << 7 | dense << 6 | u8::from(zones.small) << 5;
    let last = address(zones, zones::before(zones.data().end(), 1));
    let mut fields = [1, 2, 3, 4, 5].map(|id| [id, 0, 0, 0, 0, 0, 0]);
    fields[0][2] = physical_code;
    fields[0][3..6].copy_from_slice(&last);
    fields[1][1..3].copy_from_slice(&OPC_AND_WAVELENGTH);
    fields[1][3..].copy_from_slice(&WRITE_STRATEGY);
    for (field, part) in fields[2..].iter_mut().zip(MANUFACTURER_ID.chunks(6)) {
        field[1..].copy_from_slice(part);
    }
    fields
}

/// The blocks whose pre-pits carry fields ID1 to ID5 in turn (figure 44).
pub(crate) fn field_blocks(kind: Kind) -> Units {
    let lead_in = Zones::of(kind).lead_in();
    Units::new(lead_in.first, lead_in.count / 5 * 5)
}

/// The pre-pit data block beside `unit`: one byte for each sector, in the order of their relative
/// addresses.
pub(crate) fn data_block(kind: Kind, unit: Unit) -> [u8; 16] {
    let address = address(Zones::of(kind), unit);
    let mut block = [0; 16];
    block[..3].copy_from_slice(&address);
    let with_fields = field_blocks(kind);
    if with_fields.contains(unit) {
        let turn = (unit - with_fields.first) % 5;
        block[6..13].copy_from_slice(&fields(kind)[turn as usize]);
    } else {
        block[7..10].copy_from_slice(&address);
    }
    PARITY_A.encode(&mut block[..6]);
    PARITY_B.encode(&mut block[6..]);
    block
}

/// The unit and the field of a pre-pit data block, each if its parity can correct it.
pub(crate) fn parse(mut block: [u8; 16]) -> (Option<Unit>, Option<Field>) {
    let (part_a, part_b) = block.split_at_mut(6);
    let unit = PARITY_A.correct(part_a, &[]).map(|_| {
        // Extending the sign undoes the complement of an address that counts down.
        let address = i32::from_be_bytes([part_a[0], part_a[1], part_a[2], 0]) >> 8;
        zones::block(address.max(!address))
    });
    let field = PARITY_B.correct(part_b, &[]);
    (unit, field.and_then(|_| part_b.first_chunk().copied()))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn addresses_count_up_or_down_by_generation() {
        assert_eq!(data_block(Kind::DvdR395, Unit(0))[..3], [0x00, 0x30, 0x00]);
        assert_eq!(data_block(Kind::DvdR, Unit(0))[..3], [0xFF, 0xCF, 0xFF]);
    }

    #[test]
    fn the_lead_in_carries_the_fields_of_figure_44() {
        let id = |address| data_block(Kind::DvdR395, zones::block(address))[6];
        let addresses = [0x24F9, 0x24FA, 0x24FB, 0x24FF, 0x2FFD, 0x2FFE, 0x2FFF];
        assert_eq!(addresses.map(id), [0, 1, 2, 1, 5, 0, 0]);
    }

    #[test]
    fn one_wrong_byte_in_each_part_is_corrected() {
        for kind in [Kind::DvdR, Kind::DvdR123] {
            let unit = field_blocks(kind).first + 1;
            let mut block = data_block(kind, unit);
            block[1] ^= 0x5A;
            block[9] ^= 0x01;
            assert_eq!(parse(block), (Some(unit), Some(fields(kind)[1])));
        }
    }
}
