//! What the maker presses into a blank: addresses, and fields that describe the disc.

mod adip;
mod atip;
mod embossed;
mod pre_pit;
mod reader;

use std::f32::consts::TAU;

pub(super) use pre_pit::RecordingCode;
pub use reader::{GrooveFrame, GrooveReader};

use super::clock::Channel;
use super::filter::Response;
use super::ticks::Reference;
use super::{Conditions, Optics, Waveform};
use crate::{Error, Kind, Medium, Result, Units};

/// The wobble's amplitude. It leaves room for pre-pits and noise.
const AMPLITUDE: f32 = 0.15;

/// The signal of the groove under `units`, on the blank of `kind` whose disc file has `id`.
pub(super) fn waveform(
    kind: Kind,
    id: [u8; 16],
    units: Units,
    conditions: Conditions,
) -> Result<Waveform<'static>> {
    let groove = match kind.medium() {
        Medium::Dvd => pre_pit::extent(kind),
        Medium::Bd => adip::extent(kind, units.first),
        Medium::Cd => atip::extent(kind),
        Medium::Hdsd => crate::hdsd::geometry::EMBOSSED_UNITS,
    };
    if groove.overlap(units) != Some(units) {
        let (first, last) = (groove.first, groove.end().0 - 1);
        return Err(Error::Invalid(format!(
            "the groove there runs only from unit {first} to unit {last}"
        )));
    }
    Ok(match kind.medium() {
        Medium::Dvd => pre_pit::WOBBLE.follow(kind, pre_pit::samples(kind, units), conditions),
        Medium::Bd => adip::WOBBLE.follow(kind, adip::samples(kind, units), conditions),
        Medium::Cd => atip::WOBBLE.follow(kind, atip::samples(kind, units), conditions),
        Medium::Hdsd => embossed::waveform(id, units, conditions),
    })
}

/// A short stretch of the lead-in whose groove holds all the maker's fields.
pub fn lead_in_units(kind: Kind) -> Units {
    match kind.medium() {
        Medium::Dvd => pre_pit::field_units(kind),
        Medium::Bd => adip::field_units(kind),
        Medium::Cd => atip::field_units(kind),
        Medium::Hdsd => embossed::field_units(),
    }
}

/// Wobbles a second, where the groove has them.
pub fn wobble_frequency(kind: Kind) -> Option<f64> {
    let wobble = match kind.medium() {
        Medium::Dvd => pre_pit::WOBBLE,
        Medium::Bd => adip::WOBBLE,
        Medium::Cd => atip::WOBBLE,
        Medium::Hdsd => return None,
    };
    Some(wobble.frequency(kind))
}

/// A medium's wobble.
#[derive(Clone, Copy)]
struct Wobble {
    /// Channel bits in a wobble.
    bits: u32,
    /// Samples of a wobble in the waveform, and in the reader.
    samples: usize,
    read_samples: usize,
}

impl Wobble {
    fn frequency(self, kind: Kind) -> f64 {
        f64::from(Optics::of(kind).bit_rate) / f64::from(self.bits)
    }

    /// The push-pull signal of `pieces` of groove, whose wobble has an amplitude of 1.
    fn follow(
        self,
        kind: Kind,
        pieces: impl Iterator<Item = Vec<f32>> + 'static,
        conditions: Conditions,
    ) -> Waveform<'static> {
        let density = self.samples as f64;
        let sample_rate = (self.frequency(kind) * density).round() as u32;
        let mut signal = Waveform::new(sample_rate, pieces.map(Ok))
            .changed(|samples| samples.iter_mut().for_each(|sample| *sample *= AMPLITUDE));
        if conditions.drift != 0.0 {
            let speed = conditions.speed(density / f64::from(self.bits));
            let all = Response::low_pass(0.3 * density as f32, 0.5 * density as f32);
            signal = all.apply(signal, density, speed);
        }
        signal.changed(conditions.noise(1, conditions.noise_power(AMPLITUDE * AMPLITUDE / 2.0)))
    }

    fn channel(self, kind: Kind) -> Channel {
        let density = self.read_samples as f32;
        Channel {
            rate: self.frequency(kind),
            density: self.read_samples,
            cell: 8,
            equalizer: Response::low_pass(0.25 * density, 0.5 * density),
            reference: Reference::Crests,
        }
    }

    /// One wobble's `shape`, by the angle from the crest, as the reader samples it.
    fn template(self, shape: impl Fn(f32) -> f32) -> Vec<f32> {
        sampled(self.read_samples, shape)
    }
}

/// `count` samples of `shape`, over the angles of one turn.
fn sampled(count: usize, shape: impl Fn(f32) -> f32) -> Vec<f32> {
    let angles = (0..count).map(|index| TAU * index as f32 / count as f32);
    angles.map(shape).collect()
}

/// The number that `bits` spell, the first being the highest.
fn number(bits: impl IntoIterator<Item = bool>) -> u64 {
    bits.into_iter()
        .fold(0, |sum, bit| sum << 1 | u64::from(bit))
}

/// The lowest `count` bits of `number`, the highest first.
fn bits(number: u64, count: usize) -> impl Iterator<Item = bool> {
    (0..count).rev().map(move |bit| number >> bit & 1 != 0)
}

fn hexadecimal(bytes: &[u8]) -> String {
    bytes.iter().map(|byte| format!("{byte:02X}")).collect()
}

/// A maker's name, with anything that is not plain text escaped.
fn printable(bytes: &[u8]) -> String {
    bytes.escape_ascii().to_string()
}

#[cfg(test)]
mod tests;
