//! The vector kernels.
//!
//! Each lane modulates one section, and all start from a guess at the DSV. The lanes' first frames
//! are then done again from where the lane before really ended, until every lane is back on the
//! course that it took before. So the result is the plain modulator's, bit for bit.

#[macro_use]
mod kernel;
mod avx2;
mod avx512;

use std::ops::Range;

use super::modulate::State;
use super::*;
use crate::cd::lanes::LANES;
use crate::cd::{FRAMES, SECTION_BYTES};
use crate::simd::Level;
use crate::transpose::transpose;

/// A byte of each lane.
type Row = [u8; LANES];

const PAIRS: usize = FRAMES / 2;
/// The largest excess from which one more word cannot overflow a signed byte.
const MOST_EXCESS: u8 = 100;

/// What the lanes hand from one pair of frames to the next.
#[derive(Clone, Copy)]
struct Course {
    /// [`State::excess`], signed.
    excess: Row,
    /// All ones where the pair ended on the other level.
    flipped: Row,
    /// The largest magnitude of the excess within the pair.
    peak: Row,
}

impl Course {
    const START: Self = Self {
        excess: [0; LANES],
        flipped: [0; LANES],
        peak: [0; LANES],
    };
}

type ModulatePair = unsafe fn(&[u8], usize, &Row, &mut [Row], &[u8]) -> Course;
type Invert = unsafe fn(&mut [Row], &Row);

/// Modulates the whole sections in `lanes`. Declines if they are too few to be worth it, or if
/// their data drives the DSV beyond a byte.
pub(super) fn modulate(
    level: Level,
    f3: &[u8],
    lanes: Range<usize>,
    state: &mut State,
    levels: &mut [u8],
    scratch: &mut [u8],
) -> bool {
    let (modulate_pair, invert): (ModulatePair, Invert) = match level {
        Level::Avx512 => (avx512::modulate_pair, avx512::invert),
        Level::Avx2 => (avx2::modulate_pair, avx2::invert),
        Level::Plain => return false,
    };
    if lanes.len() < 3 || state.excess.unsigned_abs() > MOST_EXCESS.into() {
        return false;
    }
    let rows = &mut scratch.as_chunks_mut::<LANES>().0[..SECTION_BYTES];

    // Course n is the one before pair n.
    let mut courses = [Course::START; PAIRS + 1];
    'passes: for pass in 0.. {
        let mut course = Course::START;
        course.excess[1..].copy_from_slice(&courses[PAIRS].excess[..LANES - 1]);
        course.excess[lanes.start] = state.excess as u8;
        for (pair, taken) in courses.iter_mut().enumerate() {
            if course.peak[lanes.clone()]
                .iter()
                .fold(0, |most, &peak| peak.max(most))
                > MOST_EXCESS
            {
                return false;
            }
            let before = std::mem::replace(taken, course);
            if pass > 0 && before.excess[lanes.clone()] == course.excess[lanes.clone()] {
                break 'passes;
            }
            if let Some(out) = rows.chunks_mut(PAIR_BYTES).nth(pair) {
                let later = levels
                    .chunks(lanes.len() * PAIR_BYTES)
                    .nth(pair)
                    .unwrap_or(&[]);
                // SAFETY: the CPU has the level.
                course = unsafe { modulate_pair(f3, pair, &course.excess, out, later) };
            }
        }
    }

    // Every pair was modulated from level zero.
    let xor = |a: Row, b: &Course| std::array::from_fn(|lane| a[lane] ^ b.flipped[lane]);
    let flipped = courses.iter().fold([0; LANES], xor);
    let mut polarity = [0; LANES];
    for lane in lanes.clone() {
        polarity[lane] = if state.level { u8::MAX } else { 0 };
        state.level ^= flipped[lane] != 0;
    }
    state.excess = (courses[PAIRS].excess[lanes.end - 1] as i8).into();
    for (pair, course) in rows.chunks_mut(PAIR_BYTES).zip(&courses) {
        polarity = xor(polarity, course);
        // SAFETY: the CPU has the level.
        unsafe { invert(pair, &polarity) };
    }
    transpose(
        &scratch[lanes.start..],
        LANES,
        levels,
        SECTION_BYTES,
        SECTION_BYTES,
        lanes.len(),
    );
    true
}

/// Demodulates the first frames, all but a few, and says how many.
pub(super) fn demodulate(level: Level, levels: &[u8], f2: &mut [u8], erased: &mut [u32]) -> usize {
    let (f2, erased) = (f2.as_chunks_mut().0, erased.as_chunks_mut().0);
    // SAFETY: the CPU has the level.
    2 * unsafe {
        match level {
            Level::Avx512 => avx512::demodulate(levels, f2, erased),
            _ => avx2::demodulate(levels, f2, erased),
        }
    }
}

/// The levels of a pair of frames, and what follows as far as the kernels' loads reach.
type Window = [u8; PAIR_BYTES + 64];

fn windows(levels: &[u8]) -> impl Iterator<Item = &Window> {
    (0..levels.len())
        .step_by(PAIR_BYTES)
        .map_while(|at| levels[at..].first_chunk())
}

/// The bit of a pair of frames with the level before the word of an F2 byte.
const fn before_word(frame: usize, place: usize) -> usize {
    frame * FRAME_BITS + word_start(1 + place) - 1
}
