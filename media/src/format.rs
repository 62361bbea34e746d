//! The one place that knows all four media.

use std::io::{Read, Write};
use std::sync::Arc;

use crate::disc_file::DiscFile;
use crate::recorder::Recorder;
use crate::{Decoded, Kind, Measure, Medium, Recording, Result};

/// Names the same item in the folder of whichever medium it is.
macro_rules! of_medium {
    ($medium:expr, $($item:tt)*) => {
        match $medium {
            Medium::Dvd => crate::dvd::$($item)*,
            Medium::Bd => crate::bd::$($item)*,
            Medium::Hdsd => crate::hdsd::$($item)*,
            Medium::Cd => crate::cd::$($item)*,
        }
    };
}

pub(crate) fn format(file: Arc<DiscFile>, recording: Recording) -> Result<Box<dyn Recorder>> {
    of_medium!(file.kind().medium(), format(file, recording))
}

pub(crate) fn open(file: Arc<DiscFile>) -> Result<Box<dyn Recorder>> {
    of_medium!(file.kind().medium(), open(file))
}

/// Decodes channel bits that start anywhere, in either polarity, to user bytes.
pub fn decode(kind: Kind, levels: &mut dyn Read, out: &mut dyn Write) -> Result<Decoded> {
    of_medium!(kind.medium(), decode(levels, out))
}

impl Medium {
    /// The stages that [`Disc::dump`](crate::Disc::dump) takes, from `user` down to `channel`.
    pub fn stages(self) -> &'static [&'static str] {
        of_medium!(self, STAGES)
    }

    /// The counts that [`Disc::survey`](crate::Disc::survey) reports.
    pub fn measures(self) -> &'static [Measure] {
        of_medium!(self, MEASURES)
    }
}

impl Kind {
    /// The most sectors that an image recorded at once may have.
    pub fn image_sectors(self) -> u32 {
        of_medium!(self.medium(), image_sectors(self))
    }
}
