//! The 17PP modulation code, word by word. Data is given as pairs of bits, 0 to 3.

use super::cluster::{ROW_BYTES, Row};
use crate::bits::read_bits;

/// DC-control bits in a frame.
pub(super) const DC_BITS: usize = 28;
/// Pairs of bits in a frame, its DC-control bits included.
pub(super) const PAIRS: usize = (8 * ROW_BYTES + DC_BITS) / 2;
/// How many pairs after its first can have a say in a word.
pub(super) const LOOK_AHEAD: usize = 5;

pub(super) type Pairs = [u8; PAIRS];

/// Where bit `bit` of a row lies among a frame's bits.
#[inline(always)]
pub(super) const fn data_bit_place(bit: usize) -> usize {
    bit + (bit + 20) / 45
}

/// The pair whose second bit is DC-control bit `number`.
#[inline(always)]
pub(super) const fn dc_pair(number: usize) -> usize {
    12 + 23 * number
}

/// A row with DC-control bits of zero.
pub(super) fn pairs_of(row: &Row) -> Pairs {
    let mut pairs = [0; PAIRS];
    for bit in 0..8 * ROW_BYTES {
        let place = data_bit_place(bit);
        pairs[place / 2] |= (read_bits(row, bit, 1) as u8) << (1 - place % 2);
    }
    pairs
}

/// Drops the DC-control bits.
pub(super) fn row_of(pairs: &Pairs) -> Row {
    std::array::from_fn(|byte| {
        let places = (8 * byte..8 * byte + 8).map(data_bit_place);
        places.fold(0, |byte, place| {
            byte << 1 | pairs[place / 2] >> (1 - place % 2) & 1
        })
    })
}

/// A word of three modulation bits for each pair.
#[derive(Clone, Copy, Debug)]
pub(super) struct CodeWord {
    pub bits: u32,
    pub pairs: usize,
    /// It is one of the two that can only end a frame.
    pub terminates: bool,
}

/// The first word for `data`, the rest of a frame, which follows a modulation bit of 1 or of 0.
pub(super) fn first_word(data: &[u8], after_one: bool) -> CodeWord {
    let gives_010 =
        |next: &[u8]| matches!(next, [1, ..] | [0, 2 | 3, ..] | [0, 0, 0 | 1, ..] | [0, 0]);
    let (bits, pairs) = match data {
        [0, 0, 0, 0, ..] => (0b010_100_100_100, 4),
        [0, 0, 2, 0, ..] => (0b000_100_100_100, 4),
        [0, 0, 0, ..] => (0b010_100_000, 3),
        [0, 0, 1, ..] => (0b010_100_100, 3),
        [0, 0, 2, ..] => (0b000_100_000, 3),
        [0, 0, 3, ..] => (0b000_100_100, 3),
        // The substitution that limits repeated 2T runs.
        [3, 1, 3, next @ ..] if gives_010(next) => (0b001_000_000, 3),
        [0, 1, ..] => (0b000_100, 2),
        [0, 2, ..] => (0b010_000, 2),
        [0, 3, ..] | [0, 0] => (0b010_100, 2),
        [1, ..] => (0b010, 1),
        [2, ..] => (0b001, 1),
        [3, ..] if !after_one => (0b101, 1),
        // 11 after a 1, or 00 at the end.
        _ => (0b000, 1),
    };
    CodeWord {
        bits,
        pairs,
        terminates: matches!(data, [0] | [0, 0]),
    }
}

/// Demodulates a frame from its modulation bits in threes, and the first bit of the next sync.
pub(super) fn demodulate(triples: &[u8; PAIRS], terminated: bool) -> Pairs {
    // No word starts with 100, so one that is followed by 100 is not yet whole. A terminating
    // word reads as the start of such a longer one.
    let mut triples = triples.to_vec();
    triples.push(if terminated { 0b100 } else { 0b001 });
    let mut pairs = Vec::with_capacity(triples.len());
    while pairs.len() < PAIRS {
        pairs.extend_from_slice(match triples[pairs.len()..] {
            [0b010, 0b100, 0b100, 0b100, ..] => &[0, 0, 0, 0],
            [0b000, 0b100, 0b100, 0b100, ..] => &[0, 0, 2, 0],
            [0b010, 0b100, 0b000, next, ..] if next != 0b100 => &[0, 0, 0],
            [0b010, 0b100, 0b100, ..] => &[0, 0, 1],
            [0b000, 0b100, 0b000, next, ..] if next != 0b100 => &[0, 0, 2],
            [0b000, 0b100, 0b100, ..] => &[0, 0, 3],
            [0b001, 0b000, 0b000, 0b010, ..] => &[3, 1, 3],
            [0b000, 0b100, ..] => &[0, 1],
            [0b010, 0b000, next, ..] if next != 0b100 => &[0, 2],
            [0b010, 0b100, ..] => &[0, 3],
            [0b010, ..] => &[1],
            [0b001, ..] => &[2],
            _ => &[3],
        });
    }
    std::array::from_fn(|pair| pairs[pair])
}
