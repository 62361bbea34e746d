//! Resampling, gain control and equalizing: from a picture to a soft value for each page pixel.
//!
//! The data may light any share of the pixels, so levels and noise are learnt from the syncs.

use super::Picture;
use super::fit::{least_squares, weigh};
use super::syncs::Syncs;
use crate::hdsd::layout::{self, Role, SIDE, SUBPAGE_SIDE, SYNC_SPAN};
use crate::hdsd::recovery::SOFT_SCALE;

/// Pixels beyond the page that the equalizer looks at.
const MARGIN: usize = 2;
const STRIDE: usize = SIDE + 2 * MARGIN;

/// The soft values that [`from_soft`](crate::hdsd::recovery::from_soft) takes.
pub(super) fn soft_values(picture: &Picture, syncs: &Syncs) -> Option<Vec<i8>> {
    let places = || (0..STRIDE).map(|place| place as f32 - MARGIN as f32);
    let mut greys = Vec::with_capacity(STRIDE * STRIDE);
    for y in places() {
        greys.extend(places().map(|x| picture.at(syncs.locate([x, y]))));
    }
    let known = || {
        let found = layout::subpages().filter(|&(row, column)| syncs.is_found(row, column));
        let pixels = found.flat_map(|(row, column)| {
            let (top, left) = (row * SUBPAGE_SIDE, column * SUBPAGE_SIDE);
            SYNC_SPAN.flat_map(move |y| SYNC_SPAN.map(move |x| (top + y, left + x)))
        });
        pixels.map(|(y, x)| {
            let sign = if layout::role(y, x) == Role::Fixed(true) {
                -1.0
            } else {
                1.0
            };
            (surroundings(&greys, y, x), sign)
        })
    };
    let equalizer = least_squares(known())?;
    // What a least-squares estimate of +1 or -1 leaves wrong, m, makes its value y a ratio of 2y/m.
    let errors = known().map(|(inputs, sign)| f64::from(weigh(equalizer, inputs) - sign).powi(2));
    let (count, sum) = errors.fold((0.0, 0.0), |(count, sum), error| (count + 1.0, sum + error));
    let gain = SOFT_SCALE * 2.0 / ((sum / count) as f32).max(0.01);

    let mut soft = vec![i8::MAX; SIDE * SIDE];
    for (row, column) in layout::subpages() {
        // Where even the sync does not show, the pixels say next to nothing.
        let gain = if syncs.is_found(row, column) {
            gain
        } else {
            0.0
        };
        for y in row * SUBPAGE_SIDE..(row + 1) * SUBPAGE_SIDE {
            for x in column * SUBPAGE_SIDE..(column + 1) * SUBPAGE_SIDE {
                let value = weigh(equalizer, surroundings(&greys, y, x));
                soft[y * SIDE + x] = (gain * value.abs() + 0.5).max(1.0).copysign(value) as i8;
            }
        }
    }
    Some(soft)
}

/// The equalizer's inputs: a constant, the pixel, and its neighbours summed by distance.
fn surroundings(greys: &[f32], y: usize, x: usize) -> [f32; 5] {
    let at = (y + MARGIN) * STRIDE + x + MARGIN;
    let ring = |a: usize, b: usize| greys[at - a] + greys[at + a] + greys[at - b] + greys[at + b];
    [
        1.0,
        greys[at],
        ring(1, STRIDE),
        ring(STRIDE - 1, STRIDE + 1),
        ring(2, 2 * STRIDE),
    ]
}
