//! i-MLSE: how narrowly the Viterbi detector decided, as the jitter that would err as often.

use std::f64::consts::{PI, TAU};
use std::ops::Range;

use super::viterbi::TARGET;

/// The likeliest errors flip one, two or three bits, each two after the last: an edge shifts, a
/// 2T run shifts, or two 2T runs in a row do. Their squared distances from the truth.
const DISTANCES: [f32; 3] = [14.0, 12.0, 12.0];
/// The histograms cover margins from -1 to 1.
const BINS: usize = 2048;

/// For each of those errors, a histogram of the normalized sequenced amplitude margin.
pub(super) struct Margins([Vec<u64>; 3]);

impl Default for Margins {
    fn default() -> Self {
        Self(std::array::from_fn(|_| vec![0; BINS]))
    }
}

impl Margins {
    /// Takes in the `own` bits of `marks`, whose samples missed the ideal levels by `errors`.
    pub(super) fn measure(&mut self, marks: &[bool], errors: &[f32], own: Range<usize>) {
        for first in own.filter(|&bit| marks[bit - 1] != marks[bit + 1]) {
            // Flipped, the first bit must join a run before it or leave one of two bits there.
            if marks[first - 2] != marks[first - 1] {
                continue;
            }
            // The product of the errors with the change that the flips make to the levels.
            let mut product = 0.0;
            for (flips, histogram) in self.0.iter_mut().enumerate() {
                let bit = first + 2 * flips;
                let nearby = errors[bit - 2..].iter().zip(TARGET);
                let sum: f32 = nearby.map(|(error, weight)| error * weight).sum();
                product += if marks[bit] { -sum } else { sum };
                if marks[bit + 1] == marks[bit + 2] {
                    let margin = -product / DISTANCES[flips];
                    histogram[(((margin + 1.0) / 2.0 * BINS as f32) as usize).min(BINS - 1)] += 1;
                    break;
                }
                // That would leave a run of one bit, unless the bit after it flips as well.
                if marks[bit + 2] == marks[bit] {
                    break;
                }
            }
        }
    }

    /// The measure, as a share of the distance between two paths. A decision errs at -1/2.
    pub(super) fn i_mlse(&self) -> Option<f32> {
        let groups = self.0.iter().zip([1.0, 2.0, 3.0]);
        let groups: Vec<_> = groups
            .filter_map(|(histogram, bits)| {
                let (count, mean, deviation) = lower_half(histogram)?;
                Some((bits * count, log_tail((0.5 + mean).max(0.0) / deviation)))
            })
            .collect();
        // The error rates are too small for a float, so their mean is taken in logarithms.
        let worst = groups.iter().map(|group| group.1).reduce(f64::max)?;
        let errors: f64 = groups.iter().map(|(n, log)| n * (log - worst).exp()).sum();
        let log_rate = worst + (errors / groups.iter().map(|group| group.0).sum::<f64>()).ln();
        let (mut low, mut high) = (0.0, 1.0);
        for _ in 0..24 {
            let middle = (low + high) / 2.0;
            match log_tail(0.5 / middle) < log_rate {
                true => low = middle,
                false => high = middle,
            }
        }
        Some(high as f32)
    }
}

/// The count and mean of a histogram, and the deviation of the normal curve that fits it below that.
fn lower_half(histogram: &[u64]) -> Option<(f64, f64, f64)> {
    let margin = |bin: usize| (bin as f64 + 0.5) / BINS as f64 * 2.0 - 1.0;
    let mean_below = |limit: f64| {
        let bins = (0..BINS).take_while(|&bin| margin(bin) < limit);
        let (count, sum) = bins.fold((0.0, 0.0), |(count, sum), bin| {
            let more = histogram[bin] as f64;
            (count + more, sum + more * margin(bin))
        });
        (count > 0.0).then(|| (count, sum / count))
    };
    let (count, mean) = mean_below(1.0)?;
    let (_, lower_mean) = mean_below(mean)?;
    Some((count, mean, (mean - lower_mean) * (PI / 2.0).sqrt()))
}

/// The logarithm of the normal distribution's tail beyond `x`, by Börjesson and Sundberg's formula.
fn log_tail(x: f64) -> f64 {
    -x * x / 2.0 - (TAU.sqrt() * (0.661 * x + 0.339 * (x * x + 5.51).sqrt())).ln()
}
