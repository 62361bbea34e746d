//! DVD-R's wobble and land pre-pits (14.5 and 27).

use std::f32::consts::{PI, TAU};

use super::reader::{Feature, Format, GrooveFrame};
use super::{Wobble, bits, hexadecimal, number, printable};
use crate::dvd::pre_pit::{self, Field};
use crate::signal::clock::Channel;
use crate::{Fact, Kind, Medium, Unit, Units};

pub(super) const WOBBLE: Wobble = Wobble {
    bits: 186,
    samples: 62,
    read_samples: 32,
};

const FRAME_WOBBLES: usize = 8;
/// A set of three pre-pits has two sync frames.
const SET_WOBBLES: usize = 2 * FRAME_WOBBLES;
/// The sync code, four bits of relative address and a byte.
const SETS: usize = 13;
const SECTOR_WOBBLES: usize = SETS * SET_WOBBLES;
const SECTORS: usize = 16;

/// A set starts in the middle of a sync code's 14T run, so many channel bits into the frame.
const FIRST_PIT_BITS: f32 = 20.0;
/// A pre-pit's signal, as the spot blurs it: its height in wobble amplitudes, and its standard
/// deviation in channel bits.
const PIT_HEIGHT: f32 = 3.0;
const PIT_WIDTH_BITS: f32 = 4.0;

/// Blocks of groove beyond the Data Zone: more than any lead-out takes.
const OUTER_BLOCKS: u32 = 4096;

pub(super) fn extent(kind: Kind) -> Units {
    let end = Unit(0) + kind.image_sectors() / SECTORS as u32 + OUTER_BLOCKS;
    Units::between(Medium::Dvd.track().first, end)
}

pub(super) fn field_units(kind: Kind) -> Units {
    Units::new(pre_pit::field_blocks(kind).first, 5)
}

/// A pre-pit's signal at an `angle` of the wobble from the pit.
fn pit(angle: f32) -> f32 {
    let distance = angle / TAU * WOBBLE.bits as f32 / PIT_WIDTH_BITS;
    (-distance * distance / 2.0).exp()
}

/// Our blanks have every set in the even position.
pub(super) fn samples(kind: Kind, units: Units) -> impl Iterator<Item = Vec<f32>> {
    let block = move |unit| block_samples(pre_pit::data_block(kind, unit), |_| false);
    units.iter().map(block)
}

/// The signal of a pre-pit data block. The pre-pits lie in the wobble's troughs, at -90 degrees.
pub(super) fn block_samples(block: [u8; 16], is_odd: impl Fn(usize) -> bool) -> Vec<f32> {
    let first_pit = TAU * FIRST_PIT_BITS / WOBBLE.bits as f32;
    let shapes = [0.0, PIT_HEIGHT].map(|height| {
        let shape = |angle: f32| -(angle - first_pit).cos() - height * pit(angle - first_pit);
        super::sampled(WOBBLE.samples, shape)
    });
    let mut pits = vec![false; SECTORS * SECTOR_WOBBLES];
    for (sector, pits) in pits.chunks_mut(SECTOR_WOBBLES).enumerate() {
        let odd = is_odd(sector);
        let frame = (sector << 8 | usize::from(block[sector])) as u64;
        let data = bits(frame, SETS - 1).map(|bit| [true, false, bit]);
        let sets = std::iter::once([true, true, !odd]).chain(data);
        for (pits, set) in pits.chunks_mut(SET_WOBBLES).zip(sets) {
            pits[usize::from(odd) * FRAME_WOBBLES..][..3].copy_from_slice(&set);
        }
    }
    let shape = |pit: &bool| &shapes[usize::from(*pit)][..];
    pits.iter().map(shape).collect::<Vec<_>>().concat()
}

/// Field ID2: how the maker wants the disc recorded. Times count in 0.05T.
#[derive(Clone, Copy, Debug)]
pub(in crate::signal) struct RecordingCode {
    pub power_mw: f32,
    wavelength_nm: u32,
    /// The top pulse of 3T, of 4T and of longer marks.
    pub top: [i32; 3],
    /// Each later pulse.
    pub multi: i32,
    /// How much later the top pulse starts and ends: by the space before (3T, longer), then by
    /// the mark (likewise).
    pub shifts: [[[i32; 2]; 2]; 2],
}

impl RecordingCode {
    /// Tables 11 to 16.
    pub(in crate::signal) fn parse(field: Field) -> Self {
        let [_, power, wavelength, first, second, shifts @ ..] = field;
        let shift = |code: u8| [0, 1, -1, -2][usize::from(code & 3)];
        Self {
            power_mw: 5.5 + 0.5 * f32::from(power),
            wavelength_nm: 629 + u32::from(wavelength),
            top: [first >> 4, first & 15, second >> 4].map(|code| 19 + i32::from(code)),
            multi: 5 + i32::from(second & 15),
            shifts: shifts.map(|byte| [byte >> 4, byte].map(|two| [shift(two >> 2), shift(two)])),
        }
    }
}

pub(super) struct Reader {
    kind: Kind,
    /// The parts of the manufacturer ID that have come by.
    manufacturer: [Option<Field>; 3],
}

impl Reader {
    pub(super) fn new(kind: Kind) -> Self {
        Self {
            kind,
            manufacturer: [None; 3],
        }
    }

    fn fields(&mut self, field: Field) -> Vec<Fact> {
        match field {
            [1, application, physical, last @ .., _] => vec![
                Fact::number("application_code", application),
                Fact::number("track_pitch_nm", [800, 740][usize::from(physical >> 7)]),
                Fact::number(
                    "velocity_mm_s",
                    [3840, 3490][usize::from(physical >> 6 & 1)],
                ),
                Fact::number("diameter_mm", [120, 80][usize::from(physical >> 5 & 1)]),
                Fact::text("last_block_address", hexadecimal(&last)),
            ],
            [2, power, _, strategy @ ..] => {
                let code = RecordingCode::parse(field);
                let mut facts = vec![Fact::text("write_strategy_code", hexadecimal(&strategy))];
                if power != 0 {
                    facts.push(Fact::text("write_power_mw", code.power_mw));
                    facts.push(Fact::number("wavelength_nm", code.wavelength_nm));
                }
                facts
            }
            [id @ 3..=5, ..] => {
                self.manufacturer[usize::from(id - 3)] = Some(field);
                let ([Some(a), Some(b), Some(c)], 5) = (self.manufacturer, id) else {
                    return Vec::new();
                };
                let name = [&a[1..], &b[1..], &c[1..]].concat();
                vec![Fact::text("manufacturer_id", printable(&name))]
            }
            _ => Vec::new(),
        }
    }
}

/// The sets of a sector, from the even or the odd position, whichever has the pre-pits.
fn sets(features: &[Feature], sector: usize) -> [[f32; 3]; SETS] {
    let at = |wobble: usize| features[2 * (sector * SECTOR_WOBBLES + wobble)][0];
    let firsts = |start: usize| {
        (0..SETS)
            .map(|set| at(start + set * SET_WOBBLES))
            .sum::<f32>()
    };
    let start = usize::from(firsts(FRAME_WOBBLES) > firsts(0)) * FRAME_WOBBLES;
    std::array::from_fn(|set| [0, 1, 2].map(|pit| at(start + set * SET_WOBBLES + pit)))
}

/// Half the height of the pre-pits that every set starts with.
fn threshold(sets: &[[f32; 3]; SETS]) -> f32 {
    sets.iter().map(|set| set[0]).sum::<f32>() / SETS as f32 / 2.0
}

impl Format for Reader {
    fn channel(&self) -> Channel {
        WOBBLE.channel(self.kind)
    }

    fn templates(&self) -> [Vec<f32>; 2] {
        // A pre-pit, less its share of the wobble and of the level.
        let mean = |shape: Vec<f32>| shape.iter().sum::<f32>() / shape.len() as f32;
        let level = mean(WOBBLE.template(|angle| pit(angle - PI)));
        let tone = 2.0 * mean(WOBBLE.template(|angle| pit(angle - PI) * angle.cos()));
        let shape = |angle: f32| level + tone * angle.cos() - pit(angle - PI);
        [WOBBLE.template(shape), Vec::new()]
    }

    fn inversion_delay(&self) -> usize {
        WOBBLE.read_samples / 2
    }

    fn cycles(&self) -> usize {
        SECTORS * SECTOR_WOBBLES
    }

    fn score(&self, features: &[Feature]) -> f32 {
        let sector = |sector: usize| {
            let sets = sets(features, sector);
            let half = threshold(&sets);
            // The sync code's last pre-pit tells the position, and so where the sector starts.
            let even = features[2 * sector * SECTOR_WOBBLES][0] == sets[0][0];
            let known = std::iter::once(even).chain(bits(sector as u64, 4));
            let agreement = |(bit, set): (bool, &[f32; 3])| match bit {
                true => set[2] - half,
                false => half - set[2],
            };
            2.0 * half + sets[0][1] + known.zip(&sets).map(agreement).sum::<f32>()
        };
        (0..SECTORS).map(sector).sum()
    }

    fn read(&mut self, features: &[Feature]) -> Option<GrooveFrame> {
        let sectors: [_; SECTORS] = std::array::from_fn(|sector| sets(features, sector));
        let half = sectors.iter().map(threshold).sum::<f32>() / SECTORS as f32;
        let frames = sectors.map(|sets| number(sets[1..].iter().map(|set| set[2] > half)));
        let in_place = (0..).zip(frames).filter(|(at, frame)| frame >> 8 == *at);
        if in_place.count() < SECTORS / 2 {
            return None;
        }
        let (unit, field) = pre_pit::parse(frames.map(|frame| frame as u8));
        let unit = unit.filter(|&unit| Medium::Dvd.track().contains(unit))?;
        let block = pre_pit::data_block(self.kind, unit);
        let mut address = vec![
            Fact::number("unit", unit.0),
            Fact::text("block_address", hexadecimal(&block[..3])),
        ];
        if let Some([id, information @ ..]) = field {
            address.push(Fact::number("field_id", id));
            address.push(Fact::text("field", hexadecimal(&information)));
        }
        let fields = field.map_or_else(Vec::new, |field| self.fields(field));
        Some(GrooveFrame { address, fields })
    }
}
