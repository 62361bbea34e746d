//! The analogue layer: what a drive's laser and detectors would send and see.
//!
//! Nothing here is stored. Each signal is computed on demand, piece by piece.
//!
//! ```no_run
//! use burnfs_media::signal::{self, Conditions, Playback};
//! use burnfs_media::{Access, Disc, Unit, Units, decode};
//!
//! let disc = Disc::open("photos.disc".as_ref(), Access::Read)?;
//! let mut conditions = Conditions::default();
//! conditions.snr = Some(15.0);
//! let rf = signal::rf(&disc, &[Units::new(Unit(100), 4)], conditions)?;
//! let mut playback = Playback::new(disc.kind(), rf)?;
//! let mut user_bytes = Vec::new();
//! decode(disc.kind(), &mut playback, &mut user_bytes)?;
//! println!("{:?}", playback.quality());
//! # Ok::<(), burnfs_media::Error>(())
//! ```

mod camera;
mod clock;
mod conditions;
mod filter;
mod groove;
mod i_mlse;
mod laser;
mod optics;
mod playback;
mod rf;
mod slicer;
mod ticks;
mod track;
mod viterbi;
mod waveform;

pub use camera::{Page, Picture, read as read_picture};
pub use conditions::Conditions;
pub use groove::{GrooveFrame, GrooveReader, lead_in_units, wobble_frequency};
pub use laser::{FULL_SCALE_MW, Strategy};
pub use optics::Optics;
pub use playback::{Detector, Playback, Quality};
pub use waveform::Waveform;

use crate::{Disc, Error, Fact, Medium, Result, Unit, Units};

/// Bytes of the neighbours' levels on either side of an RF waveform. With them the first and the
/// last bits meet the spot as all others do.
const MARGIN_BYTES: i64 = 16;
/// Eight frames more come first on a CD, so that noise in a sync does not cost the first sector.
const CD_LEADING_BYTES: i64 = 588;
/// The delay lines spread a CD's sector over its own section and so many more.
pub const CD_TRAILING_SECTIONS: u32 = 2;
/// A camera is never without noise.
const CAMERA_SNR: f32 = 20.0;

/// The signal that the pick-up reads from `runs`, one straight after the other, at four samples a
/// channel bit.
///
/// It starts 128 bits early and ends 128 bits late. On CD-R it has a further eight frames before
/// the first run, and the two sections after each, which hold the rest of the last sector.
pub fn rf<'a>(disc: &'a Disc, runs: &[Units], conditions: Conditions) -> Result<Waveform<'a>> {
    conditions.check()?;
    let (leading, trailing) = match disc.kind().medium() {
        Medium::Hdsd => {
            let text = "HDSD's read signal is a picture, not a waveform";
            return Err(Error::Invalid(text.into()));
        }
        Medium::Cd => (
            CD_LEADING_BYTES,
            i64::from(CD_TRAILING_SECTIONS) * Medium::Cd.unit_bytes() as i64,
        ),
        _ => (0, 0),
    };
    // A margin between two runs would read as the start of a unit that is then lost.
    let tracks = runs.iter().enumerate().map(|(n, &run)| {
        let before = if n == 0 { leading + MARGIN_BYTES } else { 0 };
        let after = if n + 1 == runs.len() { MARGIN_BYTES } else { 0 };
        track::of_disc(disc, run, before, trailing + after)
    });
    let pieces = tracks.collect::<Result<Vec<_>>>()?.into_iter().flatten();
    Ok(rf::scan(Optics::of(disc.kind()), pieces, conditions))
}

/// The camera's picture of a page of an HDSD. Without an SNR in `conditions`, it has 20 dB.
pub fn picture(disc: &Disc, unit: Unit, conditions: Conditions) -> Result<Picture> {
    conditions.check()?;
    if disc.kind().medium() != Medium::Hdsd {
        return Err(Error::Invalid("only HDSD is read with a camera".into()));
    }
    let page = Units::new(unit, 1);
    track::check_recorded(disc, page)?;
    let snr = conditions.snr.unwrap_or(CAMERA_SNR);
    let seed = fastrand::Rng::with_seed(conditions.seed).u64(..) ^ unit.0 as u64;
    Ok(camera::photograph(
        &disc.file().read_units(page)?,
        snr,
        seed,
    ))
}

/// The laser's power while it recorded `units`, by `strategy` or else by the disc's usual one.
pub fn laser(disc: &Disc, units: Units, strategy: Option<Strategy>) -> Result<Waveform<'_>> {
    laser::write(disc.kind(), strategy, track::of_disc(disc, units, 0, 0)?)
}

/// The signal of the groove under `units`, recorded or blank. On HDSD, of the embossed sectors.
pub fn groove(disc: &Disc, units: Units, conditions: Conditions) -> Result<Waveform<'static>> {
    conditions.check()?;
    groove::waveform(disc.kind(), disc.file().id(), units, conditions)
}

/// The maker's fields, as a [`GrooveReader`] gets them from the signal of the lead-in.
pub fn maker_fields(disc: &Disc) -> Result<Vec<Fact>> {
    let signal = groove(disc, lead_in_units(disc.kind()), Conditions::default())?;
    let mut fields = Vec::new();
    for frame in GrooveReader::new(disc.kind(), signal)? {
        fields.extend(frame?.fields);
    }
    Ok(fields)
}

#[cfg(test)]
mod tests;
