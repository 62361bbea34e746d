//! Address fields, RS(9,5): the address of every second sector and a flag byte.

use std::sync::LazyLock;

use crate::address::Psn;
use crate::reed_solomon::ReedSolomon;

/// It fills the BIS columns of an address unit's first three rows.
pub(super) type AddressField = [u8; 9];

/// Where the flag byte lies in a field.
pub(super) const FLAGS: usize = 4;

static CODE: LazyLock<ReedSolomon> = LazyLock::new(|| ReedSolomon::new(9, 5, 0));

/// The field of the address unit that starts at `psn`.
pub(super) fn encode(psn: Psn, flags: u8) -> AddressField {
    let mut field = AddressField::default();
    field[..FLAGS].copy_from_slice(&psn.0.to_be_bytes());
    field[FLAGS] = flags;
    CODE.encode(&mut field);
    field
}

/// The address in a field. Only one wrong byte is corrected, so that noise passes for an address
/// less than once in 10^8 times.
pub(super) fn decode(mut field: AddressField) -> Option<Psn> {
    let wrong = CODE.correct(&mut field, &[])?;
    let psn = u32::from_be_bytes(*field.first_chunk()?);
    (wrong <= 1 && psn % 2 == 0 && psn < 1 << 27).then_some(Psn(psn))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn one_wrong_byte_is_corrected_and_two_are_refused() {
        let mut field = encode(Psn(0x0135_8C1E), 0x1F);
        assert_eq!(field[5..], [0xE0, 0xB8, 0xCB, 0x2A]);
        field[1] ^= 0x40;
        assert_eq!(decode(field), Some(Psn(0x0135_8C1E)));
        field[7] ^= 1;
        assert_eq!(decode(field), None);
    }
}
