//! What the camera sees: the page oversampled, blurred, shifted, turned and noisy.

use super::Picture;
use crate::bits::read_bits;
use crate::hdsd::layout::{self, SIDE, SUBPAGE_SIDE};
use crate::signal::Conditions;

/// Camera pixels along a side.
const SENSOR_SIDE: usize = 2400;
/// Camera pixels to a page pixel, each way.
const OVERSAMPLING: f32 = 1.5;
/// The deviation of the Gaussian spot, in page pixels. It includes the camera pixel's own width.
const BLUR: f32 = 0.35;
/// In page pixels.
const MOST_SHIFT: f32 = 12.0;
const MOST_DEGREES: f32 = 0.5;
/// Page pixels each way whose light reaches a point.
const REACH: usize = 4;
/// Steps across a page pixel at which the light is worked out.
const PHASES: usize = 64;
/// The grey scale leaves room for this many deviations of noise beyond dark and lit.
const HEADROOM: f32 = 3.0;

/// The picture of a `page`, with noise at `snr` decibels. The `seed` also picks shift and rotation.
pub(in crate::signal) fn photograph(page: &[u8], snr: f32, seed: u64) -> Picture {
    let mut random = fastrand::Rng::with_seed(seed);
    let mut within = |most: f32| most * (2.0 * random.f32() - 1.0);
    let (sine, cosine) = within(MOST_DEGREES).to_radians().sin_cos();
    let centre = [0, 1].map(|_| (SIDE - 1) as f32 / 2.0 + within(MOST_SHIFT));
    let from_middle = |place: usize| (place as f32 - (SENSOR_SIDE - 1) as f32 / 2.0) / OVERSAMPLING;

    let spot = Spot::new();
    let mut light = Vec::with_capacity(SENSOR_SIDE * SENSOR_SIDE);
    // Of the light in the octagon: the count, the sum, and the sum of squares.
    let mut moments = [0.0; 3];
    for v in (0..SENSOR_SIDE).map(from_middle) {
        for u in (0..SENSOR_SIDE).map(from_middle) {
            let (x, y) = (
                centre[0] + cosine * u + sine * v,
                centre[1] - sine * u + cosine * v,
            );
            let seen = spot.light(page, x, y);
            if is_in_octagon(x, y) {
                let seen = f64::from(seen);
                moments = [
                    moments[0] + 1.0,
                    moments[1] + seen,
                    moments[2] + seen * seen,
                ];
            }
            light.push(seen);
        }
    }
    let variance = moments[2] / moments[0] - (moments[1] / moments[0]).powi(2);
    let conditions = Conditions {
        snr: Some(snr),
        seed,
        ..Conditions::default()
    };
    let power = conditions.noise_power(variance.max(0.0) as f32);
    conditions.noise(0, power)(&mut light);

    let margin = HEADROOM * power.sqrt();
    let grey = |light: f32| (255.0 * (light + margin) / (1.0 + 2.0 * margin) + 0.5) as u8;
    let side = SENSOR_SIDE as u32;
    Picture {
        width: side,
        height: side,
        pixels: light.into_iter().map(grey).collect(),
    }
}

fn is_in_octagon(x: f32, y: f32) -> bool {
    let subpage = |place: f32| place as usize / SUBPAGE_SIDE;
    x >= 0.0
        && (0.0..SIDE as f32).contains(&y)
        && layout::used_columns(subpage(y)).contains(&subpage(x))
}

/// For each phase, the light from each pattern of [`REACH`] pixels in a line.
struct Spot([[f32; 1 << REACH]; PHASES]);

impl Spot {
    fn new() -> Self {
        Self(std::array::from_fn(|phase| {
            let weights: [f32; REACH] = std::array::from_fn(|pixel| {
                let distance = pixel as f32 - 1.0 - (phase as f32 + 0.5) / PHASES as f32;
                let across = (0..16).map(|step| distance + (step as f32 - 7.5) / 16.0);
                across
                    .map(|distance| (-0.5 * (distance / BLUR).powi(2)).exp())
                    .sum()
            });
            std::array::from_fn(|pattern| {
                let lit = (0..REACH).filter(|pixel| pattern >> (REACH - 1 - pixel) & 1 == 1);
                lit.map(|pixel| weights[pixel]).sum::<f32>() / weights.iter().sum::<f32>()
            })
        }))
    }

    /// The light at a point of the page, from 0 to 1.
    fn light(&self, page: &[u8], x: f32, y: f32) -> f32 {
        // The last pixel within reach, and the phase.
        let split = |place: f32| {
            let steps = ((place + 2.0) * PHASES as f32) as usize;
            (place >= -2.0 && steps / PHASES < SIDE + REACH - 1)
                .then_some((steps / PHASES, &self.0[steps % PHASES]))
        };
        let (Some((right, across)), Some((bottom, down))) = (split(x), split(y)) else {
            return 0.0;
        };
        let (first, end) = ((right + 1).saturating_sub(REACH), SIDE.min(right + 1));
        let rows = (0..REACH).filter_map(|up| Some((up, bottom.checked_sub(up)?)));
        rows.map(|(up, y)| {
            let pattern =
                read_bits(page, y * SIDE + first, (end - first) as u32) << (right + 1 - end);
            across[pattern as usize] * down[1 << up]
        })
        .sum()
    }
}
