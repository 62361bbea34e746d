//! Emulated wear.

use std::f64::consts::TAU;
use std::ops::Range;
use std::path::Path;

use fastrand::Rng;

use crate::spiral::Spiral;
use crate::{
    Access, Area, Disc, Error, Kind, Location, Progress, Result, SECTOR_BYTES, Unit, Units,
};

/// The widest flaw: the disc itself.
const WIDEST_MM: f64 = 120.0;
/// Channel bytes that get their noise at a time.
const NOISE_BYTES: usize = 4 << 20;

/// What to do to a disc. The same wear harms the same recording in the same way.
#[derive(Clone, Copy, Debug, Default)]
pub struct Wear {
    /// The width of a straight scratch from the centre to the rim, through recorded data.
    pub scratch_mm: Option<f64>,
    /// The diameter of a round spot on recorded data.
    pub spot_mm: Option<f64>,
    /// The chance that any one recorded channel bit is flipped.
    pub noise: Option<f64>,
    /// How many of the blank units next in line get stray marks.
    pub defects: u32,
    /// Chooses the places.
    pub seed: u64,
}

impl Wear {
    fn check(&self) -> Result<()> {
        let within =
            |value: Option<f64>, most| value.is_none_or(|value| (0.0..=most).contains(&value));
        if !within(self.scratch_mm, WIDEST_MM) || !within(self.spot_mm, WIDEST_MM) {
            return Err(Error::Invalid(format!(
                "a scratch or spot is 0 to {WIDEST_MM} mm wide"
            )));
        }
        if !within(self.noise, 1.0) {
            return Err(Error::Invalid(
                "a rate of bit errors is between 0 and 1".into(),
            ));
        }
        Ok(())
    }
}

/// Harms the disc file at `path`, in place and for good.
pub fn damage(path: &Path, wear: &Wear, progress: Progress<'_>) -> Result<()> {
    wear.check()?;
    let disc = Disc::open(path, Access::Write)?;
    if disc.file().is_cut_short() {
        return Err(Error::CutShort);
    }
    let runs = disc.recorder().recorded()?;
    let mut random = Rng::with_seed(wear.seed);
    spoil_blank_units(&disc, wear.defects, &mut random)?;

    let scratch = wear.scratch_mm.map(Shape::Scratch);
    for shape in scratch.into_iter().chain(wear.spot_mm.map(Shape::Spot)) {
        let flaw = Flaw {
            shape,
            centre: choose_centre(disc.kind(), &runs, &mut random)?,
        };
        for unit in runs.iter().flat_map(|(units, _)| units.iter()) {
            flaw.cover(&disc, unit, &mut random)?;
        }
    }
    if let Some(rate) = wear.noise.filter(|&rate| rate > 0.0) {
        add_noise(&disc, &runs, rate, &mut random, progress)?;
    }
    disc.sync()
}

/// Stray marks over most of a unit, which no code corrects. Sound units are left between them.
fn spoil_blank_units(disc: &Disc, count: u32, random: &mut Rng) -> Result<()> {
    if count == 0 {
        return Ok(());
    }
    if disc.is_finalized() {
        return Err(Error::Invalid(
            "a finalized disc has no blank units next in line".into(),
        ));
    }
    let line = disc.recorder().next_in_line(count.saturating_mul(3));
    let spacing = line.len() / count as usize;
    if spacing == 0 {
        return Err(Error::Invalid(format!(
            "the disc has only {} blank units left",
            line.len()
        )));
    }
    let (file, fifth) = (disc.file(), disc.file().unit_bytes() / 5);
    for group in line.chunks(spacing).take(count as usize) {
        let unit = group[random.usize(..spacing.max(2) - 1)];
        file.wear(file.place(unit) + fifth as u64, 3 * fifth, |levels| {
            levels.iter_mut().for_each(|level| *level |= random.u8(..));
        })?;
    }
    Ok(())
}

/// A point on a unit of user data, so that the flaw also meets a disc that is nearly empty.
fn choose_centre(kind: Kind, runs: &[(Units, Area)], random: &mut Rng) -> Result<Location> {
    let data = runs.iter().filter(|(_, area)| *area == Area::Data);
    let count: usize = data.clone().map(|(units, _)| units.count as usize).sum();
    let mut units = data.flat_map(|(units, _)| units.iter());
    let unit = units.nth(random.usize(..count.max(1)));
    let mut centre =
        kind.locate(unit.ok_or(Error::Invalid("the disc holds no data to harm".into()))?);
    if let Some(spiral) = Spiral::of(kind) {
        centre.turns += random.f64() * spiral.unit_mm / (TAU * centre.radius_mm);
    }
    Ok(centre)
}

#[derive(Clone, Copy)]
enum Shape {
    Scratch(f64),
    Spot(f64),
}

/// Something on the disc's surface, which hides every layer beneath it.
struct Flaw {
    shape: Shape,
    centre: Location,
}

impl Flaw {
    /// Half the arc that it covers of the circle of `radius`, in turns.
    fn half_arc(&self, radius: f64) -> Option<f64> {
        let distance = self.centre.radius_mm;
        let angle = match self.shape {
            Shape::Scratch(width) => (width / 2.0 / radius).min(1.0).asin(),
            Shape::Spot(diameter) => {
                let squares = radius.powi(2) + distance.powi(2) - (diameter / 2.0).powi(2);
                (squares / (2.0 * radius * distance)).max(-1.0).acos()
            }
        };
        (angle > 0.0).then_some(angle / TAU)
    }

    /// The stretches that it covers of a track `length` turns long, in turns from its `start`.
    fn stretches(&self, start: Location, length: f64) -> Vec<Range<f64>> {
        let Some(half) = self.half_arc(start.radius_mm) else {
            return Vec::new();
        };
        let first = (self.centre.turns - start.turns).rem_euclid(1.0) - 1.0;
        let middles = (0..).map(|turn| first + f64::from(turn));
        let met = middles
            .take_while(|middle| middle - half <= length)
            .filter(|middle| middle + half > 0.0);
        met.map(|middle| (middle - half).max(0.0)..(middle + half).min(length))
            .collect()
    }

    fn cover(&self, disc: &Disc, unit: Unit, random: &mut Rng) -> Result<()> {
        let (file, start) = (disc.file(), disc.kind().locate(unit));
        let Some(spiral) = Spiral::of(disc.kind()) else {
            // A hologram whose centre is hidden gives the camera only scattered light.
            if !self.stretches(start, 0.0).is_empty() {
                file.wear(file.place(unit), file.unit_bytes(), |pixels| {
                    random.fill(pixels)
                })?;
            }
            return Ok(());
        };
        let length = spiral.unit_mm / (TAU * start.radius_mm);
        let byte_at = |turns: f64| (turns / length * file.unit_bytes() as f64).round() as usize;
        for stretch in self.stretches(start, length) {
            let bytes = byte_at(stretch.start)..byte_at(stretch.end);
            if !bytes.is_empty() {
                // No light returns, which reads as one long mark.
                file.wear(
                    file.place(unit) + bytes.start as u64,
                    bytes.len(),
                    |levels| levels.fill(0xFF),
                )?;
            }
        }
        Ok(())
    }
}

fn add_noise(
    disc: &Disc,
    runs: &[(Units, Area)],
    rate: f64,
    random: &mut Rng,
    progress: Progress<'_>,
) -> Result<()> {
    let file = disc.file();
    let user_bytes = |units: Units| {
        u64::from(units.count) * u64::from(disc.layout().unit_sectors) * SECTOR_BYTES as u64
    };
    let (mut done, total) = (0, runs.iter().map(|&(units, _)| user_bytes(units)).sum());
    // The sound bits between two errors follow a geometric law, which saves a draw for each bit.
    let mut gap = || ((-random.f64()).ln_1p() / (-rate).ln_1p()) as usize;
    for units in runs
        .iter()
        .flat_map(|(units, _)| units.chunks((NOISE_BYTES / file.unit_bytes()) as u32))
    {
        file.wear(
            file.place(units.first),
            units.count as usize * file.unit_bytes(),
            |levels| {
                let mut bit = gap();
                while let Some(byte) = levels.get_mut(bit / 8) {
                    *byte ^= 0x80 >> (bit % 8);
                    bit = bit.saturating_add(gap()).saturating_add(1);
                }
            },
        )?;
        done += user_bytes(units);
        progress(done, total);
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn at(radius_mm: f64, turns: f64) -> Location {
        Location {
            layer: 0,
            radius_mm,
            turns,
        }
    }

    fn covered_mm(flaw: &Flaw, start: Location, turns: f64) -> f64 {
        let stretches = flaw.stretches(start, turns).into_iter();
        stretches
            .map(|stretch| (stretch.end - stretch.start) * TAU * start.radius_mm)
            .sum()
    }

    #[test]
    fn a_scratch_takes_its_width_from_every_turn() {
        let flaw = Flaw {
            shape: Shape::Scratch(2.0),
            centre: at(30.0, 17.25),
        };
        for start in [at(24.0, 0.0), at(58.0, -3.75), at(40.0, 1000.249)] {
            assert!((covered_mm(&flaw, start, 3.0) - 6.0).abs() < 0.01);
        }
        assert_eq!(covered_mm(&flaw, at(24.0, 0.5), 0.5), 0.0);
    }

    #[test]
    fn a_spot_takes_its_chord() {
        let flaw = Flaw {
            shape: Shape::Spot(1.0),
            centre: at(40.0, 0.5),
        };
        assert!((covered_mm(&flaw, at(40.0, 0.0), 1.0) - 1.0).abs() < 0.01);
        assert!((covered_mm(&flaw, at(40.3, 0.0), 1.0) - 0.8).abs() < 0.01);
        assert_eq!(covered_mm(&flaw, at(40.6, 0.0), 1.0), 0.0);
    }
}
