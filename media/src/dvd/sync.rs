//! SYNC codes (clause 21), and the choice between the primary and the secondary (clause 22 a).
//!
//! A SYNC code resets the state, so the 91 code words after it, the body of the sync frame, can be
//! modulated without knowing what came before. The two SYNC codes end at opposite levels: choosing
//! one sets the polarity of the body, and that steers the running DSV.

use std::hint::select_unpredictable as select;

use super::ecc_block::{HALF, ROWS};
use super::tables::SYNC;

pub(super) const SYNC_LEVELS: usize = 4;
/// Bytes of channel bits in a sync frame.
pub(super) const FRAME_LEVELS: usize = SYNC_LEVELS + 2 * HALF;
pub(super) const SECTOR_FRAMES: usize = 26;
pub(super) const BLOCK_FRAMES: usize = 2 * ROWS;

/// The SYNC code of each frame of a physical sector (figure 28).
const ORDER: [u8; SECTOR_FRAMES] = [
    0, 5, 1, 5, 2, 5, 3, 5, 4, 5, 1, 6, 2, 6, 3, 6, 4, 6, 1, 7, 2, 7, 3, 7, 4, 7,
];

/// The levels of 32 code bits after a low level (figure 27).
pub(super) const fn nrzi(mut bits: u32) -> u32 {
    let mut shift = 1;
    while shift < 32 {
        bits ^= bits >> shift;
        shift *= 2;
    }
    bits
}

/// The levels and the DSV of a SYNC code: by the frame of the sector, the half of table 4, the
/// level before it and the level that it ends at.
static CHOICES: [[(u32, i32); 8]; SECTOR_FRAMES] = {
    let mut choices = [[(0, 0); 8]; SECTOR_FRAMES];
    let mut index = 0;
    while index < 8 * SECTOR_FRAMES {
        let (frame, half, high) = (index / 8, index / 4 % 2, index / 2 % 2);
        let after_low = nrzi(SYNC[ORDER[frame] as usize][half][index % 2]);
        let levels = if high == 1 { !after_low } else { after_low };
        let dsv = 2 * levels.count_ones() as i32 - 32;
        choices[frame][4 * half + 2 * high + levels as usize % 2] = (levels, dsv);
        index += 1;
    }
    choices
};

/// Which of SY0 to SY7 these levels are, in either polarity.
pub(super) fn identify(levels: u32) -> Option<u8> {
    if (levels ^ levels >> 1) & 0x7_FFFF != SYNC[0][0][0] & 0x7_FFFF {
        return None;
    }
    (0..SYNC.len() as u8).find(|&number| may_be(levels, number))
}

/// Whether 32 levels may be this SYNC code. Their first code bit depends on the level before, which
/// may not be known, and some codes of different numbers differ in that bit alone.
pub(super) fn may_be(levels: u32, number: u8) -> bool {
    const KNOWN: u32 = u32::MAX >> 1;
    let bits = (levels ^ levels >> 1) & KNOWN;
    let codes = SYNC[usize::from(number)].as_flattened();
    codes.iter().any(|code| code & KNOWN == bits)
}

/// Which SYNC code opens the frame with this number, counted from the start of any sector.
pub(super) fn due(frame: i64) -> u8 {
    ORDER[frame.rem_euclid(SECTOR_FRAMES as i64) as usize]
}

/// How many frames of `levels`, which start with a frame, open with a SYNC code.
pub(super) fn count(levels: &[u8]) -> usize {
    let syncs = levels.chunks(FRAME_LEVELS).filter_map(<[u8]>::first_chunk);
    syncs
        .filter_map(|&sync| identify(u32::from_be_bytes(sync)))
        .count()
}

/// What joining needs to know of a frame's body, as its levels stand.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct Body {
    pub dsv: i16,
    /// The level that the SYNC code before it must end at.
    pub starts_high: bool,
    pub ends_high: bool,
    /// It leaves state 3 or 4.
    pub ends_in_3_or_4: bool,
    /// Where the stream stood after it when it was last joined.
    pub joined: Option<Joint>,
}

impl Body {
    /// The body of a recorded frame. Its last state does not show in its levels.
    fn of(frame: &[u8], ends_in_3_or_4: bool) -> Self {
        let levels = &frame[SYNC_LEVELS..];
        let ones: u32 = levels.iter().map(|byte| byte.count_ones()).sum();
        Self {
            dsv: 2 * ones as i16 - 16 * HALF as i16,
            starts_high: frame[SYNC_LEVELS - 1] & 1 == 1,
            ends_high: frame[FRAME_LEVELS - 1] & 1 == 1,
            ends_in_3_or_4,
            joined: None,
        }
    }

    fn inverted_if(self, invert: bool) -> Self {
        Self {
            dsv: select(invert, -self.dsv, self.dsv),
            starts_high: self.starts_high ^ invert,
            ends_high: self.ends_high ^ invert,
            ..self
        }
    }
}

/// XORs a frame with `mask` in three whole vectors, of which the last two overlap.
#[inline(always)]
fn xor(frame: &mut [u8; FRAME_LEVELS], mask: u8) {
    const STARTS: [usize; 3] = [0, 64, FRAME_LEVELS - 64];
    let mut vectors = [[0; 64]; 3];
    for (vector, start) in vectors.iter_mut().zip(STARTS) {
        vector.copy_from_slice(&frame[start..start + 64]);
        vector.iter_mut().for_each(|byte| *byte ^= mask);
    }
    for (vector, start) in vectors.iter().zip(STARTS) {
        frame[start..start + 64].copy_from_slice(vector);
    }
}

/// Where the stream of channel bits stands between two sync frames. A recording on blank disc
/// starts from the default: state 1, low, with a DSV of zero.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct Joint {
    dsv: i32,
    high: bool,
    in_3_or_4: bool,
}

impl Joint {
    /// The levels and the DSV of the SYNC code that can come next in `frame` and `ends_high`.
    #[inline(always)]
    fn sync(self, frame: usize, ends_high: bool) -> (u32, i32) {
        let before = 4 * usize::from(self.in_3_or_4) + 2 * usize::from(self.high);
        CHOICES[frame % SECTOR_FRAMES][before + usize::from(ends_high)]
    }

    /// Whether inverting `body` leaves the smaller |DSV|.
    #[inline(always)]
    fn wants_inverted(self, frame: usize, body: Body) -> bool {
        let kept = self.sync(frame, body.starts_high).1 + i32::from(body.dsv);
        let inverted = self.sync(frame, !body.starts_high).1 - i32::from(body.dsv);
        // The difference of the two squares, with ties going to the positive DSV. A rule that was
        // the same in both polarities would keep a stream and its mirror image apart for ever, and
        // `join` counts on their meeting.
        i64::from(inverted - kept) * i64::from(2 * self.dsv + inverted + kept - 1) < 0
    }

    /// Moves past `body`, and returns the levels of the SYNC code before it.
    #[inline(always)]
    fn pass(&mut self, frame: usize, body: Body) -> u32 {
        let (levels, dsv) = self.sync(frame, body.starts_high);
        *self = Self {
            dsv: self.dsv + dsv + i32::from(body.dsv),
            high: body.ends_high,
            in_3_or_4: body.ends_in_3_or_4,
        };
        levels
    }

    /// Gives each frame of whole sectors its SYNC code and its polarity, and moves past them.
    ///
    /// Frames can be joined ahead of their turn from any joint. Joining them again from the true
    /// one then stops as soon as it reaches the same joint after some frame, which is soon.
    #[inline(always)]
    pub fn join(&mut self, bodies: &mut [Body], levels: &mut [u8]) {
        let end = bodies.last().and_then(|body| body.joined);
        let frames = levels.as_chunks_mut::<FRAME_LEVELS>().0;
        for (index, (body, frame)) in bodies.iter_mut().zip(frames).enumerate() {
            let invert = self.wants_inverted(index, *body);
            *body = body.inverted_if(invert);
            xor(frame, select(invert, 0xFF, 0));
            frame[..SYNC_LEVELS].copy_from_slice(&self.pass(index, *body).to_be_bytes());
            if let Some(end) = end.filter(|_| body.joined == Some(*self)) {
                *self = end;
                return;
            }
            body.joined = Some(*self);
        }
    }

    /// Joins the last frames before a block that was recorded from the default joint, all but its
    /// first SYNC code, and returns that code. The block's first body `starts_high`.
    ///
    /// The frames are steered so that the DSV arrives where that block took it to be.
    pub fn meet(self, bodies: &mut [Body], levels: &mut [u8], starts_high: bool) -> u32 {
        let assumed = Self::default().sync(0, starts_high).1;
        let mut steer = |bias: i32| {
            bodies.iter_mut().for_each(|body| body.joined = None);
            let mut joint = Self {
                dsv: self.dsv + bias,
                ..self
            };
            joint.join(bodies, levels);
            let (sync, dsv) = joint.sync(0, starts_high);
            ((joint.dsv - bias + dsv - assumed).abs(), sync)
        };
        let best = (-40..=40).step_by(2).min_by_key(|&bias| steer(bias).0);
        steer(best.unwrap_or(0)).1
    }

    /// The joint after a recorded block.
    ///
    /// The running DSV is recorded nowhere, yet each choice of a SYNC code says on which side of
    /// some threshold it stood. Only its true value explains all 416 choices.
    pub fn after(levels: &[u8], ends_in_3_or_4: bool) -> Self {
        const MOST_DSV: i32 = 128;
        let frames = levels.as_chunks::<FRAME_LEVELS>().0;
        let mut joint = Self::default();
        let mut choices = Vec::with_capacity(frames.len());
        for (index, frame) in frames.iter().enumerate() {
            // The SYNC codes of states 3 and 4 begin with a ONE.
            let next = frames.get(index + 1);
            let changes = next.map(|next| next[0] >> 7 != frame[FRAME_LEVELS - 1] & 1);
            let body = Body::of(frame, changes.unwrap_or(ends_in_3_or_4));
            choices.push((joint, body));
            joint.pass(index, body);
        }
        let unexplained = |end: &i32| {
            let contradicts = |&(index, &(before, body)): &(usize, &(Self, Body))| {
                let dsv = before.dsv + end - joint.dsv;
                Self { dsv, ..before }.wants_inverted(index, body)
            };
            let choices = choices.iter().enumerate().skip(1);
            (choices.filter(contradicts).count(), end.abs())
        };
        let dsv = (-MOST_DSV..=MOST_DSV).step_by(2).min_by_key(unexplained);
        Self {
            dsv: dsv.unwrap_or(0),
            ..joint
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sy4_after_an_unknown_level_may_also_be_sy3() {
        let levels = nrzi(0x8804_0011);
        let numbers = (0..8).filter(|&number| may_be(levels, number));
        assert_eq!(Vec::from_iter(numbers), [3, 4]);
    }
}
