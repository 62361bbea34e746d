//! Recorded levels to the signal that the pick-up sees.

use super::track::{CONTEXT_BITS, Piece};
use super::{Conditions, Optics, Waveform};
use crate::Result;

pub(super) const SAMPLES_PER_BIT: usize = 4;
/// The level of a long space. It leaves room for any noise that leaves a signal.
const AMPLITUDE: f32 = 0.25;
/// The share of the noise that is the disc's grain and passes through the lens. The rest is the
/// amplifier's and white, so within the signal's band the disc's noise is the greater.
const DISC_SHARE: f32 = 0.2;

/// Scans the `pieces` of a track with the spot.
pub(super) fn scan<'a>(
    optics: Optics,
    pieces: impl Iterator<Item = Result<Piece>> + 'a,
    conditions: Conditions,
) -> Waveform<'a> {
    let density = SAMPLES_PER_BIT as f32;
    let shapes = bit_shapes(optics.mark_growth(conditions.asymmetry));
    let reflectance = pieces.map(move |piece| {
        let piece = piece?;
        let shape = |bit| {
            let around = [bit - 1, bit, bit + 1].map(|bit| usize::from(piece.is_mark(bit)));
            shapes[around[0] << 2 | around[1] << 1 | around[2]]
        };
        let bits = CONTEXT_BITS..CONTEXT_BITS + piece.bits();
        Ok(bits.map(shape).collect::<Vec<_>>().into_flattened())
    });

    let signal = AMPLITUDE * AMPLITUDE * optics.power(|f| optics.code_spectrum(f));
    let noise = conditions.noise_power(signal);
    let grain = DISC_SHARE * noise / optics.power(|_| 1.0 / density);
    let track = Waveform::new(optics.bit_rate * SAMPLES_PER_BIT as u32, reflectance)
        .changed(conditions.noise(1, grain));
    let speed = conditions.speed(density.into());
    let seen = optics.spot().apply(track, density.into(), speed);
    seen.changed(conditions.noise(2, (1.0 - DISC_SHARE) * noise))
}

/// The reflectance along a bit, by its level and its neighbours', where marks are too long by
/// `growth` bits. Marks are dark.
fn bit_shapes(growth: f32) -> [[f32; SAMPLES_PER_BIT]; 8] {
    let reach = growth.abs() / 2.0 * SAMPLES_PER_BIT as f32;
    std::array::from_fn(|levels| {
        let [before, own, after] = [4, 2, 1].map(|bit| levels & bit != 0);
        let gives_way = own != (growth > 0.0);
        std::array::from_fn(|sample| {
            let taken_by = |neighbour: bool, distance: usize| match gives_way && neighbour != own {
                true => (reach - distance as f32).clamp(0.0, 1.0),
                false => 0.0,
            };
            let taken = taken_by(before, sample) + taken_by(after, SAMPLES_PER_BIT - 1 - sample);
            let level = if own { -AMPLITUDE } else { AMPLITUDE };
            level * (1.0 - 2.0 * taken.min(1.0))
        })
    })
}
