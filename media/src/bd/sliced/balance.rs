//! Chooses the DC-control bits from the sums of the windows, exactly as `dc_control` does.
//!
//! Each choice depends on all before it, but the rule soon forgets: two runs from different DSVs
//! meet within a few windows. So every lane starts from a guess, then again from where the lane
//! before it ended, until nothing changes. The first lane's start is known, so that is the answer.

use super::modulator::window_start;
use super::{FRAME_PAIRS, LANES, ODD_LANES, Plane, kernel};
use crate::bd::modulation::{DC_BITS, LOOK_AHEAD, dc_pair};
use crate::bd::rub::{self, RUN_IN, RUN_IN_BYTES, RUN_OUT, SYNC_BITS};
use crate::bits::read_bits;

/// For each window, a tally with a DC-control bit of 0, one with 1, and the two [`AHEAD`].
///
/// A tally has a byte in each lane: twice the count of channel bits whose level is not the one from
/// before the first, plus 1 if the level after the last is not.
pub(super) type Tallies = [[[u8; LANES]; 4]; DC_BITS + 1];
/// The head of the next window, up to its DC-control bit taken as 0. A choice looks this far.
pub(super) const AHEAD: usize = 2;
/// In place of a further window: the sync, and what precedes the first window.
pub(super) const LEAD: usize = DC_BITS;

const HEAD_BITS: i16 = 3 * (LOOK_AHEAD as i16 + 1);
const LEAD_BITS: i16 = (SYNC_BITS + 3 * window_start(0)) as i16;
/// Two frames cannot take a DSV from within this bound out of an `i16`.
const MOST_DSV: u16 = 28_000;
/// Pairs of frames that are worked on together.
const GROUP: usize = 64;

/// A plane for each DC-control bit of a frame.
pub(super) type DcPlanes = [Plane; DC_BITS];

pub(super) struct Choice {
    pub dc_bits: DcPlanes,
    /// The level of each frame's first bit.
    pub first_levels: Plane,
    /// The level of the first bit of the run-in, and of the run-out.
    pub end_levels: [bool; 2],
    /// What the RUB adds to the DSV.
    pub dsv: i32,
}

/// The DSV after a tally of `bits` channel bits. Here a DSV counts the present level as positive,
/// so that a lane need not know its polarity.
#[inline(always)]
fn after(dsv: i16, tally: u8, bits: i16) -> i16 {
    let dsv = dsv.wrapping_add(bits).wrapping_sub(i16::from(tally & !1));
    // Negation by a mask, like the choices below: a branch would keep the loop from vector lanes.
    let flips = -i16::from(tally & 1);
    (dsv ^ flips).wrapping_sub(flips)
}

/// What the start of a frame adds, up to its first DC-control bit.
#[inline(always)]
fn opening(lead: u8, head: u8) -> i16 {
    let head = HEAD_BITS - i16::from(head & !1);
    LEAD_BITS - i16::from(lead & !1) + if lead & 1 == 1 { -head } else { head }
}

/// One frame in each of a group's lanes.
struct Frames {
    /// The DSV at the first bit, and then at that of the next frame.
    dsv: [i16; GROUP],
    /// Whether those two bits differ in level, in the lowest bit.
    flipped: [u8; GROUP],
}

impl Frames {
    /// Settles the frames in the lanes from `first`. The frames after them open with `openings`.
    #[inline(always)]
    fn settle(
        &mut self,
        tallies: &Tallies,
        first: usize,
        openings: &[i16; GROUP],
        dc_bits: &mut DcPlanes,
    ) {
        let group = first / GROUP;
        let of = |window: usize, kind: usize| &tallies[window][kind].as_chunks::<GROUP>().0[group];
        self.flipped = *of(LEAD, 0);
        for (dsv, &lead) in self.dsv.iter_mut().zip(of(LEAD, 0)) {
            *dsv = after(*dsv, lead, LEAD_BITS);
        }
        for (number, plane) in dc_bits.iter_mut().enumerate() {
            let mut ahead = [*openings; 2];
            if number + 1 < DC_BITS {
                for (value, sums) in ahead.iter_mut().enumerate() {
                    for (sum, &head) in sums.iter_mut().zip(of(number, AHEAD + value)) {
                        *sum = HEAD_BITS - i16::from(head & !1);
                    }
                }
            }
            let bits = 3 * (window_start(number + 1) - window_start(number)) as i16;
            let (zero, one, bit) = (*of(number, 0), *of(number, 1), 1 << group);
            let mut takes_one = [0; GROUP];
            for lane in 0..GROUP {
                let with_zero = after(self.dsv[lane], zero[lane], bits);
                let with_one = after(self.dsv[lane], one[lane], bits);
                let cost =
                    |dsv: i16, value: usize| dsv.wrapping_add(ahead[value][lane]).wrapping_abs();
                let mask = -i16::from(cost(with_one, 1) < cost(with_zero, 0));
                self.dsv[lane] = with_zero ^ (with_zero ^ with_one) & mask;
                takes_one[lane] = mask as u8;
            }
            for lane in 0..GROUP {
                self.flipped[lane] ^= zero[lane] ^ (zero[lane] ^ one[lane]) & takes_one[lane];
                plane[lane] = plane[lane] & !bit | takes_one[lane] & bit;
            }
        }
    }
}

kernel! {
    /// The rule's choices, in the polarity that works against `offset`. `None` if the DSV runs away.
    pub(super) fn choose(tallies: &Tallies, offset: i32) -> Option<Choice> {
        let mut openings = [0; LANES + 1];
        for (lane, sum) in openings[..LANES].iter_mut().enumerate() {
            *sum = opening(tallies[LEAD][0][lane], tallies[LEAD][AHEAD][lane]);
        }
        let horizon = SYNC_BITS + 3 * (dc_pair(0) + 1);
        let marks: u64 = (0..horizon).map(|bit| read_bits(&RUN_OUT, bit, 1)).sum();
        openings[FRAME_PAIRS] = horizon as i16 - 2 * marks as i16;

        let sign = |level: bool| if level { 1 } else { -1 };
        let mut level = RUN_IN[RUN_IN_BYTES - 1] & 1 == 1;
        let mut dsv = (sign(level) * rub::dsv(&RUN_IN)) as i16;
        let (mut dc_bits, mut first_levels) = ([[0; _]; DC_BITS], [0; _]);
        for first in (0..FRAME_PAIRS).step_by(GROUP) {
            let used = GROUP.min(FRAME_PAIRS - first);
            // Every frame's length is even, so the DSV keeps its parity: a guess must have it too.
            let mut starts = [dsv; GROUP];
            let mut frames = Frames { dsv: starts, flipped: [0; GROUP] };
            let even_flipped = loop {
                frames.dsv = starts;
                frames.settle(tallies, first, openings[ODD_LANES + first..].first_chunk()?, &mut dc_bits);
                let even_flipped = frames.flipped;
                frames.settle(tallies, ODD_LANES + first, openings[first + 1..].first_chunk()?, &mut dc_bits);
                if starts[1..used] == frames.dsv[..used - 1] {
                    break even_flipped;
                }
                starts[1..].copy_from_slice(&frames.dsv[..GROUP - 1]);
            };
            if frames.dsv[..used].iter().any(|dsv| dsv.unsigned_abs() > MOST_DSV) {
                return None;
            }
            dsv = frames.dsv[used - 1];
            for lane in 0..used {
                first_levels[lane] |= u8::from(level) << (first / GROUP);
                level ^= even_flipped[lane] & 1 == 1;
                first_levels[lane] |= u8::from(level) << ((ODD_LANES + first) / GROUP);
                level ^= frames.flipped[lane] & 1 == 1;
            }
        }

        let dsv = sign(level) * (i32::from(dsv) - rub::dsv(&RUN_OUT));
        let inverted = dsv.signum() * offset.signum() > 0;
        if inverted {
            crate::bits::invert(&mut first_levels);
        }
        let end_levels = [inverted, level ^ inverted];
        Some(Choice { dc_bits, first_levels, end_levels, dsv: -sign(inverted) * dsv })
    }
}
