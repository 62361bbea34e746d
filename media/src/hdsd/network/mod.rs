//! Interleaving and the page format in one step, by a Beneš network.
//!
//! Both only move bits, the same way on every page. A Beneš network does any such move in
//! 2 log n stages of switches, and a vector instruction works 512 switches at once. The stages
//! within each cell of 1,024 bits come first and last. Between them every lane has a network of
//! its own across the cells. The build script finds the settings.

pub(super) mod shape;
mod vector;

use bytemuck::{Zeroable, cast, cast_slice};

use self::shape::{CELLS, LANE_STAGES, LEAF_CELLS, OCTAGON_BYTES, QUAD, QUARTERINGS};
use self::vector::{Plain, Vector};
use crate::simd::Level;
use crate::vectorised::vectorised;

type Cell = [Plain; 2];

/// The pixels of a page's octagon, in code order or in page order: see [`shape`].
///
/// The cells to spare keep neighbouring frames out of each other's cache sets.
#[derive(Clone, Copy)]
#[repr(transparent)]
pub(super) struct Frame([Cell; CELLS + 7]);

// SAFETY: an array of a type that is.
unsafe impl Zeroable for Frame {}

impl Frame {
    pub(super) fn zeroed(count: usize) -> Vec<Self> {
        bytemuck::zeroed_vec(count)
    }

    pub(super) fn bytes(&self) -> &[u8] {
        &cast_slice(&self.0)[..OCTAGON_BYTES]
    }

    pub(super) fn bytes_mut(&mut self) -> &mut [u8] {
        &mut bytemuck::cast_slice_mut(&mut self.0)[..OCTAGON_BYTES]
    }
}

#[repr(C, align(64))]
struct Aligned<Bytes: ?Sized>(Bytes);

macro_rules! built {
    ($name:literal) => {
        &Aligned(*include_bytes!(concat!(env!("OUT_DIR"), "/", $name)))
    };
}
static LANE_SETTINGS: &Aligned<[u8]> = built!("hdsd-lanes");
static QUAD_SETTINGS: &Aligned<[u8]> = built!("hdsd-quads");
static LEAF_SETTINGS: &Aligned<[u8]> = built!("hdsd-leaves");
static LEAF_PAIRS: &Aligned<[u8]> = built!("hdsd-leaf-pairs");

/// The settings are too big for the inner caches, so this many frames share each reading of them.
pub(super) const ABREAST: usize = 4;

/// The two ends of the network. They mirror each other, so it can be run from either.
#[derive(Clone, Copy, PartialEq)]
enum End {
    Code,
    Page,
}

/// Takes `frames` from code order to page order.
pub(super) fn interleave(level: Level, frames: &mut [Frame]) {
    pass(level, frames, [End::Code, End::Page]);
}

/// Takes `frames` from page order to code order.
pub(super) fn deinterleave(level: Level, frames: &mut [Frame]) {
    pass(level, frames, [End::Page, End::Code]);
}

fn pass(level: Level, frames: &mut [Frame], ends: [End; 2]) {
    match level {
        _ if frames.is_empty() => {}
        #[cfg(target_arch = "x86_64")]
        Level::Avx512 => network::<vector::x86::Avx512>(frames, ends, 0, 0),
        #[cfg(target_arch = "x86_64")]
        Level::Avx2 => network::<vector::x86::Avx2>(frames, ends, 0, 0),
        _ => network::<Plain>(frames, ends, 0, 0),
    }
}

/// Runs the network from cell `first` that is left after `depth` quarterings.
fn network<V: Vector>(frames: &mut [Frame], ends: [End; 2], depth: usize, first: usize) {
    if depth == QUARTERINGS {
        return vectorised!(V::LEVEL, leaf::<V>(frames, ends[0], first));
    }
    vectorised!(V::LEVEL, quads::<V, true>(frames, ends[0], depth, first));
    for quarter in 0..4 {
        network::<V>(
            frames,
            ends,
            depth + 1,
            first + quarter * quarter_cells(depth),
        );
    }
    vectorised!(V::LEVEL, quads::<V, false>(frames, ends[1], depth, first));
}

fn quarter_cells(depth: usize) -> usize {
    CELLS >> (2 * depth + 2)
}

/// The two outer stages at one end of a network and, in the outermost, the stages within cells.
#[inline(always)]
fn quads<V: Vector, const INWARD: bool>(
    frames: &mut [Frame],
    end: End,
    depth: usize,
    first: usize,
) {
    let quarter = quarter_cells(depth);
    let lanes: &[[[Plain; LANE_STAGES.len()]; 4]] = cast_slice(&LANE_SETTINGS.0);
    let settings: &[[Cell; QUAD.len()]] = cast_slice(&QUAD_SETTINGS.0);
    let start = ((end as usize * QUARTERINGS + depth) * CELLS + first) / 4;
    for (quad, settings) in settings[start..][..quarter].iter().enumerate() {
        let places = [0, 1, 2, 3].map(|cell| first + quad + cell * quarter);
        let lanes = &lanes[end as usize * CELLS / 4 + quad];
        V::prefetch(settings, 8);
        if depth == 0 {
            V::prefetch(lanes, 2);
        }
        for frame in &mut *frames {
            let mut cells: [[V; 2]; 4] = cast(places.map(|place| frame.0[place]));
            if INWARD && depth == 0 {
                within_cells::<V, INWARD>(&mut cells, lanes);
            }
            for step in 0..QUAD.len() {
                let switch = if INWARD { step } else { QUAD.len() - 1 - step };
                let (a, b) = QUAD[switch];
                [cells[a], cells[b]] = switch_cells([cells[a], cells[b]], &settings[switch]);
            }
            if !INWARD && depth == 0 {
                within_cells::<V, INWARD>(&mut cells, lanes);
            }
            for (place, cell) in places.into_iter().zip(cells) {
                frame.0[place] = cast(cell);
            }
        }
    }
}

#[inline(always)]
fn within_cells<V: Vector, const INWARD: bool>(
    cells: &mut [[V; 2]; 4],
    settings: &[[Plain; LANE_STAGES.len()]; 4],
) {
    // Written out, so that each stage's turn is a constant and merges with the turn before it.
    macro_rules! stages {
        ($($step:literal)*) => {$(
            let at = if INWARD { $step } else { LANE_STAGES.len() - 1 - $step };
            let stage = LANE_STAGES[at];
            for (cell, settings) in cells.iter_mut().zip(settings) {
                let turned = cell[1].turn(stage.word, stage.bit);
                let [first, second] = V::switch([cell[0], turned], cast(settings[at]));
                *cell = [first, second.turn(stage.word, (64 - stage.bit) % 64)];
            }
        )*};
    }
    stages!(0 1 2 3 4 5 6 7 8 9);
}

#[inline(always)]
fn leaf<V: Vector>(frames: &mut [Frame], from: End, first: usize) {
    let pairs = LEAF_PAIRS.0.as_chunks::<2>().0;
    let settings: &[Cell] = &cast_slice(&LEAF_SETTINGS.0)[first / LEAF_CELLS * pairs.len()..];
    for step in 0..pairs.len() {
        let switch = if from == End::Code {
            step
        } else {
            pairs.len() - 1 - step
        };
        let [a, b] = pairs[switch].map(|cell| first + usize::from(cell));
        let crossed = settings[switch];
        V::prefetch(&settings[step], pairs.len());
        for frame in &mut *frames {
            let pair: [[V; 2]; 2] = cast([frame.0[a], frame.0[b]]);
            [frame.0[a], frame.0[b]] = cast(switch_cells(pair, &crossed));
        }
    }
}

#[inline(always)]
fn switch_cells<V: Vector>([a, b]: [[V; 2]; 2], crossed: &Cell) -> [[V; 2]; 2] {
    let [a0, b0] = V::switch([a[0], b[0]], cast(crossed[0]));
    let [a1, b1] = V::switch([a[1], b[1]], cast(crossed[1]));
    [[a0, a1], [b0, b1]]
}
