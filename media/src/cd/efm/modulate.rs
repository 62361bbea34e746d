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
    /// A bit for each of [`MERGINGS`] that is legal before it, by whether the word before closed
    /// with 11T and by that word's trail.
    legal: [[u8; LONGEST_RUN as usize]; 2],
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
        let mut word = Self {
            levels,
            length: length as u8,
            lead: (lead as usize + length - 32) as u8,
            trail: trail as u8,
            opens_long: after_first.leading_zeros() + 1 == LONGEST_RUN as u32,
            closes_long: before_last.trailing_zeros() + 1 == LONGEST_RUN as u32,
            sum: length as i8 - 2 * levels.count_ones() as i8,
            legal: [[0; _]; 2],
        };
        let mut case = 0;
        while case < 8 * LONGEST_RUN as usize {
            let (trail, long, index) = (case / 8, case / 4 % 2, case % 4);
            word.legal[long][trail] |=
                (MERGINGS[index].is_legal(trail as u8, long == 1, &word) as u8) << index;
            case += 1;
        }
        word
    }

    /// Whether it ends on the other level.
    pub(super) const fn flips(&self) -> bool {
        self.levels & 1 == 1
    }

    const fn has_single_one(&self) -> bool {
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

/// Three merging bits, by their levels after a level of zero.
#[derive(Clone, Copy)]
pub(super) struct Merging(u8);

/// 100, 010, 001 and 000. Of equals, the first is chosen.
pub(super) const MERGINGS: [Merging; 4] = [
    Merging(0b111),
    Merging(0b011),
    Merging(0b001),
    Merging(0b000),
];

impl Merging {
    const fn has_one(self) -> bool {
        self.0 != 0
    }

    /// The bits from their ONE on.
    const fn flipped(self) -> u8 {
        (self.0 & 1) + (self.0 >> 1 & 1) + (self.0 >> 2)
    }

    const fn sum(self) -> i32 {
        MERGING_BITS as i32 - 2 * self.flipped() as i32
    }

    /// The run that ends at the first ONE of `word`, after a word with this trail.
    const fn run_into(self, trail: u8, word: &Word) -> u8 {
        let unbroken = !self.has_one() as u8 * (1 + trail + MERGING_BITS as u8);
        unbroken + self.flipped() + word.lead
    }

    /// Whether all runs are 3T to 11T, and no two of 11T in a row mimic a sync header.
    const fn is_legal(self, trail: u8, after_long: bool, word: &Word) -> bool {
        let last = self.run_into(trail, word);
        let first = match self.has_one() {
            true => 1 + trail + MERGING_BITS as u8 - self.flipped(),
            false => last,
        };
        let fit = SHORTEST_RUN <= first
            && first <= LONGEST_RUN
            && SHORTEST_RUN <= last
            && last <= LONGEST_RUN;
        let (first_long, last_long) = (first == LONGEST_RUN, last == LONGEST_RUN);
        let false_sync = (after_long && first_long)
            || (self.has_one() && first_long && last_long)
            || (last_long && word.opens_long);
        fit && !false_sync
    }
}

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

    /// Whether the merging bits at `index` of [`MERGINGS`] may come before `word`.
    #[inline]
    pub(super) fn allows(self, index: usize, word: &Word) -> bool {
        word.legal[usize::from(self.long)][usize::from(self.trail)] >> index & 1 == 1
    }

    #[inline]
    pub(super) fn then(self, merging: Merging, word: &Word) -> Self {
        let state = self.state.after(merging.sum(), merging.has_one());
        let is_led_by_long = merging.run_into(self.trail, word) == LONGEST_RUN;
        Self {
            state: state.after(word.sum.into(), word.flips()),
            trail: word.trail,
            long: word.closes_long | (word.has_single_one() & is_led_by_long),
        }
    }

    /// The legal merging bits that leave the least DSV at the end of `word`.
    #[inline]
    fn choose(self, word: &Word) -> Merging {
        let mut best = u64::MAX;
        for (index, merging) in MERGINGS.into_iter().enumerate() {
            let merged = self.state.after(merging.sum(), merging.has_one());
            let dsv = merged.excess.wrapping_add(word.sum.into()).unsigned_abs();
            best = best.min(
                u64::from(!self.allows(index, word)) << 63 | u64::from(dsv) << 2 | index as u64,
            );
        }
        MERGINGS[best as usize % MERGINGS.len()]
    }
}

impl State {
    #[inline]
    fn after(self, sum: i32, flips: bool) -> Self {
        Self {
            level: self.level ^ flips,
            excess: self
                .excess
                .wrapping_add(sum)
                .wrapping_mul(1 - 2 * i32::from(flips)),
        }
    }
}

/// Writes one frame, with the merging bits that `choose` gives before each word and the next sync.
#[inline]
pub(super) fn write_frame(
    frame: &[Symbol; F3_BYTES],
    state: &mut State,
    out: &mut BitWriter,
    mut choose: impl FnMut(Modulator, &Word) -> Merging,
) {
    let from =
        |level: bool, levels: u32, count: usize| levels ^ (u32::from(level) * ((1 << count) - 1));
    out.push(from(state.level, SYNC.levels, SYNC_BITS), SYNC_BITS as u32);
    let mut modulator = Modulator::after_sync(*state);
    for symbol in frame {
        const BITS: usize = MERGING_BITS + WORD_BITS;
        let word = &SYMBOL_WORDS[usize::from(symbol.0)];
        let merging = choose(modulator, word);
        let levels =
            u32::from(merging.0) << WORD_BITS | from(merging.has_one(), word.levels, WORD_BITS);
        out.push(from(modulator.state.level, levels, BITS), BITS as u32);
        modulator = modulator.then(merging, word);
    }
    let merging = choose(modulator, &SYNC);
    out.push(
        from(modulator.state.level, merging.0.into(), MERGING_BITS),
        MERGING_BITS as u32,
    );
    *state = modulator.state.after(merging.sum(), merging.has_one());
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
