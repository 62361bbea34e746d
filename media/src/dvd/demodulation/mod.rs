//! Channel bits back to the bytes of the Recording Frames (annex G).
//!
//! A code word and bits x15 and x3 of what follows it give the byte, so no state is carried and an
//! error does not spread.

#[cfg(target_arch = "x86_64")]
mod x86;

use std::sync::LazyLock;

use super::BLOCK_LEVELS;
use super::data_frame::{HEADER_BYTES, Id};
use super::ecc_block::{COLUMNS, EccBlock, HALF, ROWS};
use super::sync::{FRAME_LEVELS, SYNC_LEVELS};
use super::tables::{Entry, MAIN, SUBSTITUTION};
use crate::simd::Level;

/// Stands for what is no code word. It is not zero, since a row of zeros would pass PI.
const NO_BYTE: u8 = 0xFF;
const FRAME_WORDS: usize = FRAME_LEVELS / 2;
const SYNC_WORDS: usize = SYNC_LEVELS / 2;
const BLOCK_WORDS: usize = BLOCK_LEVELS / 2;
/// Bytes from the start of a physical sector that [`read_id`] needs.
pub(super) const ID_LEVELS: usize = SYNC_LEVELS + 2 * HEADER_BYTES + 2;

/// Every entry of both tables, with its byte.
fn entries() -> impl Iterator<Item = (u8, Entry)> {
    let rows = (0..=255).zip(&MAIN).chain((0..).zip(&SUBSTITUTION));
    rows.flat_map(|(byte, row)| row.map(|entry| (byte, entry)))
}

/// For any 16 bits: their byte before a word of state 2, and before one of state 3.
static MEANINGS: LazyLock<Vec<Option<[u8; 2]>>> = LazyLock::new(|| {
    let mut meanings = vec![None; 1 << 16];
    for (byte, (word, next_state)) in entries() {
        meanings[usize::from(word)].get_or_insert([byte; 2])[usize::from(next_state == 3)] = byte;
    }
    meanings
});

/// The code bits of word `index`, which must not be the first: NRZI undone.
#[inline]
fn word(levels: &[u8], index: usize) -> u16 {
    let bytes = &levels[2 * index - 1..][..3];
    let levels = u32::from_be_bytes([0, bytes[0], bytes[1], bytes[2]]);
    (levels ^ levels >> 1) as u16
}

fn meanings(word: u16) -> [u8; 2] {
    MEANINGS[usize::from(word)].unwrap_or([NO_BYTE; 2])
}

/// The byte of word `index`, which must be neither the first nor the last.
#[inline]
fn byte(levels: &[u8], index: usize) -> u8 {
    let before_state_3 = word(levels, index + 1) & 0x8008 != 0;
    meanings(word(levels, index))[usize::from(before_state_3)]
}

/// The ID at the start of a physical sector, uncorrected, if its IED holds.
pub(super) fn read_id(levels: &[u8]) -> Option<Id> {
    Id::parse(std::array::from_fn(|index| {
        byte(levels, SYNC_WORDS + index)
    }))
}

/// Which bytes of a row came from no code word.
pub(super) fn erasures(levels: &[u8], row: usize) -> [bool; COLUMNS] {
    let mut erased = [false; COLUMNS];
    for (half, erased) in erased.chunks_exact_mut(HALF).enumerate() {
        let first = (2 * row + half) * FRAME_WORDS + SYNC_WORDS;
        for (erased, index) in erased.iter_mut().zip(first..) {
            *erased = MEANINGS[usize::from(word(levels, index))].is_none();
        }
    }
    erased
}

/// Whether a block whose last byte is `last_byte` leaves state 3 or 4.
pub(super) fn ends_in_3_or_4(levels: &[u8], last_byte: u8) -> bool {
    let last = word(levels, BLOCK_WORDS - 1);
    entries().any(|(byte, (word, next_state))| (byte, word) == (last_byte, last) && next_state >= 3)
}

/// Demodulates the channel bits of one block.
pub(super) fn demodulate(level: Level, levels: &[u8], block: &mut EccBlock) {
    // It is quicker to take the SYNC codes for words, and drop them, than to step over them.
    let mut bytes = [0; BLOCK_WORDS];
    let inner = &mut bytes[1..BLOCK_WORDS - 1];
    let done = match level {
        // SAFETY: a level is only ever one that this CPU has.
        #[cfg(target_arch = "x86_64")]
        Level::Avx512 => unsafe { x86::avx512(levels, inner) },
        // SAFETY: as above.
        #[cfg(target_arch = "x86_64")]
        Level::Avx2 => unsafe { x86::avx2(levels, inner) },
        _ => 0,
    };
    for (index, out) in inner.iter_mut().enumerate().skip(done) {
        *out = byte(levels, index + 1);
    }
    let rows = bytes.as_chunks::<{ 2 * FRAME_WORDS }>().0;
    for (row, words) in block.0.iter_mut().zip(rows) {
        row[..HALF].copy_from_slice(&words[SYNC_WORDS..FRAME_WORDS]);
        row[HALF..COLUMNS].copy_from_slice(&words[FRAME_WORDS + SYNC_WORDS..]);
    }

    // Nothing may follow the last word, so PI settles it: the bytes of a row sum to zero.
    let last_row = &mut block.0[ROWS - 1];
    let sum = last_row[..COLUMNS - 1]
        .iter()
        .fold(0, |sum, byte| sum ^ byte);
    let [first, second] = meanings(word(levels, BLOCK_WORDS - 1));
    last_row[COLUMNS - 1] = if sum == second { second } else { first };
}
