//! A page through the whole channel, both ways.

use crate::{Condition, Medium, Unit};

/// Bytes in a page image.
pub(crate) const IMAGE_BYTES: usize = Medium::Hdsd.unit_bytes();
/// So many pages in one call reach full speed. One alone takes well under a millisecond.
pub(crate) const BATCH_PAGES: u32 = 8;

/// What a place on the disk turned out to hold.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Verdict {
    /// No lit pixel.
    Blank,
    /// Marks without sync patterns: a defect, not a recording.
    Stray,
    /// The expected page, without any error.
    Clean,
    /// The expected page, after correction.
    Corrected,
    /// A recording that is torn, beyond correction, or of another page.
    Lost,
}

/// How a page read.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Reading {
    pub verdict: Verdict,
    /// Pixels that differ from what was recorded; of a lost page, an estimate.
    pub pixel_errors: u32,
    /// Iterations of the LDPC decoder on the page's worst word.
    pub iterations: u32,
    /// The share of the LDPC code's strength that the page needed, from 0 to 1.
    pub strain: f32,
}

impl Reading {
    /// Whether the user data was recovered.
    pub(crate) fn is_whole(self) -> bool {
        matches!(self.verdict, Verdict::Clean | Verdict::Corrected)
    }

    pub(crate) fn condition(self) -> Condition {
        match self.verdict {
            Verdict::Clean => Condition::Clean,
            Verdict::Corrected => Condition::Corrected,
            Verdict::Blank | Verdict::Stray | Verdict::Lost => Condition::Lost,
        }
    }

    /// The counts that [`MEASURES`](super::MEASURES) names.
    pub(crate) fn counts(self) -> [u32; 2] {
        [self.pixel_errors, self.iterations]
    }
}

/// Encodes the pages from `first` on, one for each piece of user data, filling all of `images`.
pub(crate) fn encode<'a>(
    first: Unit,
    users: impl IntoIterator<Item = &'a [u8]>,
    images: &mut [u8],
) {
    todo!()
}

/// Decodes the pages from `first` on. The user data of a page that is not whole becomes zeros.
pub(crate) fn decode<'a>(
    first: Unit,
    images: &[u8],
    users: impl IntoIterator<Item = &'a mut [u8]>,
) -> Vec<Reading> {
    todo!()
}
