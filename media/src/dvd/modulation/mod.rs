//! 8/16 modulation (clause 20) with the two-stream control of the d.c. component (clause 22).
//!
//! Each frame's body is modulated by itself from a DSV of zero, and comes out ending at a high
//! level. [`Joint`](super::sync::Joint) then joins the frames.

#[cfg(target_arch = "x86_64")]
mod lanes;
#[cfg(target_arch = "x86_64")]
mod x86;

use super::ecc_block::{HALF, SyncFrames};
use super::sync::{BLOCK_FRAMES, Body, FRAME_LEVELS, SYNC_LEVELS, nrzi};
use super::tables::{Entry, MAIN, SUBSTITUTION};
use crate::simd::Level;

/// The levels of a code word, in the polarity that ends high.
const fn levels_of(word: u16) -> u16 {
    let levels = (nrzi((word as u32) << 16) >> 16) as u16;
    if levels & 1 == 1 { levels } else { !levels }
}

/// What a code word adds to the DSV if it ends high.
const fn dsv_of(word: u16) -> i16 {
    2 * levels_of(word).count_ones() as i16 - 16
}

/// Whether the level after a code word differs from that before it.
const fn inverts(word: u16) -> bool {
    word.count_ones() % 2 == 1
}

/// One of the two streams of clause 22.
#[derive(Clone, Copy)]
struct Stream {
    words: [u16; HALF],
    /// The last word, and the state that it left.
    last: Entry,
    /// The DSV in the polarity that ends high.
    dsv: i16,
}

impl Stream {
    const AFTER_SYNC: Self = Self {
        words: [0; HALF],
        last: (0x0011, 1),
        dsv: 0,
    };

    fn prescribed(&self, byte: usize) -> Entry {
        MAIN[byte][usize::from(self.last.1 - 1)]
    }

    /// The other way to represent `byte`: cases b) and c).
    fn alternative(&self, byte: usize) -> Option<Entry> {
        let (last, state) = self.last;
        let swapped = match (SUBSTITUTION.get(byte), state) {
            (Some(entries), _) => return Some(entries[usize::from(state - 1)]),
            (None, 1) => MAIN[byte][3],
            (None, 4) => MAIN[byte][0],
            (None, _) => return None,
        };
        let zeros = last.trailing_zeros() + swapped.0.leading_zeros();
        (2..=10).contains(&zeros).then_some(swapped)
    }

    fn enter(&mut self, index: usize, entry @ (word, _): Entry) {
        self.words[index] = word;
        self.last = entry;
        self.dsv = dsv_of(word) + if inverts(word) { -self.dsv } else { self.dsv };
    }
}

/// Modulates one body as clause 22 words it. Stream 1 wins ties.
fn modulate_body(bytes: impl Iterator<Item = u8>, levels: &mut [u8]) -> Body {
    let lowest = |streams: &[Stream; 2]| usize::from(streams[1].dsv.abs() < streams[0].dsv.abs());
    let mut streams = [Stream::AFTER_SYNC; 2];
    for (index, byte) in bytes.map(usize::from).enumerate() {
        let best = lowest(&streams);
        let alternative = streams[best].alternative(byte);
        if alternative.is_some() {
            streams[1 - best] = streams[best];
        }
        let [first, second] = &mut streams;
        first.enter(index, first.prescribed(byte));
        second.enter(index, alternative.unwrap_or(second.prescribed(byte)));
    }
    let chosen = &streams[lowest(&streams)];
    let mut high = true;
    for (&word, out) in chosen.words.iter().zip(levels.as_chunks_mut().0).rev() {
        *out = (levels_of(word) ^ if high { 0 } else { u16::MAX }).to_be_bytes();
        high ^= inverts(word);
    }
    Body {
        dsv: chosen.dsv,
        starts_high: high,
        ends_high: true,
        ends_in_3_or_4: chosen.last.1 >= 3,
        joined: None,
    }
}

/// Modulates whole blocks, and keeps the room for that between them.
#[derive(Default)]
pub(super) struct Modulator {
    #[cfg(target_arch = "x86_64")]
    lanes: Box<lanes::Lanes>,
}

impl Modulator {
    /// Writes the bodies of a block's frames, leaving room for the SYNC codes.
    pub fn modulate(
        &mut self,
        level: Level,
        frames: &SyncFrames,
        levels: &mut [u8],
        bodies: &mut [Body; BLOCK_FRAMES],
    ) {
        let done = match level {
            #[cfg(target_arch = "x86_64")]
            Level::Avx2 | Level::Avx512 => {
                crate::vectorised::vectorised!(
                    level,
                    self.lanes.modulate(level, frames, levels, bodies)
                )
            }
            _ => false,
        };
        if !done {
            for (index, frame) in levels.chunks_exact_mut(FRAME_LEVELS).enumerate() {
                let bytes = frames.0.iter().map(|line| line[SyncFrames::lane(index)]);
                bodies[index] = modulate_body(bytes, &mut frame[SYNC_LEVELS..]);
            }
        }
    }
}
