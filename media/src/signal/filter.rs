//! Filtering and resampling in one step. The optics, the spindle and the equalizer all use it.

use std::f32::consts::{PI, TAU};

use super::Waveform;

/// Points of an impulse response in each period of its cutoff frequency.
const POINTS: f32 = 64.0;
/// Output samples fall on this fine a grid of that period.
const PHASES: f64 = 1024.0;
const LANES: usize = 16;

/// An impulse response without delay. Time counts in cycles: channel bits, or wobbles.
pub(super) struct Response {
    /// From the centre outwards.
    points: Vec<f32>,
    cutoff: f32,
    reach: f32,
    dc_gain: f32,
}

impl Response {
    /// The response that has `gain` at each frequency below `cutoff`, and none above, as closely
    /// as `reach` cycles on either side allow.
    pub(super) fn new(gain: impl Fn(f32) -> f32, cutoff: f32, reach: f32) -> Self {
        let gains: Vec<_> = band(cutoff).map(|f| (f, gain(f))).collect();
        let point = |index| {
            let time = index as f32 / (POINTS * cutoff);
            let sum: f32 = gains.iter().map(|(f, g)| g * (TAU * f * time).cos()).sum();
            let taper = (2.0 * time / reach - 1.0).clamp(0.0, 1.0);
            sum * (1.0 + (PI * taper).cos())
        };
        Self {
            points: (0..=(reach * POINTS * cutoff) as usize)
                .map(point)
                .collect(),
            cutoff,
            reach,
            dc_gain: gain(0.0),
        }
    }

    /// Passes all up to `pass` unchanged, and nothing from `stop` on.
    pub(super) fn low_pass(pass: f32, stop: f32) -> Self {
        Self::new(|f| roll_off(f, pass, stop), stop, 2.0 / (stop - pass))
    }

    fn at(&self, time: f32) -> f32 {
        let place = time.abs() * POINTS * self.cutoff;
        match self.points.get(place as usize..place as usize + 2) {
            Some(&[before, after]) => before + (after - before) * place.fract(),
            _ => 0.0,
        }
    }

    /// Filters `input`, which has `density` samples a cycle. `step` gives the distance from each
    /// output sample to the next, in input samples. The output spans the same time.
    pub(super) fn apply<'a>(
        &self,
        mut input: Waveform<'a>,
        density: f64,
        mut step: impl FnMut() -> f64 + 'a,
    ) -> Waveform<'a> {
        let taps = ((2.0 * f64::from(self.reach) * density) as usize + 2).next_multiple_of(LANES);
        let phases = (PHASES * f64::from(self.cutoff) / density).ceil() as usize;
        let mut kernels = Vec::with_capacity((phases + 1) * taps);
        for phase in 0..=phases {
            let centre = (taps / 2 - 1) as f64 + phase as f64 / phases as f64;
            let kernel = (0..taps).map(|tap| self.at(((tap as f64 - centre) / density) as f32));
            let scale = self.dc_gain / kernel.clone().sum::<f32>();
            kernels.extend(kernel.map(|weight| weight * scale));
        }

        let sample_rate = input.sample_rate();
        let (mut held, mut position, mut ended) = (Vec::new(), 0.0, false);
        let pieces = std::iter::from_fn(move || {
            // The first and the last sample stand for what lies beyond them.
            match input.next() {
                Some(Err(error)) => return Some(Err(error)),
                Some(Ok(piece)) => {
                    if let ([], Some(&first)) = (&held[..], piece.first()) {
                        held.resize(taps / 2 - 1, first);
                    }
                    held.extend(piece);
                }
                None if ended => return None,
                None => {
                    ended = true;
                    held.resize(held.len() + taps / 2, *held.last()?);
                }
            }
            let mut output = Vec::new();
            while let Some(window) = held.get(position as usize..position as usize + taps) {
                let phase = ((position - position as usize as f64) * phases as f64 + 0.5) as usize;
                output.push(dot(window, &kernels[phase * taps..][..taps]));
                position += step();
            }
            let used = (position as usize).min(held.len().saturating_sub(1));
            held.drain(..used);
            position -= used as f64;
            Some(Ok(output))
        });
        Waveform::new(sample_rate, pieces)
    }
}

/// Evenly spaced frequencies below `cutoff`, to integrate over.
pub(super) fn band(cutoff: f32) -> impl ExactSizeIterator<Item = f32> {
    (0..96).map(move |index| (index as f32 + 0.5) / 96.0 * cutoff)
}

/// A gain that falls smoothly from 1 at `pass` to 0 at `stop`.
pub(super) fn roll_off(frequency: f32, pass: f32, stop: f32) -> f32 {
    0.5 + 0.5 * (PI * ((frequency - pass) / (stop - pass)).clamp(0.0, 1.0)).cos()
}

/// The sum of products, in an order that the compiler can vectorise.
pub(super) fn dot(left: &[f32], right: &[f32]) -> f32 {
    let (left, left_rest) = left.as_chunks::<LANES>();
    let (right, right_rest) = right.as_chunks::<LANES>();
    let mut sums = [0.0; LANES];
    for (left, right) in left.iter().zip(right) {
        for lane in 0..LANES {
            sums[lane] += left[lane] * right[lane];
        }
    }
    // Seeing what follows, the compiler would use only half of each vector above.
    let (sums, mut quarters) = (std::hint::black_box(sums), [0.0; 4]);
    for part in sums.as_chunks::<4>().0 {
        for lane in 0..4 {
            quarters[lane] += part[lane];
        }
    }
    let rest = left_rest.iter().zip(right_rest).map(|(l, r)| l * r);
    quarters.iter().sum::<f32>() + rest.sum::<f32>()
}
