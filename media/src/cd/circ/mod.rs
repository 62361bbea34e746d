//! The Cross Interleaved Reed-Solomon Code, from scrambled sectors to F2-frames (clauses 16 and
//! 17, annex C).

mod decode;

use std::ops::Range;
use std::sync::LazyLock;

pub(super) use decode::{Report, decode, scratch_bytes};

use super::FRAMES;
use super::lanes::{LANES, PLANE_BYTES, delay};
use super::scrambler::SEQUENCE;
use crate::bits::invert;
use crate::galois::Matrix;
use crate::reed_solomon::ReedSolomon;

pub(super) const F1_BYTES: usize = 24;
pub(super) const F2_BYTES: usize = 32;
const C2_BYTES: usize = 28;
const CHECKS: usize = 4;
const C2_CHECKS: Range<usize> = 12..16;
const C1_CHECKS: Range<usize> = 28..32;
/// Frames of delay between neighbouring places of a C2 word.
const STEP: usize = 4;
/// Frames by which the first half of a C2 word is held back.
const FIRST_HALF_DELAY: usize = 2;
/// The F2-frames after its own that a C2 word reaches into.
pub(super) const C2_SPREAD: usize = STEP * (C2_BYTES - 1) + 1;
/// The F2-frames after its own that decoding an F1-frame takes.
pub(super) const SPREAD: usize = C2_SPREAD + FIRST_HALF_DELAY;
/// The sections after its own that a sector reaches into.
pub(super) const REACH: u32 = SPREAD.div_ceil(FRAMES) as u32;

static C1: LazyLock<ReedSolomon> = LazyLock::new(|| ReedSolomon::new(F2_BYTES, C2_BYTES, 0));
static C2: LazyLock<ReedSolomon> = LazyLock::new(|| ReedSolomon::new(C2_BYTES, F1_BYTES, 0));

/// The way of one of a frame's 24 scrambled bytes into a C2 word.
#[derive(Clone, Copy)]
struct Route {
    byte: usize,
    place: usize,
    delay: usize,
}

fn routes() -> impl Iterator<Item = Route> {
    const F1_ORDER: [usize; F1_BYTES] = [
        0, 1, 8, 9, 16, 17, 2, 3, 10, 11, 18, 19, 4, 5, 12, 13, 20, 21, 6, 7, 14, 15, 22, 23,
    ];
    let places = (0..C2_BYTES).filter(|place| !C2_CHECKS.contains(place));
    places.zip(F1_ORDER).map(|(place, f1_byte)| Route {
        // An F1-frame has each pair of bytes swapped.
        byte: f1_byte ^ 1,
        place,
        delay: if place < C2_CHECKS.start {
            FIRST_HALF_DELAY
        } else {
            0
        },
    })
}

fn is_check(place: usize) -> bool {
    C2_CHECKS.contains(&place) || C1_CHECKS.contains(&place)
}

/// Fills the planes at `checks` from all the others.
fn add_checks(matrix: &Matrix, planes: &mut [u8], checks: Range<usize>) {
    let (before, rest) = planes.split_at_mut(checks.start * PLANE_BYTES);
    let (checks, after) = rest.split_at_mut(CHECKS * PLANE_BYTES);
    let known: Vec<_> = before
        .chunks(PLANE_BYTES)
        .chain(after.chunks(PLANE_BYTES))
        .collect();
    matrix.apply(
        &known,
        &mut checks.chunks_mut(PLANE_BYTES).collect::<Vec<_>>(),
    );
}

/// Scrambles and encodes sectors in lanes to the 32 planes of `f2`. `scratch` is as large.
///
/// The first [`REACH`] lanes only fill the delay lines.
pub(super) fn encode(sectors: &[u8], f2: &mut [u8], scratch: &mut [u8]) {
    static C2_SOLVER: LazyLock<Matrix> = LazyLock::new(|| C2.solver(&Vec::from_iter(C2_CHECKS)));

    let c2 = &mut f2[..C2_BYTES * PLANE_BYTES];
    for route in routes() {
        let plane = c2[route.place * PLANE_BYTES..][..PLANE_BYTES]
            .as_chunks_mut::<LANES>()
            .0;
        for (frame, row) in plane.iter_mut().enumerate() {
            let lanes_back = usize::from(frame < route.delay);
            let byte = (frame + lanes_back * FRAMES - route.delay) * F1_BYTES + route.byte;
            let (from, mask) = (
                &sectors[byte * LANES - lanes_back..][..LANES],
                SEQUENCE[byte],
            );
            *row = std::array::from_fn(|lane| from[lane] ^ mask);
        }
    }
    add_checks(&C2_SOLVER, c2, C2_CHECKS);

    let c1 = &mut scratch[..F2_BYTES * PLANE_BYTES];
    for (place, (from, to)) in c2
        .chunks(PLANE_BYTES)
        .zip(c1.chunks_mut(PLANE_BYTES))
        .enumerate()
    {
        delay(from, STEP * place, to);
    }
    add_checks(C1.parity_matrix(), c1, C1_CHECKS);

    for (place, (from, to)) in c1
        .chunks(PLANE_BYTES)
        .zip(f2.chunks_mut(PLANE_BYTES))
        .enumerate()
    {
        delay(from, 1 - place % 2, to);
        if is_check(place) {
            invert(to);
        }
    }
}
