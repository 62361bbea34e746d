//! Recovering a page that does not read clean: min-sum decoding, then BCH.

use super::layout::SIDE;
use super::ldpc::{Doubled, min_sum};
use super::network::shape::{ALWAYS_DARK, ALWAYS_LIT, INFORMATION, OCTAGON_BYTES, PARITY};
use super::network::{self, Frame};
use super::page::{self, IMAGE_BYTES, Reading, Verdict};
use super::{bch, image};
use crate::simd::{self, Level};
use crate::vectorised::vectorised;

/// The shares of wrong and of erased bits, each alone, at which decoding begins to fail.
const ERROR_LIMIT: f32 = 0.088;
const ERASURE_LIMIT: f32 = 0.44;
/// Bits in the magnitude of a soft value.
const SOFT_BITS: usize = 5;
/// A soft value is a pixel's log-likelihood ratio times this, positive for dark.
pub(crate) const SOFT_SCALE: f32 = 5.0;
const CODE_BITS: f32 = 8.0 * PARITY.end as f32;

/// Corrects `frame`, which is `image` in code order.
pub(super) fn from_hard(
    level: Level,
    image: &[u8],
    frame: &mut [u8],
    doubled: &mut Doubled,
) -> Reading {
    let mut trusted = Frame::zeroed(1);
    image::gather(&image::trusted(image), trusted[0].bytes_mut());
    network::deinterleave(level, &mut trusted);
    let trusted = trusted[0].bytes();
    let read = frame.to_vec();
    let iterations = min_sum::decode(level, frame, &[(trusted, min_sum::HARD)]);
    let iterations = iterations.into_iter().max().unwrap_or(0);
    if !bch::correct(level, &mut frame[INFORMATION]) {
        let pixel_errors = estimate_errors(&read);
        return Reading {
            verdict: Verdict::Lost,
            pixel_errors,
            iterations,
            strain: 1.0,
        };
    }
    page::complete(level, frame, doubled);
    let wrong = || read.iter().zip(&*frame).map(|(read, right)| read ^ right);
    let misled = wrong()
        .zip(&trusted[..PARITY.end])
        .map(|(wrong, trusted)| wrong & trusted);
    let erased = trusted[..PARITY.end].iter().map(|trusted| !trusted);
    let share = |count: u32| count as f32 / CODE_BITS;
    let strain = share(vectorised!(level, ones(misled))) / ERROR_LIMIT
        + share(vectorised!(level, ones(erased))) / ERASURE_LIMIT;
    Reading {
        verdict: Verdict::Corrected,
        pixel_errors: vectorised!(level, ones(wrong())),
        iterations,
        strain: strain.min(1.0),
    }
}

/// The errors in a whole frame, going by those in the pixels that never change.
fn estimate_errors(frame: &[u8]) -> u32 {
    let rate = |wrong: u32, bytes: usize| f64::from(wrong) / bytes as f64;
    let lit = rate(ones(frame[ALWAYS_DARK].iter().copied()), ALWAYS_DARK.len());
    let dark = rate(
        ones(frame[ALWAYS_LIT].iter().map(|byte| !byte)),
        ALWAYS_LIT.len(),
    );
    ((lit + dark) / 2.0 * OCTAGON_BYTES as f64) as u32
}

#[inline(always)]
fn ones(bytes: impl Iterator<Item = u8>) -> u32 {
    bytes.map(u8::count_ones).sum()
}

/// A page decoded from soft values.
pub(crate) struct SoftReading {
    /// The page as it was recorded or, if it cannot be corrected, as it was seen.
    pub image: Vec<u8>,
    /// The code bits whose soft value had the wrong sign, if the page was corrected.
    pub wrong_bits: Option<u32>,
}

/// Decodes a page from a soft value for each pixel, row by row: see [`SOFT_SCALE`].
pub(crate) fn from_soft(pixels: &[i8]) -> SoftReading {
    assert_eq!(pixels.len(), SIDE * SIDE);
    let level = simd::level();
    // The network moves bits, so the signs and each bit of the magnitudes go as a frame.
    let mut frames = Frame::zeroed(1 + SOFT_BITS);
    let mut image = vec![0; IMAGE_BYTES];
    for (plane, frame) in frames.iter_mut().enumerate().rev() {
        vectorised!(level, bit_plane(pixels, plane, &mut image));
        image::gather(&image, frame.bytes_mut());
    }
    network::deinterleave(level, &mut frames);
    let (signs, magnitudes) = frames.split_at_mut(1);
    let planes: Vec<_> = (magnitudes.iter().zip(0..))
        .map(|(plane, bit)| (plane.bytes(), 1 << bit))
        .collect();
    let frame = signs[0].bytes_mut();
    let read = frame[..PARITY.end].to_vec();
    min_sum::decode(level, frame, &planes);
    let mut wrong_bits = None;
    if bch::correct(level, &mut frame[INFORMATION]) {
        page::complete(level, frame, &mut Doubled::new());
        wrong_bits = Some(ones(
            read.iter().zip(&*frame).map(|(read, right)| read ^ right),
        ));
        network::interleave(level, signs);
        image::spread(signs[0].bytes(), &mut image);
    }
    SoftReading { image, wrong_bits }
}

/// Plane 0 is the signs, and the others are the bits of the magnitudes from the lowest.
#[inline(always)]
fn bit_plane(pixels: &[i8], plane: usize, image: &mut [u8]) {
    for (byte, pixels) in image.iter_mut().zip(pixels.as_chunks::<8>().0) {
        let mut coded = [0; 8];
        for (coded, pixel) in coded.iter_mut().zip(pixels) {
            *coded = pixel.unsigned_abs().min((1 << SOFT_BITS) - 1) << 1 | u8::from(*pixel < 0);
        }
        // The product gathers the lowest bit of each byte in the top byte, the first highest.
        let bits = u64::from_le_bytes(coded) >> plane & 0x0101_0101_0101_0101;
        *byte = (bits.wrapping_mul(0x8040_2010_0804_0201) >> 56) as u8;
    }
}
