//! Scrambled Frames (clause 17).

use crate::SECTOR_BYTES;
use crate::address::Psn;

/// Table 3.
const PRESETS: [u16; 16] = [
    0x0001, 0x5500, 0x0002, 0x2A00, 0x0004, 0x5400, 0x0008, 0x2800, 0x0010, 0x5000, 0x0020, 0x2001,
    0x0040, 0x4002, 0x0080, 0x0005,
];

static SEQUENCES: [[u8; SECTOR_BYTES]; 16] = {
    let mut sequences = [[0; SECTOR_BYTES]; 16];
    let mut number = 0;
    while number < 16 {
        sequences[number] = sequence(PRESETS[number]);
        number += 1;
    }
    sequences
};

/// The scrambling bytes that the shift register of figure 24 gives from `register`.
pub(super) const fn sequence(mut register: u16) -> [u8; SECTOR_BYTES] {
    let mut bytes = [0; SECTOR_BYTES];
    let mut shifts = 0;
    while shifts < 8 * SECTOR_BYTES {
        if shifts % 8 == 0 {
            bytes[shifts / 8] = register as u8;
        }
        register = register << 1 | (register >> 14 ^ register >> 10) & 1;
        shifts += 1;
    }
    bytes
}

/// Scrambles the Main Data of a sector, or undoes that.
#[inline(always)]
pub(super) fn scramble(psn: Psn, main_data: &mut [u8]) {
    let sequence = &SEQUENCES[(psn.0 >> 4 & 15) as usize];
    for (byte, scrambling) in main_data.iter_mut().zip(sequence) {
        *byte ^= scrambling;
    }
}
