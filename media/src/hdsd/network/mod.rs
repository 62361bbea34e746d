//! Interleaving and the page format in one step, by a Beneš network.
//!
//! Both only move bits, the same way on every page. A Beneš network does any such move in
//! 2 log n stages of switches, and a vector instruction works 512 switches at once. The stages
//! within each cell of 1,024 bits come first and last. Between them every lane has a network of
//! its own across the cells. The build script finds the settings.

pub(super) mod shape;

use bytemuck::{Pod, Zeroable};

use self::shape::{CELLS, LANE_STAGES, LANES, LaneStage, OCTAGON_BYTES};
use super::vectorised::vectorised;
use crate::simd::Level;

#[derive(Clone, Copy)]
#[repr(C, align(64))]
struct Vector([u64; LANES / 64]);

// SAFETY: plain integers that fill the alignment exactly, so there is no padding.
unsafe impl Zeroable for Vector {}
// SAFETY: as above.
unsafe impl Pod for Vector {}

type Cell = [Vector; 2];

/// The pixels of a page's octagon, in code order or in page order: see [`shape`].
#[derive(Clone, Copy)]
#[repr(transparent)]
pub(super) struct Frame([Cell; CELLS]);

// SAFETY: an array of a type that is.
unsafe impl Zeroable for Frame {}

impl Frame {
    pub(super) fn zeroed(count: usize) -> Vec<Self> {
        bytemuck::zeroed_vec(count)
    }

    pub(super) fn bytes(&self) -> &[u8] {
        &bytemuck::cast_slice(&self.0)[..OCTAGON_BYTES]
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
static LANES_IN: &Aligned<[u8]> = built!("hdsd-lanes-in");
static LANES_OUT: &Aligned<[u8]> = built!("hdsd-lanes-out");
static SWITCHES: &Aligned<[u8]> = built!("hdsd-switches");
static CELL_SETTINGS: &Aligned<[u8]> = built!("hdsd-cells");

/// The settings are too big for the inner caches, so this many frames share each reading of them.
pub(super) const ABREAST: usize = 4;

/// Takes `frames` from code order to page order.
pub(super) fn interleave(level: Level, frames: &mut [Frame]) {
    pass::<true>(level, frames);
}

/// Takes `frames` from page order to code order.
pub(super) fn deinterleave(level: Level, frames: &mut [Frame]) {
    pass::<false>(level, frames);
}

fn pass<const FORWARD: bool>(level: Level, frames: &mut [Frame]) {
    let (groups, rest) = frames.as_chunks_mut::<ABREAST>();
    let (pairs, rest) = rest.as_chunks_mut::<2>();
    (groups.iter_mut()).for_each(|frames| pass_abreast::<FORWARD, _>(level, frames));
    (pairs.iter_mut()).for_each(|frames| pass_abreast::<FORWARD, _>(level, frames));
    (rest.iter_mut())
        .for_each(|frame| pass_abreast::<FORWARD, _>(level, std::array::from_mut(frame)));
}

fn pass_abreast<const FORWARD: bool, const N: usize>(level: Level, frames: &mut [Frame; N]) {
    let (entry, exit) = if FORWARD {
        (LANES_IN, LANES_OUT)
    } else {
        (LANES_OUT, LANES_IN)
    };
    vectorised!(
        level,
        within_cells::<true, N>(frames, bytemuck::cast_slice(&entry.0))
    );
    vectorised!(level, across_cells::<FORWARD, N>(frames));
    vectorised!(
        level,
        within_cells::<false, N>(frames, bytemuck::cast_slice(&exit.0))
    );
}

#[inline(always)]
fn within_cells<const INWARD: bool, const N: usize>(frames: &mut [Frame; N], settings: &[Vector]) {
    let settings = settings.as_chunks::<{ LANE_STAGES.len() }>().0;
    for (at, settings) in settings[..CELLS].iter().enumerate() {
        for frame in &mut *frames {
            let mut cell = frame.0[at];
            // Written out, so that each stage's turn is a constant.
            macro_rules! stages {
                ($($step:literal)*) => {$(
                    let stage = if INWARD { $step } else { LANE_STAGES.len() - 1 - $step };
                    cell = switch_lanes(cell, LANE_STAGES[stage], settings[stage]);
                )*};
            }
            stages!(0 1 2 3 4 5 6 7 8 9);
            frame.0[at] = cell;
        }
    }
}

#[inline(always)]
fn across_cells<const FORWARD: bool, const N: usize>(frames: &mut [Frame; N]) {
    let switches: &[[u16; 2]] = bytemuck::cast_slice(&SWITCHES.0);
    let settings: &[Cell] = &bytemuck::cast_slice(&CELL_SETTINGS.0)[..switches.len()];
    for step in 0..switches.len() {
        let at = if FORWARD {
            step
        } else {
            switches.len() - 1 - step
        };
        let [first, second] = switches[at].map(|cell| usize::from(u16::from_le(cell)));
        for frame in &mut *frames {
            for (side, &crossed) in settings[at].iter().enumerate() {
                let pair = [frame.0[first][side], frame.0[second][side]];
                [frame.0[first][side], frame.0[second][side]] = switch(pair, crossed);
            }
        }
    }
}

#[inline(always)]
fn switch_lanes([first, second]: Cell, stage: LaneStage, crossed: Vector) -> Cell {
    let [first, second] = switch([first, turn(second, stage.word, stage.bit)], crossed);
    [first, turn(second, stage.word, 64 - stage.bit)]
}

#[inline(always)]
fn turn(vector: Vector, word: usize, bit: u32) -> Vector {
    let mut turned = vector;
    for (at, turned) in turned.0.iter_mut().enumerate() {
        *turned = u64::from_le(vector.0[at ^ word]).rotate_right(bit).to_le();
    }
    turned
}

/// Exchanges the bits of the two vectors where `crossed` has a ONE.
#[inline(always)]
fn switch([mut first, mut second]: [Vector; 2], crossed: Vector) -> [Vector; 2] {
    for at in 0..LANES / 64 {
        let change = (first.0[at] ^ second.0[at]) & crossed.0[at];
        first.0[at] ^= change;
        second.0[at] ^= change;
    }
    [first, second]
}
