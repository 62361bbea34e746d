//! BD-R.

mod codec;
pub(crate) mod disc_information;
pub(crate) mod zones;

use std::io::{Read, Write};
use std::sync::Arc;

use crate::disc_file::DiscFile;
use crate::recorder::Recorder;
use crate::{Decoded, Kind, Measure, Recording, Result};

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
    todo!()
}

pub(crate) fn format(file: Arc<DiscFile>, recording: Recording) -> Result<Box<dyn Recorder>> {
    todo!()
}

pub(crate) fn open(file: Arc<DiscFile>) -> Result<Box<dyn Recorder>> {
    todo!()
}

pub(crate) fn decode(levels: &mut dyn Read, out: &mut dyn Write) -> Result<Decoded> {
    todo!()
}
