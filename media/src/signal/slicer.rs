//! Detection by threshold, after the linear equalizer or the limit equalizer.

use super::clock::Block;
use super::rf::SAMPLES_PER_BIT;

const HALF_BIT: usize = SAMPLES_PER_BIT / 2;
/// The limit equalizer's coefficient k.
const BOOST: f32 = 0.75;
/// The limiter's level, over the mean level half a bit from an edge: about the peak of a 2T mark.
const LIMIT: f32 = 0.85;

/// Slices blocks, and measures their jitter.
#[derive(Debug, Default)]
pub(super) struct Slicer {
    limit_equalizer: bool,
    edges: u64,
    /// Of each edge's distance from the clock, in bits.
    sum_of_squares: f64,
}

impl Slicer {
    pub(super) fn new(limit_equalizer: bool) -> Self {
        Self {
            limit_equalizer,
            ..Self::default()
        }
    }

    /// Whether each of the block's own bits is a mark. Leaves the samples as it sliced them.
    pub(super) fn detect(&mut self, block: &mut Block) -> Vec<bool> {
        centre(&mut block.samples);
        if self.limit_equalizer {
            block.samples = limit_equalize(&block.samples);
        }
        let own = block.cycles.start * SAMPLES_PER_BIT..block.cycles.end * SAMPLES_PER_BIT;
        let samples = &block.samples[own];
        if block.locked {
            self.measure(samples);
        }
        let centres = samples.iter().skip(HALF_BIT).step_by(SAMPLES_PER_BIT);
        centres.map(|&sample| sample < 0.0).collect()
    }

    fn measure(&mut self, samples: &[f32]) {
        for (index, pair) in samples.windows(2).enumerate() {
            if (pair[0] < 0.0) != (pair[1] < 0.0) {
                let place = (index % SAMPLES_PER_BIT) as f32 + pair[0] / (pair[0] - pair[1]);
                let late = place / SAMPLES_PER_BIT as f32;
                self.sum_of_squares += f64::from(late.min(1.0 - late).powi(2));
                self.edges += 1;
            }
        }
    }

    /// The standard deviation of the edges from the clock, as a share of a bit.
    pub(super) fn jitter(&self) -> Option<f32> {
        (self.edges > 0).then(|| (self.sum_of_squares / self.edges as f64).sqrt() as f32)
    }
}

/// The samples half a bit before, on and half a bit after each tick of the clock that has an edge.
fn edges(samples: &[f32]) -> impl Iterator<Item = [f32; 3]> {
    let bits = samples[HALF_BIT..].windows(SAMPLES_PER_BIT + 1);
    bits.step_by(SAMPLES_PER_BIT)
        .map(|bit| [bit[0], bit[HALF_BIT], bit[SAMPLES_PER_BIT]])
        .filter(|[before, _, after]| (*before < 0.0) != (*after < 0.0))
}

fn mean(values: impl Iterator<Item = f32>) -> f32 {
    let (sum, count) = values.fold((0.0, 0.0), |(sum, count), value| (sum + value, count + 1.0));
    sum / f32::max(count, 1.0)
}

/// Moves the slicing level to where marks are as long as spaces, which asymmetry upsets.
fn centre(samples: &mut [f32]) {
    for _ in 0..2 {
        let level = mean(edges(samples).map(|[_, on, _]| on));
        samples.iter_mut().for_each(|sample| *sample -= level);
    }
}

/// Adds taps of -k, k, k, -k, a bit apart, on the signal limited to the shortest marks' level.
///
/// Limited, every edge is symmetrical, so the taps steepen it and do not move it.
fn limit_equalize(samples: &[f32]) -> Vec<f32> {
    let limit = LIMIT * mean(edges(samples).map(|[before, _, after]| (before - after).abs() / 2.0));
    let mut output = samples.to_vec();
    let around = samples.windows(6 * HALF_BIT + 1);
    for (sample, around) in output[3 * HALF_BIT..].iter_mut().zip(around) {
        let [a, b, c, d] = [0, 1, 2, 3].map(|bit| around[2 * bit * HALF_BIT].clamp(-limit, limit));
        *sample += BOOST * (b + c - a - d);
    }
    output
}
