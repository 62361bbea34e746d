//! What only CD-R has. [`Disc`](crate::Disc) does the rest.

mod capture;
mod circ;
mod decoder;
mod efm;
mod encoder;
mod lanes;
mod recorder;
mod rspc;
mod run_lengths;
mod scrambler;
mod sector;
#[cfg(feature = "bench")]
pub(crate) mod speed;
mod subcode;
#[cfg(test)]
mod tests;
pub(crate) mod time;
pub(crate) mod zones;

pub(crate) use capture::decode;
pub(crate) use recorder::{STAGES, format, open};
pub use run_lengths::RunLengths;
pub use sector::raw_sector;

use crate::{Kind, Measure, Medium, Unit};

/// Frames in a section.
const FRAMES: usize = 98;
/// Bytes of levels in a section.
const SECTION_BYTES: usize = Medium::Cd.unit_bytes();

pub(crate) const MEASURES: &[Measure] = &[
    // At most 3 % of the frames in ten seconds (12.5.2).
    Measure {
        name: "C1",
        window: 10 * time::SECOND,
        limit: Some(10 * time::SECOND * FRAMES as u32 * 3 / 100),
    },
    Measure {
        name: "C2",
        window: time::SECOND,
        limit: None,
    },
];

pub(crate) fn image_sectors(kind: Kind) -> u32 {
    zones::Atip::of(kind).last_lead_out - Unit(0)
}
