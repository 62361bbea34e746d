//! CD-R's absolute time in pre-groove: a wobble whose frequency carries biphase-mark code.

use std::f32::consts::TAU;

use super::reader::{Feature, Format, GrooveFrame};
use super::{Wobble, bits, hexadecimal, number};
use crate::cd::time::Time;
use crate::cd::zones::Atip;
use crate::signal::clock::Channel;
use crate::{Fact, Kind, Medium, Unit, Units};

/// 22.05 kHz.
pub(super) const WOBBLE: Wobble = Wobble {
    bits: 196,
    samples: 16,
    read_samples: 8,
};

/// A cell is half a bit, and lasts 3.5 wobbles.
const CELL_HALF_WOBBLES: usize = 7;
const CELLS: usize = 84;
/// The turns that a cell of 1 gains on the carrier, or a cell of 0 loses: 1 kHz for 1/6300 s.
const CELL_TURNS: f32 = 1.0 / 6.3;
/// The sync's cells after a cell of 0. After a 1 they are inverted.
const SYNC: u64 = 0b1110_1000;
const SYNC_CELLS: usize = 8;
const CRC_BITS: usize = 14;
/// Minute, second, fraction and CRC.
const FRAME_BITS: usize = 24 + CRC_BITS;

/// The unit at time 00:00:00, where the lead-in ends.
const TIME_ZERO: Unit = Unit(-150);

/// The top bits of the three bytes in frames that hold one of the maker's fields.
const POWER: u32 = 0x80_0080;
const LEAD_IN: u32 = 0x80_8000;
const LEAD_OUT: u32 = 0x80_8080;
/// Every so many frames of the lead-in, one holds a field.
const FIELD_SPACING: u32 = 10;

/// Groove beyond the last possible start of a lead-out, which takes 90 seconds.
const OUTER_FRAMES: u32 = 90 * 75;

pub(super) fn extent(kind: Kind) -> Units {
    let end = Atip::of(kind).last_lead_out + OUTER_FRAMES;
    Units::between(Medium::Cd.track().first, end)
}

pub(super) fn field_units(kind: Kind) -> Units {
    Units::new(Atip::of(kind).lead_in, 3 * FIELD_SPACING)
}

/// Minute, second and fraction as one number.
fn time(unit: Unit) -> u32 {
    let [minute, second, fraction] = Time::of(unit).0;
    u32::from_be_bytes([0, minute, second, fraction])
}

fn time_in(content: u32) -> Time {
    let [_, bytes @ ..] = content.to_be_bytes();
    Time(bytes)
}

/// The three bytes of the frame beside `unit`.
fn content(kind: Kind, unit: Unit) -> u32 {
    let atip = Atip::of(kind);
    let place = unit - atip.lead_in;
    if unit >= TIME_ZERO || place % FIELD_SPACING != FIELD_SPACING - 1 {
        return time(unit);
    }
    match place / FIELD_SPACING % 3 {
        0 => POWER | u32::from(atip.power) << 20,
        1 => LEAD_IN | time(atip.lead_in),
        _ => LEAD_OUT | time(atip.last_lead_out),
    }
}

/// The three bytes and their CRC.
pub(super) fn frame(content: u32) -> u64 {
    // x^14 + x^12 + x^10 + x^7 + x^4 + x^2 + 1
    const GENERATOR: u64 = 0x5495;
    let message = u64::from(content) << CRC_BITS;
    let step = |rest: u64, bit: usize| rest ^ ((rest >> (bit + CRC_BITS) & 1) * (GENERATOR << bit));
    message | (0..24).rev().fold(message, step) ^ ((1 << CRC_BITS) - 1)
}

/// A stretch starts as if after a cell of 0.
pub(super) fn samples(kind: Kind, units: Units) -> impl Iterator<Item = Vec<f32>> {
    const CELL_SAMPLES: usize = CELL_HALF_WOBBLES * WOBBLE.samples / 2;
    // The code has no DC, so the phase swings about the carrier's. It counts in cells' turns.
    let (mut last, mut phase) = (false, -1.0);
    units.iter().map(move |unit| {
        let mut cells: Vec<_> = bits(SYNC, SYNC_CELLS).map(|cell| cell != last).collect();
        for bit in bits(frame(content(kind, unit)), FRAME_BITS) {
            cells.extend([!last, last == bit]);
            last = last == bit;
        }
        let mut samples = Vec::with_capacity(CELLS * CELL_SAMPLES);
        for cell in cells {
            let gain = if cell { 1.0 } else { -1.0 };
            for index in 0..CELL_SAMPLES {
                let carrier = (samples.len() % WOBBLE.samples) as f32 / WOBBLE.samples as f32;
                let lead = phase + gain * index as f32 / CELL_SAMPLES as f32;
                samples.push((TAU * (carrier + lead * CELL_TURNS)).cos());
            }
            phase += gain;
        }
        samples
    })
}

pub(super) struct Reader(pub(super) Kind);

/// How much phase each cell gains: positive for a 1.
///
/// A frame is taken to start a little early, so that the phase at its first edge has both sides.
fn cells(features: &[Feature]) -> [f32; CELLS] {
    let phase_at = |edge: usize| {
        let around = &features[edge * CELL_HALF_WOBBLES..][..5];
        [0, 1].map(|part| around.iter().map(|feature| feature[part]).sum::<f32>())
    };
    std::array::from_fn(|cell| {
        let ([cosine, sine], [next_cosine, next_sine]) = (phase_at(cell), phase_at(cell + 1));
        next_cosine * sine - next_sine * cosine
    })
}

/// The change at the start of each bit, and at the end of the last.
fn changes(cells: &[f32; CELLS]) -> impl Iterator<Item = f32> {
    let change = |cell: usize| cells.get(cell).unwrap_or(&0.0) - cells[cell - 1];
    (SYNC_CELLS..=CELLS).step_by(2).map(change)
}

impl Format for Reader {
    fn channel(&self) -> Channel {
        WOBBLE.channel(self.0)
    }

    fn templates(&self) -> [Vec<f32>; 2] {
        [f32::cos, f32::sin].map(|shape| WOBBLE.template(shape))
    }

    /// Polarity means nothing to a frequency, so both features of a wobble serve, as its halves.
    fn inversion_delay(&self) -> usize {
        WOBBLE.read_samples / 2
    }

    fn cycles(&self) -> usize {
        CELLS * CELL_HALF_WOBBLES / 2
    }

    fn score(&self, features: &[Feature]) -> f32 {
        let cells = cells(features);
        let agreement = |(one, cell): (bool, f32)| if one { cell } else { -cell };
        let sync: f32 = bits(SYNC, SYNC_CELLS).zip(cells).map(agreement).sum();
        sync.abs() + changes(&cells).map(f32::abs).sum::<f32>() / 2.0
    }

    fn read(&mut self, features: &[Feature]) -> Option<GrooveFrame> {
        // A ONE changes twice, so the next bit starts the way it did.
        let changes: Vec<_> = changes(&cells(features)).collect();
        let read = number(changes.windows(2).map(|pair| pair[0] * pair[1] > 0.0));
        let content = (read >> CRC_BITS) as u32;
        (frame(content) == read).then_some(())?;
        let field = match content & LEAD_OUT {
            POWER => Fact::number("write_power_code", content >> 20 & 7),
            LEAD_IN => Fact::text("lead_in_start", time_in(content & !0x8000)),
            LEAD_OUT => Fact::text("last_lead_out_start", time_in(content & !LEAD_OUT)),
            _ => {
                let unit = Fact::number("unit", time_in(content).unit()?.0);
                let address = vec![unit, Fact::text("time", time_in(content))];
                let fields = Vec::new();
                return Some(GrooveFrame { address, fields });
            }
        };
        let bytes = hexadecimal(&time_in(content).0);
        Some(GrooveFrame {
            address: vec![Fact::text("special_information", bytes)],
            fields: vec![field],
        })
    }
}
