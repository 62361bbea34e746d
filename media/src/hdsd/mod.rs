//! HDSD.

mod bch;
pub(crate) mod chapter;
pub(crate) mod embossed;
mod finalizing;
pub(crate) mod geometry;
mod image;
#[cfg(test)]
mod interleaver;
pub(crate) mod layout;
mod ldpc;
mod network;
pub(crate) mod packet;
pub(crate) mod page;
mod recorder;
pub(crate) mod recovery;
#[cfg(feature = "bench")]
pub(crate) mod speed;
mod stage;
mod stream;
#[cfg(test)]
mod tests;

use std::sync::Arc;

use self::recorder::HdsdRecorder;
pub(crate) use self::stream::decode;
use crate::disc_file::DiscFile;
use crate::recorder::Recorder;
use crate::{Kind, Measure, Recording, Result};

pub(crate) const STAGES: &[&str] = &[
    "user",
    "packet",
    "xored",
    "bch",
    "ldpc",
    "interleaved",
    "channel",
    "embossed",
];
pub(crate) const MEASURES: &[Measure] = &[
    // Clause 19.4 allows a raw error rate of a tenth, here of a page's 1,584,576 data pixels.
    Measure {
        name: "raw pixel errors",
        window: 1,
        limit: Some(158_457),
    },
    Measure {
        name: "LDPC iterations",
        window: 1,
        limit: None,
    },
];

pub(crate) fn image_sectors(_kind: Kind) -> u32 {
    recorder::SECTORS
}

pub(crate) fn format(file: Arc<DiscFile>, recording: Recording) -> Result<Box<dyn Recorder>> {
    Ok(Box::new(HdsdRecorder::format(file, recording)))
}

pub(crate) fn open(file: Arc<DiscFile>) -> Result<Box<dyn Recorder>> {
    Ok(Box::new(HdsdRecorder::open(file)?))
}
