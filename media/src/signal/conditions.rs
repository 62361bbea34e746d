//! What spoils a signal: noise, asymmetry and an unsteady spindle.

use std::f32::consts::TAU;
use std::ops::RangeInclusive;

use crate::{Error, Result};

/// Channel bits in one swing of the speed.
const SWING_BITS: f64 = 2_000_000.0;

/// How far from ideal a signal is. The default is ideal.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Conditions {
    /// The signal's power over that of all the noise in the samples, in decibels, from -30 to 120.
    pub snr: Option<f32>,
    /// The offset of the shortest runs' signal from the longest runs', as a share of the swing,
    /// within 0.2 of zero. It is positive where marks are too long.
    pub asymmetry: f32,
    /// The disc starts this share too fast, and swings slowly between that and as much too slow.
    /// Within 0.05 of zero.
    pub drift: f32,
    /// The same seed gives the same noise.
    pub seed: u64,
}

impl Conditions {
    /// Fails if a value is out of its range.
    pub fn check(self) -> Result<()> {
        let within = |value: f32, range: RangeInclusive<f32>, rule: &str| {
            let refusal = || Error::Invalid(rule.into());
            range.contains(&value).then_some(()).ok_or_else(refusal)
        };
        let snr = self.snr.unwrap_or(0.0);
        within(snr, -30.0..=120.0, "the SNR must be -30 to 120 dB")?;
        within(self.asymmetry, -0.2..=0.2, "asymmetry must be within 20 %")?;
        within(self.drift, -0.05..=0.05, "the drift must be within 5 %")
    }

    /// The power of the noise on a signal of `power`.
    pub(super) fn noise_power(self, power: f32) -> f32 {
        self.snr.map_or(0.0, |snr| power / 10f32.powf(snr / 10.0))
    }

    /// Adds white Gaussian noise of `power` to samples. Each `source` has noise of its own.
    pub(super) fn noise(self, source: u64, power: f32) -> impl FnMut(&mut [f32]) {
        let seed = fastrand::Rng::with_seed(self.seed).u64(..);
        let mut random = fastrand::Rng::with_seed(seed ^ source);
        move |samples| {
            if power == 0.0 {
                return;
            }
            for pair in samples.chunks_mut(2) {
                let radius = (-2.0 * power * (1.0 - random.f32()).ln()).sqrt();
                let normals: [f32; 2] = (TAU * random.f32()).sin_cos().into();
                for (sample, normal) in pair.iter_mut().zip(normals) {
                    *sample += radius * normal;
                }
            }
        }
    }

    /// The disc's speed at each sample in turn, where 1 is nominal.
    pub(super) fn speed(self, samples_per_bit: f64) -> impl FnMut() -> f64 {
        let turn = std::f64::consts::TAU / (SWING_BITS * samples_per_bit);
        let (mut cosine, mut sine) = (f64::from(self.drift), 0.0);
        move || {
            cosine -= turn * sine;
            sine += turn * cosine;
            1.0 + cosine
        }
    }
}
