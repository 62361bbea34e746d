//! Pickets: damaged syncs and BIS bytes show where a burst lies, so that LDC can erase it.

use super::cluster::{BIS_COLUMNS, FRAMES};

/// A frame has a sync and three BIS bytes, each followed by a segment of LDC bytes.
pub(super) const FRAME_SEGMENTS: usize = 1 + BIS_COLUMNS;
const PICKETS: usize = FRAMES * FRAME_SEGMENTS;

/// Which segments to erase. No one rule suits both a long burst and dense noise.
#[derive(Clone, Copy, Debug)]
pub(super) enum Erase {
    /// All that a burst may have touched, with its two ends.
    Widely,
    /// Those between two damaged pickets.
    Narrowly,
    /// The frames on both sides of two damaged syncs in a row, for garbage that equals BIS.
    WholeFrames,
    Nothing,
}

impl Erase {
    /// The rule that suits most damage comes first.
    pub(super) const ALL: [Self; 4] = [
        Self::Widely,
        Self::Narrowly,
        Self::WholeFrames,
        Self::Nothing,
    ];
}

/// Which pickets are damaged, in the order of the track.
pub(super) struct Pickets([bool; PICKETS]);

impl Pickets {
    /// Pickets of which only the syncs of the frames `damaged` are, so far.
    pub(super) fn with_syncs(damaged: impl Iterator<Item = usize>) -> Self {
        let mut pickets = [false; PICKETS];
        for frame in damaged {
            pickets[frame * FRAME_SEGMENTS] = true;
        }
        Self(pickets)
    }

    pub(super) fn mark_bis(&mut self, frame: usize, column: usize) {
        self.0[frame * FRAME_SEGMENTS + 1 + column] = true;
    }

    pub(super) fn damaged_syncs(&self) -> usize {
        self.0
            .iter()
            .step_by(FRAME_SEGMENTS)
            .filter(|&&damaged| damaged)
            .count()
    }

    /// Whether the syncs at both ends of `frame` are damaged.
    pub(super) fn lost_both_syncs(&self, frame: usize) -> bool {
        self.damaged(frame * FRAME_SEGMENTS) && self.damaged((frame + 1) * FRAME_SEGMENTS)
    }

    /// A burst that reaches the last picket is taken to go on.
    fn damaged(&self, picket: usize) -> bool {
        self.0[picket.min(PICKETS - 1)]
    }

    /// Which segments of `frame` the rule erases, unless it is none.
    pub(super) fn erased(&self, rule: Erase, frame: usize) -> Option<[bool; FRAME_SEGMENTS]> {
        let first = frame * FRAME_SEGMENTS;
        if !(first..=first + FRAME_SEGMENTS).any(|picket| self.damaged(picket)) {
            return None;
        }
        let segments = std::array::from_fn(|segment| self.erases(rule, frame, first + segment));
        segments.contains(&true).then_some(segments)
    }

    /// Whether `rule` erases the segment after picket `at`, which lies in `frame`.
    fn erases(&self, rule: Erase, frame: usize, at: usize) -> bool {
        let enclosed = |at: usize| self.damaged(at) && self.damaged(at + 1);
        match rule {
            Erase::Widely => {
                (at.saturating_sub(1)..=at + 1).any(enclosed) || self.lost_both_syncs(frame)
            }
            Erase::Narrowly => enclosed(at),
            Erase::WholeFrames => {
                (frame.saturating_sub(1)..=frame + 1).any(|frame| self.lost_both_syncs(frame))
            }
            Erase::Nothing => false,
        }
    }
}
