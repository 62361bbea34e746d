//! BD-R's write strategies (white paper 2.3 and 3.3).
//!
//! The white paper gives the shapes and names, and leaves every value to a disc's maker. These are
//! ours. An offset (dT) is positive where it makes an edge earlier.

use super::{Laser, Mark, Pulse, Strategy};

/// The timings count in T/16.
const T: i32 = 16;

/// The powers in milliwatts: write, middle, space, cooling and bias.
const P_W: f32 = 5.5;
const P_M: f32 = 3.5;
const P_S: f32 = 1.5;
const P_C: f32 = 0.1;
const P_BW: f32 = 0.3;

/// By the mark (2T, 3T, 4T, longer), then by the space beside it (likewise).
type Table = [[i32; 4]; 4];

/// dTtop. After a short space the layer is still warm, so the first pulse comes later.
const DT_TOP: Table = [[3, 5, 6, 6], [2, 4, 5, 5], [1, 3, 4, 4], [1, 3, 4, 4]];
/// The extended strategies tell 4T from longer marks, and look at the space after the mark too.
const EXTENDED_DT_TOP: Table = [[3, 5, 6, 7], [2, 4, 5, 6], [1, 3, 4, 5], [0, 2, 3, 4]];
/// dTLP, or the castle's dTC. Before a short space the mark ends earlier.
const EXTENDED_DT_END: Table = [[2, 1, 0, 0], [3, 1, 0, 0], [3, 2, 1, 0], [4, 2, 1, 0]];

pub(super) fn laser(strategy: Strategy) -> Laser {
    let pulses = move |mark: Mark| {
        let class = |length: i32| (length.clamp(2, 5) - 2) as usize;
        let (row, before, after) = (class(mark.length), class(mark.before), class(mark.after));
        let (dt_top, dt_end) = match strategy {
            Strategy::ExtendedNMinus1 | Strategy::ExtendedCastle => {
                (EXTENDED_DT_TOP[row][before], EXTENDED_DT_END[row][after])
            }
            _ => (DT_TOP[row][before], 0),
        };
        let length = mark.length.max(2);
        match strategy {
            Strategy::NOver2 => n_over_2(length, dt_top),
            Strategy::Castle | Strategy::ExtendedCastle => castle(length, dt_top, dt_end),
            _ => n_minus_1(length, dt_top, dt_end),
        }
    };
    Laser {
        steps: T,
        space_power: P_S,
        pulses: Box::new(pulses),
    }
}

/// A pulse in each bit but the first.
fn n_minus_1(length: i32, dt_top: i32, dt_lp: i32) -> Vec<Pulse> {
    const T_MP: i32 = 8;
    const T_LP: i32 = 9;
    const DT_S: i32 = -4;
    // A 2T mark's only pulse is its last as well.
    let top_end = if length == 2 { 26 - dt_lp } else { 26 };
    let middle = (2..length - 1).map(|bit| (bit * T, T_MP));
    let last = (length > 2).then_some(((length - 1) * T - dt_lp, T_LP));
    let space = length * T - DT_S - dt_lp;
    train(T - dt_top..top_end, middle.chain(last), space)
}

/// A pulse in every second bit. The last pulse of an odd mark is later and longer.
fn n_over_2(length: i32, dt_top: i32) -> Vec<Pulse> {
    const T_MP: i32 = 14;
    const DT_S: i32 = -4;
    let (count, odd) = (length / 2, length % 2);
    let top_end = if length == 3 { 38 } else { 28 };
    let middle = (1..count - 1).map(|pulse| ((2 * pulse + 1) * T, T_MP));
    let last = (count > 1).then_some(((2 * count - 1) * T + 8 * odd, 11 + 6 * odd));
    train(T - dt_top..top_end, middle.chain(last), length * T - DT_S)
}

/// The `top` pulse and the `later` ones (start, width), with bias between and cooling after them.
fn train(
    top: std::ops::Range<i32>,
    later: impl Iterator<Item = (i32, i32)>,
    space: i32,
) -> Vec<Pulse> {
    let mut end = top.end;
    let mut pulses = vec![(top, P_W)];
    for (start, width) in later {
        pulses.extend([(end..start, P_BW), (start..start + width, P_W)]);
        end = start + width;
    }
    pulses.push((end..space, P_C));
    pulses
}

/// Write power at both ends and middle power between. 3T has no second tower, 2T no wall.
fn castle(length: i32, dt_top: i32, dt_c: i32) -> Vec<Pulse> {
    const T_TOP: i32 = 18;
    const T_LP: i32 = 10;
    const DT_S: i32 = -4;
    let start = T - dt_top;
    let cooling = length * T - 6 - dt_c;
    let mut pulses = vec![(start..cooling, P_M), (start..start + T_TOP, P_W)];
    if length > 3 {
        pulses.push((cooling - T_LP..cooling, P_W));
    }
    pulses.push((cooling..length * T - DT_S - dt_c, P_C));
    pulses
}
