//! GF(256) by x^8 + x^4 + x^3 + x^2 + 1, the field of every Reed-Solomon code on these discs.

#[cfg(target_arch = "x86_64")]
pub(crate) mod avx2;
#[cfg(target_arch = "x86_64")]
pub(crate) mod avx512;
mod matrix;

pub(crate) use matrix::{Matrix, Row, combine};

const POLYNOMIAL: u16 = 0x11D;

/// Stands for the logarithm of zero. Any sum with it lands where `EXP` is zero, so `mul` needs no
/// branch.
const LOG_ZERO: u16 = 511;

static EXP: [u8; 1024] = {
    let mut table = [0; 1024];
    let (mut power, mut value) = (0, 1u16);
    while power < 510 {
        table[power] = value as u8;
        value = (value << 1) ^ if value & 0x80 != 0 { POLYNOMIAL } else { 0 };
        power += 1;
    }
    table
};

static LOG: [u16; 256] = {
    let mut table = [LOG_ZERO; 256];
    let mut power = 0;
    while power < 255 {
        table[EXP[power] as usize] = power as u16;
        power += 1;
    }
    table
};

/// The primitive root to the given power.
#[inline]
pub(crate) const fn alpha(power: usize) -> u8 {
    EXP[power % 255]
}

/// The power of the primitive root that gives `value`, which is not zero.
#[inline]
pub(crate) const fn log(value: u8) -> usize {
    LOG[value as usize] as usize
}

#[inline]
pub(crate) const fn mul(a: u8, b: u8) -> u8 {
    EXP[(log(a) + log(b)) % EXP.len()]
}

/// `a / b`, where `b` is not zero.
#[inline]
pub(crate) const fn div(a: u8, b: u8) -> u8 {
    EXP[(log(a) + 255 - log(b)) % EXP.len()]
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn tables_agree_with_long_multiplication() {
        for a in 0..=255u8 {
            for b in 0..=255u8 {
                let product = (0..8).rev().fold(0u16, |sum, bit| {
                    let doubled = (sum << 1) ^ ((sum >> 7) * POLYNOMIAL);
                    doubled ^ (u16::from(b >> bit & 1) * u16::from(a))
                });
                assert_eq!(u16::from(mul(a, b)), product);
                assert!(b == 0 || div(mul(a, b), b) == a);
            }
        }
    }
}
