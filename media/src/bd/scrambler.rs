//! The scrambler, which gives all data frames of a cluster the same mask.

use std::sync::LazyLock;

use super::data_frame::DATA_FRAME_BYTES;
use crate::address::Psn;

pub(super) type Mask = [u8; DATA_FRAME_BYTES];

/// The output of the shift register from `preset`.
fn shift_out(preset: u16) -> Mask {
    let mut register = preset;
    std::array::from_fn(|_| {
        let byte = register as u8;
        for _ in 0..8 {
            let feedback = register >> 15 ^ register >> 14 ^ register >> 12 ^ register >> 3;
            register = register << 1 | feedback & 1;
        }
        byte
    })
}

/// The mask of the cluster at `psn`. The register is linear, so this is a sum over the preset's bits.
#[inline(always)]
pub(super) fn mask(psn: Psn) -> Mask {
    static OF_BIT: LazyLock<Vec<Mask>> =
        LazyLock::new(|| (0..16).map(|bit| shift_out(1 << bit)).collect());
    let preset = 0x8000 | psn.0 >> 5 & 0x7FFF;
    let mut mask = [0; DATA_FRAME_BYTES];
    for (bit, term) in OF_BIT.iter().enumerate() {
        if preset >> bit & 1 == 1 {
            for (sum, byte) in mask.iter_mut().zip(term) {
                *sum ^= byte;
            }
        }
    }
    mask
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_sum_equals_the_register() {
        assert_eq!(mask(Psn(0x10_0000))[..4], [0x00, 0x88, 0x8D, 0x0D]);
        assert_eq!(mask(Psn(0x00CA_73E0)), shift_out(0x8000 | 0x539F));
    }
}
