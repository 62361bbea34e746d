//! Making stretches of levels that were modulated apart meet as if modulated in one go.

use std::collections::BTreeMap;

use super::demodulate::{Symbol, symbols};
use super::modulate::{MERGINGS, Modulator, SYMBOL_WORDS, SYNC, State, modulate_pair, write_frame};
use super::*;
use crate::bits::{BitWriter, invert};

impl State {
    fn dsv(self) -> i32 {
        if self.level {
            self.excess
        } else {
            -self.excess
        }
    }

    fn with_dsv(level: bool, dsv: i32) -> Self {
        let excess = if level { dsv } else { -dsv };
        Self { level, excess }
    }
}

fn digital_sum(levels: &[u8]) -> i32 {
    levels
        .iter()
        .map(|byte| 2 * byte.count_ones() as i32 - 8)
        .sum()
}

fn last_level(levels: &[u8]) -> bool {
    levels.last().is_some_and(|byte| byte & 1 == 1)
}

/// Turns `levels`, modulated from the default state to `exit`, into what modulating from `entry`
/// gives. Returns the state after them.
///
/// The choice of merging bits forgets where it started: within a few frames both ways reach the
/// same excess, and from there on differ in polarity at most.
pub(in crate::cd) fn rejoin(levels: &mut [u8], exit: State, entry: State) -> State {
    let (mut assumed, mut real) = (State::default(), entry);
    for at in (0..levels.len()).step_by(PAIR_BYTES) {
        if assumed.excess == real.excess {
            let inverse = assumed.level != real.level;
            if inverse {
                invert(&mut levels[at..]);
            }
            return State {
                level: exit.level ^ inverse,
                ..exit
            };
        }
        let pair = &mut levels[at..][..PAIR_BYTES];
        assumed = State::with_dsv(last_level(pair), assumed.dsv() + digital_sum(pair));
        modulate_pair(
            &[symbols(pair, 0), symbols(pair, FRAME_BITS)],
            &mut real,
            pair,
        );
    }
    real
}

/// The state in which the recording of `levels` ended, or the default if they are none.
///
/// The DSV is not on the disc, but modulating the same frames again settles on it.
pub(in crate::cd) fn state_after(levels: &[u8]) -> State {
    let mut state = State::default();
    for pair in levels.chunks(PAIR_BYTES).filter(|pair| has_sync(pair, 0)) {
        let frames = [0, FRAME_BITS].map(|frame| symbols(pair, frame).map(Symbol::or_zero));
        modulate_pair(&frames, &mut state, &mut [0; PAIR_BYTES]);
        state.level = last_level(pair);
    }
    state
}

/// Chooses the merging bits of the last two frames of `levels` anew, so that they end not in
/// `exit` but where a recording on blank disc starts: at level zero, with the DSV nearest zero.
pub(in crate::cd) fn steer(levels: &mut [u8], exit: State) {
    /// Keeps the search small, and the DSV near zero on the way.
    const LEEWAY: i32 = 24;

    let (before, pair) = levels.split_at_mut(levels.len() - PAIR_BYTES);
    let mut state = State::with_dsv(last_level(before), exit.dsv() - digital_sum(pair));
    let frames = [symbols(pair, 0), symbols(pair, FRAME_BITS)];
    let words = frames.iter().flat_map(|frame| {
        let words = frame
            .iter()
            .map(|symbol| SYMBOL_WORDS[usize::from(symbol.0)]);
        words.chain([SYNC])
    });

    // One way to each state that can be reached.
    let mut ways = BTreeMap::from([(Modulator::after_sync(state), Vec::new())]);
    for word in words {
        let mut longer = BTreeMap::new();
        for (modulator, way) in &ways {
            for (index, merging) in MERGINGS.into_iter().enumerate() {
                if modulator.allows(index, &word) {
                    let next = longer.entry(modulator.then(merging, &word));
                    next.or_insert_with(|| [&way[..], &[merging]].concat());
                }
            }
        }
        let least = longer
            .keys()
            .map(|next| next.state.excess.abs())
            .min()
            .unwrap_or(0);
        longer.retain(|next, _| next.state.excess.abs() <= least + LEEWAY);
        ways = longer;
    }

    let goal = Modulator::after_sync(State::default()).state;
    let miss = |end: State| (end.level != goal.level, end.excess.abs_diff(goal.excess));
    let best = ways.into_iter().min_by_key(|(end, _)| miss(end.state));
    let mut way = best
        .expect("some merging bits are always legal")
        .1
        .into_iter();
    let mut out = BitWriter::with_capacity(PAIR_BYTES);
    for frame in &frames {
        write_frame(frame, &mut state, &mut out, |_, _| {
            way.next().expect("one for each word")
        });
    }
    pair.copy_from_slice(&out.finish());
}
