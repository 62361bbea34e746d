//! Finds the switch settings of a Beneš network by the looping algorithm.

use std::ops::Range;

use crate::shape::{CELLS, LANE_STAGES, LANES, LaneStage};

/// For a stage at the entry and its twin at the exit, and for the first cell of each switch: a bit
/// for each lane, set where the switch crosses.
pub type Stage = [Vec<Vec<u8>>; 2];

/// The stages within cells and across them, each from the outside in.
pub struct Settings {
    pub lanes: Vec<Stage>,
    pub cells: Vec<Stage>,
}

/// The two networks inside that over `cells`. Their cells pair off, and an odd one goes to the first.
pub fn halves(cells: Range<usize>) -> [Range<usize>; 2] {
    let middle = cells.start + cells.len().div_ceil(2);
    [cells.start..middle, middle..cells.end]
}

/// A lane of a cell. Each lane's cells lie together, since most of the routing stays in one lane.
type Place = usize;
/// Odd in cache lines, or one cell's lanes would all fall in the same set.
const LANE_STRIDE: usize = CELLS.next_multiple_of(128) + 64;

fn place(cell: usize, lane: usize) -> Place {
    lane * LANE_STRIDE + cell
}

/// The place of a frame's bit. Bytes hold their first bit highest, and words their first byte lowest.
fn place_of_bit(bit: usize) -> Place {
    place(bit / (2 * LANES), (bit % (2 * LANES)) ^ 7)
}

/// The settings that take each bit of a frame to its destination.
pub fn route(destinations: &[u32]) -> Settings {
    let places = 2 * LANES * LANE_STRIDE;
    let mut router = Router {
        exit_of: vec![0; places],
        entry_of: vec![0; places],
        is_settled: vec![false; places],
        crosses: [vec![false; places], vec![false; places]],
    };
    for (source, &destination) in destinations.iter().enumerate() {
        router.exit_of[place_of_bit(source)] = place_of_bit(destination as usize) as u32;
    }
    let lanes = LANE_STAGES.map(|stage| router.lane_stage(stage)).into();
    let depth = CELLS.next_power_of_two().ilog2() as usize;
    let mut cells = vec![[0, 1].map(|_| vec![Vec::new(); CELLS]); depth];
    router.cell_stages(0..CELLS, &mut cells);
    Settings { lanes, cells }
}

struct Router {
    /// What the inner part of the network, which is still to be routed, must do.
    exit_of: Vec<u32>,
    entry_of: Vec<u32>,
    is_settled: Vec<bool>,
    /// The settings of the last stage routed, at its entry and at its exit.
    crosses: [Vec<bool>; 2],
}

impl Router {
    fn lane_stage(&mut self, stage: LaneStage) -> Stage {
        let wiring = |lane: usize| {
            let is_second = lane >= LANES;
            let (word, bit) = (lane % LANES / 64, lane as u32 % 64);
            let turn = if is_second { 64 - stage.bit } else { stage.bit };
            let partner = ((lane & LANES) ^ LANES) + 64 * (word ^ stage.word);
            let half = match (stage.word, stage.bit) {
                (0, 0) => is_second,
                _ => word & stage.word != 0 || bit & stage.bit != 0,
            };
            (partner + ((bit + turn) % 64) as usize, half)
        };
        let wiring: Vec<_> = (0..2 * LANES).map(wiring).collect();
        self.stage(0..CELLS, |at| {
            let (partner, half) = wiring[at / LANE_STRIDE];
            (place(at % LANE_STRIDE, partner), half)
        });
        [0, 1].map(|end| (0..CELLS).map(|cell| self.mask(end, cell, LANES)).collect())
    }

    fn cell_stages(&mut self, cells: Range<usize>, stages: &mut [Stage]) {
        if cells.len() < 2 {
            return;
        }
        let [first, second] = halves(cells.clone());
        self.stage(cells.clone(), |at| match at % LANE_STRIDE {
            cell if cell >= second.start => (at - first.len(), true),
            cell if cell + first.len() < second.end => (at + first.len(), false),
            _ => (at, false),
        });
        for (end, masks) in stages[0].iter_mut().enumerate() {
            for cell in first.clone() {
                masks[cell] = self.mask(end, cell, 2 * LANES);
            }
        }
        self.cell_stages(first, &mut stages[1..]);
        self.cell_stages(second, &mut stages[1..]);
    }

    /// Sets the outermost switches over `cells` so that each bit enters and leaves by the same half.
    ///
    /// `wiring` gives a place's partner, which is itself if it has no switch, and its half.
    fn stage(&mut self, cells: Range<usize>, wiring: impl Fn(Place) -> (Place, bool)) {
        for lane in 0..2 * LANES {
            for entry in place(cells.start, lane)..place(cells.end, lane) {
                self.entry_of[self.exit_of[entry] as usize] = entry as u32;
                self.is_settled[entry] = false;
            }
        }
        let mut inner = Vec::with_capacity(2 * LANES * cells.len());
        // A place without a switch leaves no choice, so its chain goes first.
        let odd = halves(cells.clone())[0].end - 1;
        for lane in 0..2 * LANES {
            for cell in std::iter::once(odd).chain(cells.clone()) {
                let mut entry = place(cell, lane);
                let half = wiring(entry).1;
                while !self.is_settled[entry] {
                    let exit = self.exit_of[entry] as usize;
                    inner.push(self.settle(entry, half, &wiring));
                    // The bit that shares its exit switch must take the other half,
                    let other = self.entry_of[wiring(exit).0] as usize;
                    if other != entry {
                        inner.push(self.settle(other, !half, &wiring));
                        // and the bit that shares that one's entry switch this half again.
                        entry = wiring(other).0;
                    }
                }
            }
        }
        for [entry, exit] in inner {
            self.exit_of[entry as usize] = exit;
        }
    }

    /// Sends the bit at `entry` through `half`, and gives its entry and exit there.
    fn settle(
        &mut self,
        entry: Place,
        half: bool,
        wiring: impl Fn(Place) -> (Place, bool),
    ) -> [u32; 2] {
        self.is_settled[entry] = true;
        let ends = [entry, self.exit_of[entry] as usize];
        [0, 1].map(|end| {
            let (partner, own_half) = wiring(ends[end]);
            self.crosses[end][ends[end]] = own_half != half;
            (if own_half == half { ends[end] } else { partner }) as u32
        })
    }

    fn mask(&self, end: usize, cell: usize, lanes: usize) -> Vec<u8> {
        let crosses = |lane| u8::from(self.crosses[end][place(cell, lane)]);
        let byte = |first| (0..8).map(|bit| crosses(first + bit) << bit).sum();
        (0..lanes).step_by(8).map(byte).collect()
    }
}
