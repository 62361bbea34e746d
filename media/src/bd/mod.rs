//! BD-R.

mod address_field;
mod bis;
mod cluster;
mod codec;
mod data_frame;
mod dc_control;
pub(crate) mod disc_information;
mod ldc;
mod modulation;
mod picket;
mod recorder;
mod rub;
mod scrambler;
mod sliced;
#[cfg(feature = "bench")]
pub(crate) mod speed;
mod stream;
#[cfg(test)]
mod tests;
pub(crate) mod zones;

use std::sync::Arc;

pub(crate) use stream::decode;

use self::recorder::BdRecorder;
use crate::disc_file::DiscFile;
use crate::recorder::Recorder;
use crate::{Kind, Measure, Recording, Result};

pub(crate) const STAGES: &[&str] = &["user", "frames", "scrambled", "cluster", "channel"];
pub(crate) const MEASURES: &[Measure] = &[
    Measure {
        name: "LDC",
        window: 1,
        limit: None,
    },
    Measure {
        name: "BIS",
        window: 1,
        limit: None,
    },
];

pub(crate) fn image_sectors(kind: Kind) -> u32 {
    BdRecorder::image_sectors(kind)
}

pub(crate) fn format(file: Arc<DiscFile>, recording: Recording) -> Result<Box<dyn Recorder>> {
    Ok(Box::new(BdRecorder::format(file, recording)))
}

pub(crate) fn open(file: Arc<DiscFile>) -> Result<Box<dyn Recorder>> {
    Ok(Box::new(BdRecorder::open(file)?))
}
