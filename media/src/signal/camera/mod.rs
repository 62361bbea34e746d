//! HDSD's camera: a page to its picture and back (annex F).

mod exposure;
mod fit;
mod resample;
mod syncs;
#[cfg(test)]
mod tests;

pub(super) use self::exposure::photograph;
use self::syncs::Syncs;
use crate::hdsd::recovery;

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

/// A place as x and y, in pixels from the centre of the upper left one.
type Point = [f32; 2];

impl Picture {
    /// The grey at a point between pixels, by bilinear interpolation. The edge goes on for ever.
    fn at(&self, [x, y]: Point) -> f32 {
        let split = |place: f32, length: u32| {
            let whole = (place as usize).min(length as usize - 2);
            (whole, (place - whole as f32).clamp(0.0, 1.0))
        };
        let ((x, right), (y, down)) = (split(x, self.width), split(y, self.height));
        let [upper, lower] = [y, y + 1].map(|y| {
            let pair = &self.pixels[y * self.width as usize + x..][..2];
            f32::from(pair[0]) * (1.0 - right) + f32::from(pair[1]) * right
        });
        upper * (1.0 - down) + lower * down
    }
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

/// Finds the page in a picture and corrects it from soft values. `None` if no syncs show.
///
/// The page must be whole, on a dark ground, and upright to within two degrees. Its size and
/// place, and the picture's brightness and contrast, are free.
pub fn read(picture: &Picture) -> Option<Page> {
    let (width, height) = (picture.width as usize, picture.height as usize);
    if width.min(height) < crate::hdsd::layout::SIDE / 2
        || width.checked_mul(height) != Some(picture.pixels.len())
    {
        return None;
    }
    let syncs = Syncs::find(picture)?;
    let reading = recovery::from_soft(&resample::soft_values(picture, &syncs)?);
    Some(Page {
        pixels: reading.image,
        wrong_bits: reading.wrong_bits,
    })
}
