//! Levels to F3-frames. Polarity does not matter.

use super::modulate::{SYMBOL_WORDS, SYNC};
use super::table::{SYNC0, SYNC1, WORDS};
use super::*;
use crate::bits::read_bits;
use crate::cd::subcode::{P_BIT, Q_BIT};
use crate::simd::Level;

/// What a word stands for: a byte, a section's sync, or nothing.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(transparent)]
pub(in crate::cd) struct Symbol(pub(super) u16);

impl Symbol {
    pub(in crate::cd) const SYNC0: Self = Self(256);
    pub(in crate::cd) const SYNC1: Self = Self(257);
    const INVALID: Self = Self(512);

    /// What a section's frame has in place of a control byte.
    pub(super) fn section_sync(frame: usize) -> Option<Self> {
        [Self::SYNC0, Self::SYNC1].get(frame).copied()
    }

    /// Itself, or byte zero if it is invalid.
    pub(super) fn or_zero(self) -> Self {
        if self == Self::INVALID { Self(0) } else { self }
    }

    fn byte(self) -> Option<u8> {
        u8::try_from(self.0).ok()
    }
}

/// The symbol of each pattern of 14 channel bits. One more entry lets a gather read 32 bits.
pub(super) static SYMBOLS: [Symbol; (1 << WORD_BITS) + 1] = {
    let mut symbols = [Symbol::INVALID; _];
    symbols[SYNC0 as usize] = Symbol::SYNC0;
    symbols[SYNC1 as usize] = Symbol::SYNC1;
    let mut byte = 0;
    while byte < WORDS.len() {
        symbols[WORDS[byte] as usize] = Symbol(byte as u16);
        byte += 1;
    }
    symbols
};

const WORD_MASK: u64 = (1 << WORD_BITS) - 1;

/// The levels of a word and the one before it.
#[inline]
fn word_levels(levels: &[u8], frame: usize, byte: usize) -> u64 {
    read_bits(levels, frame + word_start(byte) - 1, WORD_BITS as u32 + 1)
}

#[inline]
fn symbol(levels: u64) -> Symbol {
    SYMBOLS[((levels ^ levels >> 1) & WORD_MASK) as usize]
}

/// The symbols of the frame that starts at bit `frame`.
pub(super) fn symbols(levels: &[u8], frame: usize) -> [Symbol; F3_BYTES] {
    std::array::from_fn(|byte| symbol(word_levels(levels, frame, byte)))
}

/// Whether a sync header starts at bit `frame`.
#[inline]
pub(in crate::cd) fn has_sync(levels: &[u8], frame: usize) -> bool {
    let difference = read_bits(levels, frame, SYNC_BITS as u32) ^ u64::from(SYNC.levels);
    difference == 0 || difference == (1 << SYNC_BITS) - 1
}

/// The control symbol of the frame that starts at bit `frame`.
pub(in crate::cd) fn control_symbol(levels: &[u8], frame: usize) -> Symbol {
    symbol(word_levels(levels, frame, 0))
}

/// The P and Q bits of the frame that starts at bit `frame`.
///
/// No code corrects them. But with channels R to W unused there are only four words, so one
/// wrong level does no harm.
pub(in crate::cd) fn control_byte(levels: &[u8], frame: usize) -> u8 {
    let found = word_levels(levels, frame, 0);
    let distance = |byte: &u8| {
        let wrong = (found ^ u64::from(SYMBOL_WORDS[usize::from(*byte)].levels)).count_ones();
        wrong.min(WORD_BITS as u32 + 1 - wrong)
    };
    let plain = [0, Q_BIT, P_BIT, P_BIT | Q_BIT]
        .into_iter()
        .min_by_key(distance);
    let near = plain.filter(|byte| distance(byte) <= 1);
    near.or(symbol(found).byte()).unwrap_or(0)
}

/// Fills `f2` from the frame that starts at bit `frame`. Returns a bit for each invalid word,
/// whose byte is zero.
#[inline]
pub(in crate::cd) fn demodulate_frame(levels: &[u8], frame: usize, f2: &mut [u8; F2_BYTES]) -> u32 {
    let mut erased = 0;
    for (place, byte) in f2.iter_mut().enumerate() {
        let found = symbol(word_levels(levels, frame, 1 + place)).byte();
        *byte = found.unwrap_or(0);
        erased |= u32::from(found.is_none()) << place;
    }
    erased
}

/// [`demodulate_frame`] for as many frames from bit 0 as `erased` has room for.
pub(in crate::cd) fn demodulate(level: Level, levels: &[u8], f2: &mut [u8], erased: &mut [u32]) {
    let done = match level {
        #[cfg(target_arch = "x86_64")]
        Level::Avx2 | Level::Avx512 => super::x86::demodulate(level, levels, f2, erased),
        _ => 0,
    };
    let frames = f2.as_chunks_mut().0.iter_mut().zip(erased);
    for (frame, (f2, erased)) in frames.enumerate().skip(done) {
        *erased = demodulate_frame(levels, frame * FRAME_BITS, f2);
    }
}
