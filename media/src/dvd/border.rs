//! The layout of a Border Zone: a Border-out, and room for the Border-in of the next border.

use super::zones::before;
use crate::{Unit, Units};

/// The size of a Border Zone that only finalizes: the least that has room for all its parts.
pub(super) const SHORT_BLOCKS: u32 = 96;
/// The size of the largest Border Zone.
pub(super) const MOST_BLOCKS: u32 = 3072;
/// A Border-in and the link block after it.
pub(super) const BORDER_IN_BLOCKS: u32 = 6;

/// A Border Zone, without the link block before it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Border(pub Units);

impl Border {
    pub fn link(self) -> Unit {
        before(self.0.first, 1)
    }

    pub fn rmd_copies(self) -> Units {
        Units::new(self.0.first, 5)
    }

    pub fn stop_blocks(self) -> Units {
        Units::new(self.0.first + 37, 2)
    }

    /// The Next Border Markers, which stay blank until it is known what follows.
    pub fn markers(self) -> [Units; 3] {
        [0, 3, 6].map(|offset| Units::new(self.0.first + self.0.count / 2 + offset, 2))
    }

    /// Where the Border-out ends, and the next Border-in or the Lead-out Zone starts.
    pub fn out_end(self) -> Unit {
        before(self.0.end(), BORDER_IN_BLOCKS)
    }

    /// The parts of the Border-out around the markers. Each opens with a link block.
    pub fn out_runs(self) -> [Units; 4] {
        let [first, second, third] = self.markers();
        [
            Units::between(self.link(), first.first),
            Units::between(first.end(), second.first),
            Units::between(second.end(), third.first),
            Units::between(third.end(), self.out_end()),
        ]
    }
}

/// The copies of the Control Data Block before a border whose first RZone starts at `start`.
pub(super) fn border_in(start: Unit) -> Units {
    Units::new(before(start, BORDER_IN_BLOCKS), BORDER_IN_BLOCKS - 1)
}
