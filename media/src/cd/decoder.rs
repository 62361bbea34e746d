//! The read path from the levels of whole sections to checked sectors.

use super::circ::{self, C2_SPREAD, F1_BYTES, F2_BYTES, Report, SPREAD};
use super::efm::{self, FRAME_BITS};
use super::lanes::with_scratch;
use super::scrambler::scramble;
use super::sector::{self, Header, Mode, RAW_BYTES, RawSector};
use super::{FRAMES, SECTION_BYTES};
use crate::Units;
use crate::simd::Level;

/// Sections decoded together: few enough for the second-level cache.
pub(super) const GROUP: u32 = 64;

/// One unit as decoded.
pub(super) struct Block<'a> {
    /// Set if the sector is of Mode 1, its EDC holds and its address is the unit's.
    pub header: Option<Header>,
    /// The unscrambled sector. Without a header it is only what correction made of it.
    pub sector: &'a RawSector,
    /// The sector needed P and Q.
    pub repaired: bool,
    report: &'a Report,
    /// Its section's first frame in the report.
    frame: usize,
}

/// The damage to a section.
#[derive(Clone, Copy, Default)]
pub(super) struct Errors {
    /// Words with errors.
    pub c1: u32,
    pub c2: u32,
    /// The share of its checks that the worst C2 word needed; above 1 if it failed.
    pub strain: f32,
}

impl Block<'_> {
    /// The errors in the words that begin in the section and lie within the `recorded` frames,
    /// counted from its start.
    pub(super) fn errors(&self, recorded: std::ops::Range<usize>) -> Errors {
        let words = |spread: usize| {
            let end = recorded.end.saturating_sub(spread).min(FRAMES);
            self.frame + recorded.start.min(end)..self.frame + end
        };
        Errors {
            c1: self.report.c1_errors(words(1)),
            c2: self.report.c2_errors(words(C2_SPREAD)),
            strain: self.report.strain(words(C2_SPREAD)),
        }
    }
}

/// Decodes each of `units` in turn. `levels` has them and the [`circ::REACH`] sections after.
pub(super) fn decode(level: Level, units: Units, levels: &[u8], mut each: impl FnMut(Block<'_>)) {
    for group in units.chunks(GROUP) {
        let levels = &levels[(group.first - units.first) as usize * SECTION_BYTES..];
        let wanted = group.count as usize * FRAMES;
        let frames = wanted + SPREAD;
        let lengths = [frames * F2_BYTES, circ::scratch_bytes(frames)];
        with_scratch(lengths, |[bytes, scratch]| {
            let mut erased = vec![0; frames];
            efm::demodulate(level, levels, bytes, &mut erased);
            let report = circ::decode(bytes, &erased, scratch);
            let sectors = bytes[..wanted * F1_BYTES].as_chunks_mut().0;
            for (index, (unit, sector)) in group.iter().zip(sectors).enumerate() {
                scramble(sector);
                let suspects = report.suspects(index * RAW_BYTES..(index + 1) * RAW_BYTES);
                let checked = sector::check(sector, &suspects).filter(|checked| {
                    checked.header.mode == Mode::One && checked.header.unit == unit
                });
                each(Block {
                    header: checked.map(|checked| checked.header),
                    sector,
                    repaired: checked.is_some_and(|checked| checked.repaired),
                    report: &report,
                    frame: index * FRAMES,
                });
            }
        });
    }
}

/// The P and Q bits of a section's frames.
pub(super) fn control_bytes(section: &[u8]) -> [u8; FRAMES] {
    std::array::from_fn(|frame| efm::control_byte(section, frame * FRAME_BITS))
}

/// A bit for each frame of a section, set if it has its sync header. Stray marks have none.
pub(super) fn syncs(section: &[u8]) -> u128 {
    let has_sync = |frame: usize| u128::from(efm::has_sync(section, frame * FRAME_BITS));
    (0..FRAMES).fold(0, |bits, frame| bits | has_sync(frame) << frame)
}
