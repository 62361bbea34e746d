//! Where the areas of a blank lie.

use crate::{Kind, Unit, Units};

/// Blocks before a track's first user block.
pub(super) const PRE_GAP: u32 = 150;
/// The shortest track.
pub(super) const LEAST_TRACK: u32 = 300;
/// The most tracks on a disc. Each session has one.
pub(super) const MOST_TRACKS: u32 = 99;
/// Sections in an entry of the PMA.
pub(super) const PMA_ENTRY: u32 = 10;

/// What the maker of a blank tells in its ATIP.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Atip {
    /// The start of the first lead-in.
    pub lead_in: Unit,
    /// The last place where a lead-out may start.
    pub last_lead_out: Unit,
    /// The indicative write power, a code of three bits.
    pub power: u8,
}

impl Atip {
    pub(crate) fn of(kind: Kind) -> Self {
        let (lead_in, last_lead_out) = match kind {
            Kind::CdR74 => (-11_849, 336_075), // 97:24:01, 74:43:00
            Kind::CdR21 => (-11_615, 96_600),  // 97:27:10, 21:30:00
            _ => (-11_634, 359_849),           // 97:26:66, 79:59:74
        };
        Self {
            lead_in: Unit(lead_in),
            last_lead_out: Unit(last_lead_out),
            power: 4,
        }
    }

    /// The outermost partition of the PCA's test area, which the one calibration uses.
    pub(super) fn pca_test(self) -> Units {
        Units::new(back(self.lead_in, 2_660 - 99 * 15), 15)
    }

    /// The outermost partition of the PCA's count area, which counts that calibration.
    pub(super) fn pca_count(self) -> Units {
        Units::new(back(self.lead_in, 1_130 - 99), 1)
    }

    /// An entry of the PMA. Entry 0 has the disc ID, and entry n has track n.
    pub(super) fn pma_entry(self, entry: u32) -> Units {
        Units::new(back(self.lead_in, 1_000) + entry * PMA_ENTRY, PMA_ENTRY)
    }
}

/// Blocks in the lead-out of a session, the first being number 1.
pub(super) fn lead_out_blocks(session: u32) -> u32 {
    if session == 1 { 6_750 } else { 2_250 }
}

/// Blocks in the lead-in of each session but the first.
pub(super) const LATER_LEAD_IN: u32 = 4_500;

/// The unit `count` before `unit`.
pub(super) fn back(unit: Unit, count: u32) -> Unit {
    Unit(unit.0.saturating_sub_unsigned(count))
}
