//! The interleaver's permutation: that of MATLAB's `randintrlv` with state 4831 (13.4.4).
//!
//! The build script turns it into the switch settings of the network, so the program itself never
//! computes it. This file stands alone for that reason.

/// Data pixels in a page.
pub(crate) const SLOTS: usize = 1_584_576;
const STATE: u32 = 4831;
const MANTISSA_BITS: u32 = 53;

/// For each slot, the code bit that it holds: the order that sorts the generator's draws.
pub(crate) fn permutation() -> Vec<u32> {
    let mut draws: Vec<(u64, u32)> = draws().zip(0..SLOTS as u32).collect();
    draws.sort_unstable();
    draws.into_iter().map(|(_, index)| index).collect()
}

/// The subtract-with-borrow generator, as integers that sort like its floating-point draws.
fn draws() -> impl Iterator<Item = u64> {
    let mut seed_bits = shift_register().skip(1).map(|s| s >> 19 & 1);
    let mut z: [u64; 32] = std::array::from_fn(|_| {
        (seed_bits.by_ref().take(MANTISSA_BITS as usize)).fold(0, |z, bit| z << 1 | bit)
    });
    let mut borrow = false;
    let masks = shift_register().zip(shift_register().skip(1));
    masks.enumerate().map(move |(n, (low, high))| {
        let difference;
        (difference, borrow) =
            z[(n + 20) % 32].overflowing_sub(z[(n + 5) % 32] + u64::from(borrow));
        let draw = difference % (1 << MANTISSA_BITS);
        z[n % 32] = draw;
        let length = u64::BITS - draw.leading_zeros();
        let mantissa = (draw << (MANTISSA_BITS - length)) ^ ((high % (1 << 20)) << 32 | low);
        u64::from(length) << MANTISSA_BITS | mantissa
    })
}

fn shift_register() -> impl Iterator<Item = u64> {
    let step = |&s: &u32| {
        let s = s ^ s << 13;
        let s = s ^ s >> 17;
        Some(s ^ s << 5)
    };
    std::iter::successors(Some(STATE), step).map(u64::from)
}
