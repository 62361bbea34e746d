//! The scrambler (clause 15 and annex B).

use super::sector::{HEADER, RAW_BYTES, RawSector};

/// What each byte of a sector is XORed with: zero under the sync, then the register's output.
pub(super) static SEQUENCE: RawSector = {
    let mut sequence = [0; RAW_BYTES];
    let mut register = 1u16;
    let mut bit = HEADER * 8;
    while bit < RAW_BYTES * 8 {
        sequence[bit / 8] |= (register as u8 & 1) << (bit % 8);
        register = (register >> 1) | ((register ^ (register >> 1)) & 1) << 14;
        bit += 1;
    }
    sequence
};

/// Scrambles a sector, or undoes that.
pub(super) fn scramble(sector: &mut RawSector) {
    for (byte, mask) in sector.iter_mut().zip(&SEQUENCE) {
        *byte ^= mask;
    }
}
