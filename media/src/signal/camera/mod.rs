//! HDSD's camera: a page to its picture and back (annex F).

/// A grey picture.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Picture {
    /// Pixels in a row.
    pub width: u32,
    /// Rows.
    pub height: u32,
    /// Row after row from the top. 0 is black.
    pub pixels: Vec<u8>,
}

/// A page, as read from its picture.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Page {
    /// Its pixels as [`decode`](crate::decode) takes them: corrected, or else as they looked.
    pub pixels: Vec<u8>,
    /// How many of its code bits looked wrong. `None` if it is beyond correction.
    pub wrong_bits: Option<u32>,
}

impl Page {
    /// The code bits of a page.
    pub const CODE_BITS: u32 = 1_555_200;
}

/// The picture of a `page`, with noise at `snr` decibels. The `seed` also picks shift and rotation.
pub(super) fn photograph(page: &[u8], snr: f32, seed: u64) -> Picture {
    todo!()
}

/// Finds the page in a picture and corrects it from soft values. `None` if no syncs show.
pub fn read(picture: &Picture) -> Option<Page> {
    todo!()
}
