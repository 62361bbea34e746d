//! The wiring of the network and the order of the bits that enter it.
//!
//! The build script uses this file too, so it stands alone.

use std::ops::Range;

/// The bytes of the BCH words. These and the next four ranges lay out a frame in code order.
pub(crate) const INFORMATION: Range<usize> = 0..97_200;
/// The LDPC parity by layers: parity bit `layer + 90 m` of all words is at `3 (360 layer + m)`.
pub(crate) const PARITY: Range<usize> = INFORMATION.end..194_400;
/// The spare slots, and the dark pixels of the sync patterns and the page sync.
pub(crate) const ALWAYS_DARK: Range<usize> = PARITY.end..217_120;
/// The lit pixels of the sync patterns.
pub(crate) const ALWAYS_LIT: Range<usize> = ALWAYS_DARK.end..OCTAGON_BYTES;
/// All that a frame holds. In page order, it is the octagon's pixels row by row.
pub(crate) const OCTAGON_BYTES: usize = 236_000;

/// Bits in a vector. A cell is two vectors.
pub(crate) const LANES: usize = 512;
/// The networks across cells are quartered so many times, by two stages that are worked as one.
pub(crate) const QUARTERINGS: usize = 3;
/// The cells that are then left in each network.
pub(crate) const LEAF_CELLS: usize = OCTAGON_BYTES.div_ceil((2 * LANES / 8) << (2 * QUARTERINGS));
pub(crate) const CELLS: usize = LEAF_CELLS << (2 * QUARTERINGS);

/// Which lane of a cell's second vector a lane of its first can change places with.
#[derive(Clone, Copy)]
pub(crate) struct LaneStage {
    /// XORed to the number of the 64-bit word.
    pub word: usize,
    /// Added to the number of the bit in the word, modulo 64.
    pub bit: u32,
}

/// The stages within a cell, outermost first. Each halves the lanes that a bit can still reach.
pub(crate) const LANE_STAGES: [LaneStage; 10] = {
    const fn stage(word: usize, bit: u32) -> LaneStage {
        LaneStage { word, bit }
    }
    [
        stage(1, 0),
        stage(2, 0),
        stage(4, 0),
        stage(0, 1),
        stage(0, 2),
        stage(0, 4),
        stage(0, 8),
        stage(0, 16),
        stage(0, 32),
        stage(0, 0),
    ]
};

/// The four switches on a cell from each quarter, from the outside in: two stages of two.
pub(crate) const QUAD: [(usize, usize); 4] = [(0, 2), (1, 3), (0, 1), (2, 3)];
