//! A page through the whole channel, both ways.

use std::cell::RefCell;

use super::ldpc::{self, Doubled};
use super::network::shape::{ALWAYS_DARK, ALWAYS_LIT, INFORMATION};
use super::network::{self, ABREAST, Frame};
use super::packet::{self, PACKET_BYTES, PageNumber};
use super::{bch, image, recovery};
use crate::simd::{self, Level};
use crate::vectorised::vectorised;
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
    const CLEAN: Self = Self {
        verdict: Verdict::Clean,
        pixel_errors: 0,
        iterations: 0,
        strain: 0.0,
    };

    fn failed(self, verdict: Verdict) -> Self {
        Self {
            verdict,
            strain: 1.0,
            ..self
        }
    }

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

/// What a whole page holds.
pub(super) struct Contents<'a> {
    pub number: PageNumber,
    /// The packet, under the XOR.
    pub xored: &'a [u8],
    /// The corrected frame, in code order.
    pub frame: &'a [u8],
}

/// A thread's working memory: 1.2 MB.
struct Scratch {
    frames: Vec<Frame>,
    xored: Box<[u8; PACKET_BYTES]>,
    doubled: Doubled,
}

thread_local! {
    static SCRATCH: RefCell<Scratch> = RefCell::new(Scratch {
        frames: Frame::zeroed(ABREAST),
        xored: bytemuck::zeroed_box(),
        doubled: Doubled::new(),
    });
}

/// Encodes the pages from `first` on, one for each piece of user data, filling all of `images`.
pub(crate) fn encode<'a>(
    first: Unit,
    users: impl IntoIterator<Item = &'a [u8]>,
    images: &mut [u8],
) {
    let users: Vec<_> = users.into_iter().collect();
    encode_at(simd::level(), first, &users, images);
}

pub(super) fn encode_at(level: Level, first: Unit, users: &[&[u8]], images: &mut [u8]) {
    assert_eq!(images.len(), users.len() * IMAGE_BYTES);
    let mut pages = users.iter().zip(0..);
    SCRATCH.with_borrow_mut(
        |Scratch {
             frames,
             xored,
             doubled,
         }| {
            for images in images.chunks_mut(ABREAST * IMAGE_BYTES) {
                let frames = &mut frames[..images.len() / IMAGE_BYTES];
                for (frame, (user, index)) in frames.iter_mut().zip(&mut pages) {
                    let frame = frame.bytes_mut();
                    vectorised!(
                        level,
                        packet::wrap(PageNumber::of(first + index), user, &mut **xored)
                    );
                    bch::encode(level, &**xored, &mut frame[INFORMATION]);
                    complete(level, frame, doubled);
                }
                network::interleave(level, frames);
                for (frame, image) in frames.iter().zip(images.chunks_mut(IMAGE_BYTES)) {
                    image::spread(frame.bytes(), image);
                }
            }
        },
    );
}

/// Fills in all of a frame that follows from its BCH words.
pub(super) fn complete(level: Level, frame: &mut [u8], doubled: &mut Doubled) {
    vectorised!(level, ldpc::encode(frame, doubled));
    frame[ALWAYS_DARK].fill(0);
    frame[ALWAYS_LIT].fill(0xFF);
}

/// Decodes the pages from `first` on. The user data of a page that is not whole becomes zeros.
pub(crate) fn decode<'a>(
    first: Unit,
    images: &[u8],
    users: impl IntoIterator<Item = &'a mut [u8]>,
) -> Vec<Reading> {
    let level = simd::level();
    let mut users = users.into_iter();
    let mut readings = Vec::new();
    examine(level, images, &mut |mut reading, contents| {
        let expected = PageNumber::of(first + readings.len() as u32);
        let user = users.next().expect("room for each page's user data");
        match contents {
            Some(Contents { number, xored, .. }) if number == expected => {
                vectorised!(level, packet::unwrap(xored, user));
            }
            Some(_) => {
                reading = reading.failed(Verdict::Lost);
                user.fill(0);
            }
            None => user.fill(0),
        }
        readings.push(reading);
    });
    readings
}

/// Decodes each page in turn, whatever its number.
pub(super) fn examine(
    level: Level,
    images: &[u8],
    each: &mut dyn FnMut(Reading, Option<Contents<'_>>),
) {
    assert_eq!(images.len() % IMAGE_BYTES, 0);
    SCRATCH.with_borrow_mut(
        |Scratch {
             frames,
             xored,
             doubled,
         }| {
            for images in images.chunks(ABREAST * IMAGE_BYTES) {
                // For each page that is not blank: its frame, and the lit pixels in its corners.
                let mut marked = [None; ABREAST];
                let mut count = 0;
                for (image, marked) in images.chunks(IMAGE_BYTES).zip(&mut marked) {
                    if !image::is_dark(image) {
                        *marked = Some((count, image::gather(image, frames[count].bytes_mut())));
                        count += 1;
                    }
                }
                network::deinterleave(level, &mut frames[..count]);
                for (image, marked) in images.chunks(IMAGE_BYTES).zip(marked) {
                    let Some((index, corner_errors)) = marked else {
                        each(Reading::CLEAN.failed(Verdict::Blank), None);
                        continue;
                    };
                    let frame = frames[index].bytes_mut();
                    let mut reading = if corner_errors == 0 && is_clean(level, frame, doubled) {
                        Reading::CLEAN
                    } else if image::has_syncs(image) {
                        recovery::from_hard(level, image, frame, doubled)
                    } else {
                        Reading::CLEAN.failed(Verdict::Stray)
                    };
                    reading.pixel_errors += corner_errors;
                    if reading.is_whole() {
                        bch::extract(level, &frame[INFORMATION], xored);
                        match packet::number(&**xored) {
                            Some(number) => each(
                                reading,
                                Some(Contents {
                                    number,
                                    xored: &**xored,
                                    frame,
                                }),
                            ),
                            None => each(reading.failed(Verdict::Lost), None),
                        }
                    } else {
                        each(reading, None);
                    }
                }
            }
        },
    );
}

fn is_clean(level: Level, frame: &[u8], doubled: &mut Doubled) -> bool {
    #[inline(always)]
    fn is_all(bytes: &[u8], value: u8) -> bool {
        bytes.iter().fold(0, |wrong, byte| wrong | (byte ^ value)) == 0
    }
    vectorised!(
        level,
        is_all(&frame[ALWAYS_DARK], 0) && is_all(&frame[ALWAYS_LIT], 0xFF)
    ) && vectorised!(level, ldpc::is_codeword(frame, doubled))
        && bch::is_codeword(level, &frame[INFORMATION])
}
