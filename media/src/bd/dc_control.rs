//! Modulating a RUB with DC control, one word after the other.
//!
//! This is the rule itself. The sliced modulator gives the same bits, and leaves to this one the
//! rare clusters that it cannot take apart.

use super::cluster::{FRAMES, Row};
use super::modulation::{DC_BITS, LOOK_AHEAD, PAIRS, Pairs, dc_pair, first_word, pairs_of};
use super::rub::{self, FRAME_BITS, RUN_IN, RUN_IN_BYTES, RUN_OUT_AT, STOP, SYNC_BITS, sync_of};
use crate::bits::{BitWriter, nrzi};

/// A place between two words, counted from the first frame's sync, and the signal up to it.
#[derive(Clone, Copy)]
struct Cursor {
    position: usize,
    after_one: bool,
    terminated: bool,
    level: bool,
    dsv: i32,
}

impl Cursor {
    /// Passes the next word and returns it with its length. The DSV counts only up to `end`.
    fn step(&mut self, frames: &[Pairs], end: usize) -> (u32, u32) {
        let (frame, offset) = (self.position / FRAME_BITS, self.position % FRAME_BITS);
        let (bits, length) = match frames.get(frame) {
            _ if offset == 0 => {
                let first = u32::from(self.terminated) << (SYNC_BITS - 1);
                (first | sync_of(frame), SYNC_BITS as u32)
            }
            Some(pairs) => {
                let word = first_word(&pairs[(offset - SYNC_BITS) / 3..], self.after_one);
                self.terminated = word.terminates;
                (word.bits, 3 * word.pairs as u32)
            }
            None => STOP,
        };
        for bit in (0..length).rev() {
            self.level ^= bits >> bit & 1 == 1;
            if self.position < end {
                self.dsv += if self.level { 1 } else { -1 };
            }
            self.position += 1;
        }
        self.after_one = bits & 1 == 1;
        (bits, length)
    }

    fn dsv_at(mut self, frames: &[Pairs], end: usize) -> i32 {
        while self.position < end {
            self.step(frames, end);
        }
        self.dsv
    }
}

/// Modulates a physical cluster into a RUB that starts at level 0.
///
/// Each DC-control bit in turn takes the value, 0 on a tie, that leaves the smaller |DSV| just
/// after the next one's pair, with all later ones zero.
pub(super) fn modulate(rows: &[Row], rub: &mut [u8]) {
    let mut frames: Vec<Pairs> = rows.iter().map(pairs_of).collect();
    let level = RUN_IN[RUN_IN_BYTES - 1] & 1 == 1;
    let dsv = rub::dsv(&RUN_IN);
    let mut settled = Cursor {
        position: 0,
        after_one: false,
        terminated: false,
        level,
        dsv,
    };
    let mut writer = BitWriter::with_capacity(rub.len());
    let mut write_to = |settled: &mut Cursor, frames: &[Pairs], end: usize| {
        while settled.position < end {
            let (bits, length) = settled.step(frames, usize::MAX);
            writer.push(bits, length);
        }
    };

    for frame in 0..FRAMES {
        let position = |pair: usize| frame * FRAME_BITS + SYNC_BITS + 3 * pair;
        for number in 0..DC_BITS {
            let pair = dc_pair(number);
            write_to(&mut settled, &frames, position(pair - LOOK_AHEAD));
            let horizon = position(dc_pair(number + 1) + 1);
            let with_zero = settled.dsv_at(&frames, horizon);
            frames[frame][pair] ^= 1;
            if with_zero.abs() <= settled.dsv_at(&frames, horizon).abs() {
                frames[frame][pair] ^= 1;
            }
        }
        write_to(&mut settled, &frames, position(PAIRS));
    }

    let levels = &mut rub[RUN_IN_BYTES..RUN_OUT_AT];
    levels.copy_from_slice(&writer.finish());
    let last = nrzi(levels, level);
    rub::write_ends(rub, [false, last ^ settled.terminated]);
}
