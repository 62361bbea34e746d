//! CD-R: what only this medium has. [`Disc`](crate::Disc) does the rest.

mod capture;
mod circ;
mod decoder;
mod efm;
mod encoder;
mod lanes;
mod rspc;
mod run_lengths;
mod scrambler;
mod sector;
mod subcode;
#[cfg(test)]
mod tests;
pub(crate) mod time;
pub(crate) mod zones;

use std::sync::Arc;

pub(crate) use capture::decode;
pub use run_lengths::RunLengths;
pub use sector::raw_sector;

use crate::disc_file::DiscFile;
use crate::recorder::Recorder;
use crate::{Kind, Measure, Recording, Result};

/// Frames in a section.
const FRAMES: usize = 98;
/// Bytes of levels in a section.
const SECTION_BYTES: usize = crate::Medium::Cd.unit_bytes();

pub(crate) const STAGES: &[&str] = &["user", "channel"];
pub(crate) const MEASURES: &[Measure] = &[];

pub(crate) fn image_sectors(kind: Kind) -> u32 {
    zones::Atip::of(kind).last_lead_out - crate::Unit(0)
}

pub(crate) fn format(file: Arc<DiscFile>, recording: Recording) -> Result<Box<dyn Recorder>> {
    todo!()
}

pub(crate) fn open(file: Arc<DiscFile>) -> Result<Box<dyn Recorder>> {
    todo!()
}
