//! Where the zones of each kind of blank lie (clauses 24 to 26 and 28).

use crate::address::Psn;
use crate::spiral::Spiral;
use crate::{Extent, Kind, Lsn, Unit, Units};

/// Sectors in an ECC block.
pub(super) const BLOCK_SECTORS: u32 = 16;
/// The first sector of the Data Zone.
pub(super) const DATA_START: Psn = Psn(0x03_0000);

pub(super) const REFERENCE_CODE: Units = Units::new(block(0x2F00), 2);
pub(super) const CONTROL_DATA: Units = Units::new(block(0x2F20), 192);
/// The R-Physical Format Information Zone of the 4.7 GB format.
pub(super) const R_PFI: Units = Units::new(block(0x2E40), 192);
/// The copies of the RMD and of the PFI in the Extra Border Zone of the 4.7 GB format.
pub(super) const EXTRA_BORDER_RMD: Units = Units::new(block(0x2FE1), 5);
pub(super) const EXTRA_BORDER_PFI: Units = Units::new(block(0x2FFA), 5);

/// The unit with this ECC block address.
pub(super) const fn block(address: i32) -> Unit {
    Unit(address - 0x3000)
}

/// The unit that lies `count` before `unit`.
pub(super) const fn before(unit: Unit, count: u32) -> Unit {
    Unit(unit.0.saturating_sub_unsigned(count))
}

/// The first sector of a block.
pub(super) fn psn_of(unit: Unit) -> Psn {
    Psn(DATA_START
        .0
        .saturating_add_signed(unit.0.saturating_mul(16)))
}

/// The block that holds a physical sector.
pub(super) fn unit_at(psn: Psn) -> Unit {
    block((psn.0 / BLOCK_SECTORS) as i32)
}

/// The first logical sector of a block of the Data Zone.
pub(super) fn lsn_of(unit: Unit) -> Lsn {
    Lsn(psn_of(unit) - DATA_START)
}

/// The block that holds a logical sector.
pub(super) fn unit_of(lsn: Lsn) -> Unit {
    Unit((lsn.0 / BLOCK_SECTORS) as i32)
}

/// The first block with no sector before `end`.
pub(super) fn unit_from(end: Lsn) -> Unit {
    Unit(end.0.div_ceil(BLOCK_SECTORS) as i32)
}

/// The blocks that hold `extent`.
pub(super) fn units_of(extent: Extent) -> Units {
    match extent.count {
        0 => Units::new(unit_of(extent.first), 0),
        _ => Units::between(unit_of(extent.first), unit_from(extent.end())),
    }
}

/// The two generations of DVD-R. They share the channel code.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Generation {
    /// 3.95 GB and 1.23 GB: ISO/IEC 20563.
    First,
    /// 4.7 GB and 1.46 GB, for general use.
    General,
}

/// What is fixed about a kind of blank.
#[derive(Clone, Copy, Debug)]
pub(super) struct Zones {
    pub kind: Kind,
    pub generation: Generation,
    /// Whether the diameter is 80 mm rather than 120 mm.
    pub small: bool,
    /// Blocks in the Data Zone.
    data_blocks: u32,
}

impl Zones {
    pub fn of(kind: Kind) -> Self {
        let (generation, small, sectors) = match kind {
            Kind::DvdR395 => (Generation::First, false, 1_929_056),
            Kind::DvdR123 => (Generation::First, true, 600_576),
            Kind::DvdR146 => (Generation::General, true, 714_560),
            _ => (Generation::General, false, 2_298_496),
        };
        Self {
            kind,
            generation,
            small,
            data_blocks: sectors / BLOCK_SECTORS,
        }
    }

    /// The Power Calibration Area.
    pub fn pca(self) -> Units {
        match self.generation {
            Generation::First => Units::new(block(0x2080), 443),
            Generation::General => Units::new(block(0x1E80), 443),
        }
    }

    /// The first block of the Recording Management Area.
    pub fn rma_lead_in(self) -> Unit {
        self.pca().end() + 1
    }

    /// The blocks of the Recording Management Area that take RMD.
    pub fn rmd_blocks(self) -> Units {
        Units::new(self.rma_lead_in() + 1, 700)
    }

    /// The whole Lead-in Zone.
    pub fn lead_in(self) -> Units {
        Units::between(self.rmd_blocks().end() + 1, Unit(0))
    }

    /// The first block after the Initial Zone.
    pub fn initial_zone_end(self) -> Unit {
        match self.generation {
            Generation::First => REFERENCE_CODE.first,
            Generation::General => block(0x2E20),
        }
    }

    /// The blocks of the lead-in whose physical format information tells what was recorded.
    pub fn recorded_pfi(self) -> Units {
        match self.generation {
            Generation::First => CONTROL_DATA,
            Generation::General => R_PFI,
        }
    }

    pub fn data(self) -> Units {
        Units::new(Unit(0), self.data_blocks)
    }

    /// Bytes of channel bits in a linking sector that the earlier recording writes (23.1).
    pub fn splice(self) -> usize {
        match self.generation {
            Generation::First => 186 + 4 + 2 * 86,
            Generation::General => 4 + 2 * 16,
        }
    }

    /// Blocks in a Border-out that starts at `start` and the Border-in after it.
    pub fn border_zone_blocks(self, start: Unit, is_first: bool) -> u32 {
        let (steps, first, later) = match self.generation {
            Generation::First => ([0x9DB0, 0x1_3430], [1024, 2048, 3072], [192, 384, 576]),
            Generation::General => ([0xB260, 0x1_6570], [1792, 2368, 2944], [384, 480, 608]),
        };
        let row = steps.iter().filter(|&&step| block(step) <= start).count();
        if is_first { first[row] } else { later[row] }
    }

    /// Where table 5 wants the end of a Lead-out Zone that starts at `start`.
    pub fn lead_out_end(self, start: Unit) -> Unit {
        Spiral::of(self.kind).map_or(start, |spiral| {
            let outermost = if self.small { 38.5 } else { 58.5 };
            spiral.unit_at((spiral.radius_mm(start) + 1.0).clamp(35.0, outermost))
        })
    }
}
