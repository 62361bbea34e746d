//! The write path from sectors to levels.

use std::ops::Range;

use super::circ::{self, REACH};
use super::efm::{self, F3_BYTES, State, frame_bytes};
use super::lanes::{LANES, PLANE_BYTES, with_scratch};
use super::sector::{RAW_BYTES, RawSector};
use super::subcode::Subcode;
use super::{FRAMES, rspc};
use crate::Unit;
use crate::simd::Level;
use crate::transpose::transpose;

/// Sections encoded side by side. The other lanes fill the delay lines.
pub(super) const GROUP: u32 = LANES as u32 - REACH;

/// An even-numbered frame of the disc, counting from the first of unit 0.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Frame(i32);

impl Frame {
    /// Frame `frame` from the start of `unit`.
    pub(super) fn of(unit: Unit, frame: usize) -> Self {
        Self(unit.0 * FRAMES as i32 + frame as i32)
    }

    pub(super) fn unit(self) -> Unit {
        Unit(self.0.div_euclid(FRAMES as i32))
    }

    /// The frames from the start of `unit` to this, if that is not later.
    pub(super) fn after(self, unit: Unit) -> usize {
        usize::try_from(self.0 - Self::of(unit, 0).0).unwrap_or(0)
    }

    /// The bytes of levels from this frame to `end`.
    pub(super) fn bytes_to(self, end: Self) -> usize {
        frame_bytes(end.after(self.unit()) - self.after(self.unit()))
    }
}

/// Cuts `frames` at the starts of sections into pieces that touch at most `sections`.
pub(super) fn pieces(frames: Range<Frame>, sections: u32) -> impl Iterator<Item = Range<Frame>> {
    let mut next = frames.start;
    std::iter::from_fn(move || {
        let piece = next..frames.end.min(Frame::of(next.unit() + sections, 0));
        next = piece.end;
        (!piece.is_empty()).then_some(piece)
    })
}

/// Encodes `frames` to `levels`, going on from `state`.
///
/// `block` lays out a unit's sector but for P and Q, and returns its section's subcode. It is also
/// asked for the [`REACH`] units before the frames, which are still in the delay lines.
pub(super) fn encode(
    level: Level,
    frames: Range<Frame>,
    block: impl Fn(Unit, &mut RawSector) -> Subcode,
    state: &mut State,
    levels: &mut [u8],
) {
    const SECTORS: usize = RAW_BYTES * LANES;
    const { assert!(efm::SCRATCH_BYTES >= SECTORS + F3_BYTES * PLANE_BYTES) };
    with_scratch(
        [F3_BYTES * PLANE_BYTES, efm::SCRATCH_BYTES],
        |[f3, scratch]| {
            for group in pieces(frames.clone(), GROUP) {
                let first = super::zones::back(group.start.unit(), REACH);
                let wanted = group.start.after(first)..group.end.after(first);
                let count = wanted.end.div_ceil(FRAMES);

                let (sectors, spare) = scratch.split_at_mut(SECTORS);
                let (control, f2) = f3.split_at_mut(PLANE_BYTES);
                let mut subcodes = [[0; FRAMES]; LANES];
                for (lane, sector) in spare.as_chunks_mut().0[..count].iter_mut().enumerate() {
                    subcodes[lane] = block(first + lane as u32, sector).control_bytes();
                }
                transpose(
                    subcodes.as_flattened(),
                    FRAMES,
                    control,
                    LANES,
                    LANES,
                    FRAMES,
                );
                transpose(spare, RAW_BYTES, sectors, LANES, LANES, RAW_BYTES);
                rspc::encode_lanes(sectors, count, spare);
                circ::encode(sectors, f2, spare);

                let levels = &mut levels[frames.start.bytes_to(group.start)..];
                efm::modulate(level, f3, wanted, state, levels, scratch);
            }
        },
    );
}
