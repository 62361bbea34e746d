//! F3-frames to levels, choosing merging bits by annex E's minimum system.

use std::ops::Range;

use super::demodulate::Symbol;
use super::table::{SYNC_HEADER, SYNC0, SYNC1, WORDS};
use super::*;
use crate::bits::BitWriter;
use crate::cd::lanes::{LANES, PLANE_BYTES};
use crate::cd::{FRAMES, SECTION_BYTES};
use crate::simd::Level;

const SHORTEST_RUN: u8 = 3;
const LONGEST_RUN: u8 = 11;

/// All that one frame hands to the next. The default is the start of a recording on blank disc.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(in crate::cd) struct State {
    pub level: bool,
    /// The DSV, counting the present level as positive. The merging bits depend on nothing else,
    /// so swapping marks and spaces changes `level` alone.
    pub excess: i32,
}

/// A word, with what choosing merging bits needs to know of it.
#[derive(Clone, Copy)]
pub(super) struct Word {
    /// Its levels after a level of zero.
    pub levels: u32,
    pub length: u8,
    /// ZEROs before the first ONE, and after the last.
    pub lead: u8,
    pub trail: u8,
    /// Whether the first run between two of its ONEs is 11T, and whether the last is.
    pub opens_long: bool,
    pub closes_long: bool,
    /// What it adds to the DSV, counting the level before it as positive.
    pub sum: i8,
}

impl Word {
    const fn new(bits: u32, length: usize) -> Self {
        let (mut levels, mut shift) = (bits, 1);
        while shift < 32 {
            levels ^= levels >> shift;
            shift *= 2;
        }
        let (lead, trail) = (bits.leading_zeros(), bits.trailing_zeros());
        let (after_first, before_last) = (bits << lead << 1, bits >> trail >> 1);
        Self {
            levels,
            length: length as u8,
            lead: (lead as usize + length - 32) as u8,
            trail: trail as u8,
            opens_long: after_first.leading_zeros() + 1 == LONGEST_RUN as u32,
            closes_long: before_last.trailing_zeros() + 1 == LONGEST_RUN as u32,
            sum: length as i8 - 2 * levels.count_ones() as i8,
        }
    }

    /// Whether it ends on the other level.
    pub(super) const fn flips(self) -> bool {
        self.levels & 1 == 1
    }

    const fn has_single_one(self) -> bool {
        self.lead + self.trail + 1 == self.length
    }
}

pub(super) const SYNC: Word = Word::new(SYNC_HEADER, SYNC_BITS);

/// The word of each [`Symbol`].
pub(super) static SYMBOL_WORDS: [Word; 258] = {
    let mut words = [Word::new(SYNC0 as u32, WORD_BITS); 258];
    words[Symbol::SYNC1.0 as usize] = Word::new(SYNC1 as u32, WORD_BITS);
    let mut byte = 0;
    while byte < WORDS.len() {
        words[byte] = Word::new(WORDS[byte] as u32, WORD_BITS);
        byte += 1;
    }
    words
};

/// Three merging bits.
#[derive(Clone, Copy)]
pub(super) struct Merging {
    /// Their levels after a level of zero.
    pub levels: u32,
    /// ZEROs before their ONE, if they have one.
    before: Option<u8>,
}

/// 100, 010, 001 and 000. Of equals, the first is chosen.
pub(super) const MERGINGS: [Merging; 4] = [
    Merging {
        levels: 0b111,
        before: Some(0),
    },
    Merging {
        levels: 0b011,
        before: Some(1),
    },
    Merging {
        levels: 0b001,
        before: Some(2),
    },
    Merging {
        levels: 0b000,
        before: None,
    },
];

/// The modulator after a word.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Modulator {
    pub state: State,
    /// ZEROs since the last ONE.
    trail: u8,
    /// The run that ended at that ONE was 11T.
    long: bool,
}

impl Modulator {
    /// After the sync header of a frame that starts in `state`.
    pub(super) fn after_sync(state: State) -> Self {
        Self {
            state: state.after(SYNC.sum.into(), SYNC.flips()),
            trail: SYNC.trail,
            long: SYNC.closes_long,
        }
    }

    /// The modulator after `merging` and `word`, and whether they may follow: all runs are 3T to
    /// 11T, and no two of 11T in a row mimic a sync header.
    #[inline(always)]
    pub(super) fn then(self, merging: Merging, word: Word) -> (Self, bool) {
        let fits = |run| (SHORTEST_RUN..=LONGEST_RUN).contains(&run);
        let long = |run| run == LONGEST_RUN;
        // The first and the last run that end after the word before, up to the first ONE of this.
        let (first, last, both_long) = match merging.before {
            Some(zeros) => {
                let (first, last) = (self.trail + zeros + 1, 2 - zeros + word.lead + 1);
                (first, last, long(first) & long(last))
            }
            None => {
                let run = self.trail + 3 + word.lead + 1;
                (run, run, false)
            }
        };
        let false_sync = self.long & long(first) | both_long | long(last) & word.opens_long;
        let sum = MERGING_BITS as i32 - 2 * merging.levels.count_ones() as i32;
        let state = self.state.after(sum, merging.before.is_some());
        let next = Self {
            state: state.after(word.sum.into(), word.flips()),
            trail: word.trail,
            long: word.closes_long | word.has_single_one() & long(last),
        };
        (next, fits(first) & fits(last) & !false_sync)
    }

    /// The legal merging bits that leave the least DSV at the end of `word`.
    #[inline(always)]
    fn choose(self, word: Word) -> Merging {
        let ranked = std::array::from_fn::<_, 4, _>(|index| {
            let (next, legal) = self.then(MERGINGS[index], word);
            u64::from(!legal) << 63
                | u64::from(next.state.excess.unsigned_abs()) << 2
                | index as u64
        });
        MERGINGS[ranked.into_iter().fold(u64::MAX, u64::min) as usize % 4]
    }
}

impl State {
    #[inline(always)]
    fn after(self, sum: i32, flips: bool) -> Self {
        let excess = self.excess.wrapping_add(sum);
        Self {
            level: self.level ^ flips,
            excess: if flips { excess.wrapping_neg() } else { excess },
        }
    }
}

/// Writes one frame, with the merging bits that `choose` gives before each word and the next sync.
#[inline(always)]
pub(super) fn write_frame(
    frame: &[Symbol; F3_BYTES],
    state: &mut State,
    out: &mut BitWriter,
    mut choose: impl FnMut(Modulator, Word) -> Merging,
) {
    let mut put = |levels: u32, count: usize, before: bool| {
        out.push(
            levels ^ (u32::from(before) * ((1 << count) - 1)),
            count as u32,
        );
    };
    put(SYNC.levels, SYNC_BITS, state.level);
    let mut modulator = Modulator::after_sync(*state);
    for symbol in frame {
        let word = SYMBOL_WORDS[usize::from(symbol.0)];
        let merging = choose(modulator, word);
        let level = modulator.state.level;
        put(merging.levels, MERGING_BITS, level);
        put(word.levels, WORD_BITS, level ^ merging.before.is_some());
        modulator = modulator.then(merging, word).0;
    }
    let merging = choose(modulator, SYNC);
    put(merging.levels, MERGING_BITS, modulator.state.level);
    let sum = MERGING_BITS as i32 - 2 * merging.levels.count_ones() as i32;
    *state = modulator.state.after(sum, merging.before.is_some());
}

/// Modulates two frames.
pub(super) fn modulate_pair(pair: &[[Symbol; F3_BYTES]; 2], state: &mut State, levels: &mut [u8]) {
    let mut out = BitWriter::with_capacity(PAIR_BYTES);
    for frame in pair {
        write_frame(frame, state, &mut out, Modulator::choose);
    }
    levels.copy_from_slice(&out.finish());
}

/// Frame `frame` of the F3 planes, counting on from lane to lane.
fn f3_frame(f3: &[u8], frame: usize) -> [Symbol; F3_BYTES] {
    let at = frame % FRAMES * LANES + frame / FRAMES;
    let mut symbols = std::array::from_fn(|byte| Symbol(f3[byte * PLANE_BYTES + at].into()));
    symbols[0] = Symbol::section_sync(frame % FRAMES).unwrap_or(symbols[0]);
    symbols
}

/// Bytes of scratch that [`modulate`] needs.
pub(in crate::cd) const SCRATCH_BYTES: usize = SECTION_BYTES * LANES;

/// Modulates `frames` of the 33 planes `f3`, which count on from lane to lane and start and end
/// at even numbers.
pub(in crate::cd) fn modulate(
    level: Level,
    f3: &[u8],
    frames: Range<usize>,
    state: &mut State,
    levels: &mut [u8],
    scratch: &mut [u8],
) {
    let mut frame = frames.start;
    while frame < frames.end {
        let levels = &mut levels[frame_bytes(frame - frames.start)..];
        let lanes = frame / FRAMES..frames.end / FRAMES;
        if frame == frames.start.next_multiple_of(FRAMES)
            && in_lanes(level, f3, lanes.clone(), state, levels, scratch)
        {
            frame = lanes.end * FRAMES;
        } else {
            let pair = [f3_frame(f3, frame), f3_frame(f3, frame + 1)];
            modulate_pair(&pair, state, &mut levels[..PAIR_BYTES]);
            frame += 2;
        }
    }
}

#[cfg(target_arch = "x86_64")]
use super::x86::modulate as in_lanes;

#[cfg(not(target_arch = "x86_64"))]
fn in_lanes(
    _: Level,
    _: &[u8],
    _: Range<usize>,
    _: &mut State,
    _: &mut [u8],
    _: &mut [u8],
) -> bool {
    false
}
