//! The one optical model: a diffraction-limited spot behind a round aperture.

use std::f32::consts::{FRAC_2_PI, PI, TAU};

use super::filter::{Response, band};
use crate::spiral::Spiral;
use crate::{Kind, Medium};

const EMBOSSED_BIT_NM: f32 = 500.0;

/// A pick-up and the track under it. Frequencies count in cycles a channel bit.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Optics {
    /// The reading laser's wavelength in nanometres.
    pub wavelength: f32,
    /// The numerical aperture of the lens.
    pub aperture: f32,
    /// The length of a channel bit in nanometres.
    pub bit_length: f32,
    /// Channel bits a second, at the basic speed.
    pub bit_rate: u32,
    /// The shortest and the longest run of the modulation code, syncs aside.
    runs: (u8, u8),
}

impl Optics {
    /// The standard's pick-up for `kind`. For HDSD it is the one that reads the embossed pits.
    pub fn of(kind: Kind) -> Self {
        let (wavelength, aperture, bit_rate, runs) = match kind.medium() {
            Medium::Dvd => (650.0, 0.60, 26_156_250, (3, 11)),
            Medium::Bd => (405.0, 0.85, 66_000_000, (2, 8)),
            Medium::Cd => (780.0, 0.45, 4_321_800, (3, 11)),
            Medium::Hdsd => (650.0, 0.30, 11_380, (4, 6)),
        };
        let bit_length = Spiral::of(kind).map_or(EMBOSSED_BIT_NM, |spiral| spiral.bit_nm as f32);
        Self {
            wavelength,
            aperture,
            bit_length,
            bit_rate,
            runs,
        }
    }

    /// The frequency from which the lens passes nothing.
    pub(super) fn cutoff(self) -> f32 {
        2.0 * self.aperture / self.wavelength * self.bit_length
    }

    /// The frequency of the shortest marks and spaces in turn.
    pub(super) fn highest_tone(self) -> f32 {
        0.5 / f32::from(self.runs.0)
    }

    /// The modulation transfer function: the overlap of the aperture with its diffracted image.
    pub(super) fn transfer(self, frequency: f32) -> f32 {
        let shift = (frequency / self.cutoff()).min(1.0);
        FRAC_2_PI * (shift.acos() - shift * (1.0 - shift * shift).sqrt())
    }

    /// The spot, as a filter along the track.
    pub(super) fn spot(self) -> Response {
        Response::new(|f| self.transfer(f), self.cutoff(), 6.0 / self.cutoff())
    }

    /// The power that the spot passes of a signal with the two-sided `spectrum`.
    pub(super) fn power(self, spectrum: impl Fn(f32) -> f32) -> f32 {
        let frequencies = band(self.cutoff());
        let width = 2.0 * self.cutoff() / frequencies.len() as f32;
        let passed = frequencies.map(|f| spectrum(f) * self.transfer(f).powi(2));
        passed.sum::<f32>() * width
    }

    /// The spectrum of levels of 1 and -1 whose runs are independent, and rarer by a third with
    /// each bit of length, as nearly holds in all the codes.
    pub(super) fn code_spectrum(self, frequency: f32) -> f32 {
        let (mut total, mut length, mut real, mut imaginary) = (0.0, 0.0, 0.0, 0.0);
        for run in (self.runs.0..=self.runs.1).map(f32::from) {
            let share = (2.0f32 / 3.0).powf(run);
            total += share;
            length += share * run;
            real += share * (TAU * frequency * run).cos();
            imaginary += share * (TAU * frequency * run).sin();
        }
        let spread = total * total - real * real - imaginary * imaginary;
        let resonance = (total + real).powi(2) + imaginary * imaginary;
        spread / resonance * total / length / (PI * frequency).powi(2)
    }

    /// How much longer than its channel bits a mark must be to give `asymmetry`: the distance
    /// between the centres of the longest and the shortest runs' signals, over the longest's swing.
    pub(super) fn mark_growth(self, asymmetry: f32) -> f32 {
        const TRIAL: f32 = 0.25;
        // The signal in the middle of a space and of a mark, from the pattern's Fourier series.
        let extremes = |run: u8| {
            let period = 2.0 * f32::from(run);
            let duty = 0.5 + TRIAL / period;
            [0.5, 0.0].map(|place: f32| {
                let harmonic = |n: f32| {
                    let size = (PI * n * duty).sin() / (PI * n) * self.transfer(n / period);
                    2.0 * size * (TAU * n * place).cos()
                };
                -duty - (1..=16u8).map(f32::from).map(harmonic).sum::<f32>()
            })
        };
        let ([short_top, short_bottom], [top, bottom]) =
            (extremes(self.runs.0), extremes(self.runs.1));
        let centres = (top + bottom - short_top - short_bottom) / 2.0;
        TRIAL * asymmetry / (centres / (top - bottom))
    }
}
