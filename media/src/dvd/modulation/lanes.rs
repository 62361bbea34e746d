//! The two-stream rule for all the sync frames of a block at once, a byte lane each.
//!
//! Copying a stream costs nothing here: a forward pass notes only where each stream came from and
//! which table it took, and a backward pass follows the winner and looks up its words. The loops
//! over lanes have no branches, so that they compile to the vector instructions of any level.
//! Only the table look-up is written for each.

use std::array;
use std::hint::select_unpredictable as select;
use std::sync::LazyLock;

use super::x86::look_up;
use super::{dsv_of, inverts, levels_of};
use crate::dvd::ecc_block::{HALF, LANES, ROWS, SyncFrames};
use crate::dvd::sync::{BLOCK_FRAMES, Body, FRAME_LEVELS, SYNC_LEVELS};
use crate::dvd::tables::{Entry, MAIN, SUBSTITUTION};
use crate::simd::Level;
use crate::transpose::transpose;
use crate::vectorised::prefetch;

/// One byte of each lane.
pub(super) type Line = [u8; LANES];
/// What a [`Table`] holds for the byte of each lane.
pub(super) type Planes = [Line; 16];

/// Sixteen values for each byte, in the two orders that look-ups want.
#[repr(align(64))]
pub(super) struct Table {
    pub by_byte: [[u8; 16]; 256],
    pub by_plane: [[u8; 256]; 16],
}

impl Table {
    fn new(value: impl Fn(usize, usize) -> u8) -> Self {
        Self {
            by_byte: array::from_fn(|byte| array::from_fn(|plane| value(byte, plane))),
            by_plane: array::from_fn(|plane| array::from_fn(|byte| value(byte, plane))),
        }
    }
}

/// Slots 0 to 3 are the prescribed entries of states 1 to 4, and 4 to 7 their alternatives.
fn entry(byte: usize, slot: usize) -> Entry {
    match (slot, SUBSTITUTION.get(byte)) {
        (0..4, _) => MAIN[byte][slot],
        (_, Some(entries)) => entries[slot - 4],
        (_, None) => MAIN[byte][7 - slot],
    }
}

/// A state, with as much of the last word's trailing ZEROs as case c) needs: 0 and 1 are state 1
/// after so many, 2 and 3 are those states, and 4 to 7 are state 4 after 6 to 9.
fn ending((word, state): Entry) -> u8 {
    match state {
        1 => word.trailing_zeros() as u8,
        4 => word.trailing_zeros() as u8 - 2,
        _ => state,
    }
}

/// Planes of `STEPS` after the eight slots: case c) is open to ending 1 if the first is 1, and to
/// the endings from 4 up to the second.
const SWAP_FROM_1: usize = 8;
const SWAP_FROM_4: usize = 9;
const STEP_PLANES: usize = 10;

// The fields of a step, and of the note that the forward pass keeps of it.
const ENDING_OR_SLOT: u8 = 0x07;
const INVERTS: u8 = 0x08;
const FROM_SECOND: u8 = 0x10;

/// For each slot: the ending, whether the word inverts, and on top 8 more than half its DSV.
static STEPS: LazyLock<Table> = LazyLock::new(|| {
    Table::new(|byte, plane| match plane {
        SWAP_FROM_1 => MAIN[byte][3].0.leading_zeros() as u8,
        SWAP_FROM_4 => 8u8.saturating_sub(MAIN[byte][0].0.leading_zeros() as u8),
        _ => {
            let entry @ (word, _) = entry(byte, plane % 8);
            ((dsv_of(word) / 2 + 8) as u8) << 4
                | (u8::from(inverts(word)) * INVERTS)
                | ending(entry)
        }
    })
});

/// The first byte of each slot's levels, and then the second.
static LEVELS: LazyLock<Table> = LazyLock::new(|| {
    Table::new(|byte, plane| levels_of(entry(byte, plane % 8).0).to_be_bytes()[plane / 8])
});

/// A lane counts half its DSV in a byte. Beyond this the next word could overflow it.
const MOST_HALF_DSV: u8 = 120;

#[repr(C, align(64))]
struct Streams {
    half_dsv: [[i8; LANES]; 2],
    ending: [Line; 2],
    /// The greatest |half DSV| so far.
    peak: Line,
}

#[repr(C, align(64))]
pub(super) struct Lanes {
    planes: Planes,
    notes: [[Line; 2]; HALF],
    levels: [[Line; 2]; HALF],
}

impl Default for Lanes {
    fn default() -> Self {
        Self {
            planes: [[0; LANES]; 16],
            notes: [[[0; LANES]; 2]; HALF],
            levels: [[[0; LANES]; 2]; HALF],
        }
    }
}

/// One of the four values of `lane` from plane `first` on.
#[inline(always)]
fn pick(planes: &Planes, first: usize, lane: usize, slot: u8) -> u8 {
    let value = |plane: usize| planes[first + plane][lane];
    let low = select(slot & 1 == 0, value(0), value(1));
    let high = select(slot & 1 == 0, value(2), value(3));
    select(slot & 2 == 0, low, high)
}

/// One of the eight values of `lane` from plane `first` on.
#[inline(always)]
fn pick_of_8(planes: &Planes, first: usize, lane: usize, slot: u8) -> u8 {
    let prescribed = pick(planes, first, lane, slot);
    select(
        slot & 4 == 0,
        prescribed,
        pick(planes, first + 4, lane, slot),
    )
}

/// Enters the next byte of every lane into both streams.
#[inline(always)]
fn forward(streams: &mut Streams, bytes: &Line, steps: &Planes, notes: &mut [Line; 2]) {
    for lane in 0..LANES {
        let dsv = [streams.half_dsv[0][lane], streams.half_dsv[1][lane]];
        let ending = [streams.ending[0][lane], streams.ending[1][lane]];
        let size = [dsv[0].unsigned_abs(), dsv[1].unsigned_abs()];
        streams.peak[lane] = streams.peak[lane].max(size[0]).max(size[1]);

        let second_is_best = size[1] < size[0];
        let best = select(second_is_best, ending[1], ending[0]);
        let has_choice = (usize::from(bytes[lane]) < SUBSTITUTION.len())
            | (best == 1) & (steps[SWAP_FROM_1][lane] == 1)
            | (best >= 4) & (best <= steps[SWAP_FROM_4][lane]);

        let mut enter = |stream: usize, from_second: bool, alternative: u8| {
            let slot = (select(from_second, ending[1], ending[0]).clamp(1, 4) - 1) | alternative;
            let step = pick_of_8(steps, 0, lane, slot);
            let dsv = select(from_second, dsv[1], dsv[0]);
            let dsv = select(step & INVERTS == 0, dsv, dsv.wrapping_neg());
            streams.half_dsv[stream][lane] = dsv.wrapping_add((step >> 4) as i8 - 8);
            streams.ending[stream][lane] = step & ENDING_OR_SLOT;
            notes[stream][lane] = slot | step & INVERTS | select(from_second, FROM_SECOND, 0);
        };
        enter(0, has_choice & second_is_best, 0);
        enter(1, !has_choice | second_is_best, select(has_choice, 4, 0));
    }
}

/// Steps one word back along the winning stream of every lane. `path` holds the note of the word
/// after, but with `INVERTS` saying whether this one ends low.
#[inline(always)]
fn backward(path: &mut Line, notes: &[Line; 2], words: &Planes, levels: &mut [Line; 2]) {
    for lane in 0..LANES {
        let note = select(
            path[lane] & FROM_SECOND == 0,
            notes[0][lane],
            notes[1][lane],
        );
        let polarity = select(path[lane] & INVERTS == 0, 0, 0xFF);
        levels[0][lane] = pick_of_8(words, 0, lane, note) ^ polarity;
        levels[1][lane] = pick_of_8(words, 8, lane, note) ^ polarity;
        path[lane] = note ^ path[lane] & INVERTS;
    }
}

impl Lanes {
    /// Fails, having written nothing, if some DSV grew too large for its lane.
    #[inline(always)]
    pub fn modulate(
        &mut self,
        level: Level,
        frames: &SyncFrames,
        levels: &mut [u8],
        bodies: &mut [Body; BLOCK_FRAMES],
    ) -> bool {
        let mut streams = Streams {
            half_dsv: [[0; LANES]; 2],
            ending: [[0; LANES]; 2],
            peak: [0; LANES],
        };
        for (bytes, notes) in frames.0.iter().zip(&mut self.notes) {
            look_up::<STEP_PLANES>(level, &STEPS, bytes, &mut self.planes);
            forward(&mut streams, bytes, &self.planes, notes);
        }
        if streams.peak[..BLOCK_FRAMES]
            .iter()
            .fold(0, |a, &b| b.max(a))
            > MOST_HALF_DSV
        {
            return false;
        }

        let [first, second] = &streams.half_dsv;
        let winner: Line = array::from_fn(|lane| {
            u8::from(second[lane].unsigned_abs() < first[lane].unsigned_abs())
        });
        let mut path = winner.map(|winner| winner * FROM_SECOND);
        // The output is new to the cache, and the transpose would wait for each line of it.
        for (index, output) in (0..HALF)
            .rev()
            .zip(levels.chunks(levels.len().div_ceil(HALF)))
        {
            for line in output.chunks(64) {
                prefetch(line);
            }
            look_up::<16>(level, &LEVELS, &frames.0[index], &mut self.planes);
            let (notes, levels) = (&self.notes[index], &mut self.levels[index]);
            backward(&mut path, notes, &self.planes, levels);
        }

        let lines = self.levels.as_flattened().as_flattened();
        for half in 0..2 {
            let out = &mut levels[half * FRAME_LEVELS + SYNC_LEVELS..];
            transpose(
                &lines[half * ROWS..],
                LANES,
                out,
                2 * FRAME_LEVELS,
                2 * HALF,
                ROWS,
            );
        }
        for (frame, body) in bodies.iter_mut().enumerate() {
            let lane = SyncFrames::lane(frame);
            let winner = usize::from(winner[lane] & 1);
            *body = Body {
                dsv: 2 * i16::from(streams.half_dsv[winner][lane]),
                starts_high: path[lane] & INVERTS == 0,
                ends_high: true,
                ends_in_3_or_4: streams.ending[winner][lane] >= 3,
                joined: None,
            };
        }
        true
    }
}
