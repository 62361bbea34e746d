//! Decoding CIRC: C1, then C2 with what C1 doubts as erasures.
//!
//! Each place of the frames gets a plane. A delay is then an offset, and the syndromes of all
//! words are one product of planes. Only words whose syndromes are not zero are looked at singly.

use std::ops::Range;

use super::*;
use crate::galois::{div, log, mul};
use crate::transpose::transpose;

/// Stands in a [`Report`] for the wrong bytes of a word beyond correction.
const FAILED: u8 = u8::MAX;

/// What decoding met. Word n begins in frame n.
pub(in crate::cd) struct Report {
    /// The wrong bytes of each C1 word.
    c1: Vec<u8>,
    /// The wrong bytes of each C2 word.
    c2: Vec<u8>,
    /// A bit for each byte of each F1-frame, set if it may still be wrong.
    suspect: Vec<u32>,
}

fn within(words: &[u8], range: Range<usize>) -> impl Iterator<Item = u8> {
    words[range.start.min(words.len())..range.end.min(words.len())]
        .iter()
        .copied()
}

impl Report {
    /// How many of these C1 words had errors.
    pub(in crate::cd) fn c1_errors(&self, words: Range<usize>) -> u32 {
        within(&self.c1, words)
            .map(|wrong| u32::from(wrong > 0))
            .sum()
    }

    /// The bytes in those of these C1 words that C1 could decode, and how many it changed.
    pub(in crate::cd) fn c1_bytes(&self, words: Range<usize>) -> (u64, u64) {
        let decoded = within(&self.c1, words).filter(|&wrong| wrong != FAILED);
        decoded.fold((0, 0), |(all, changed), wrong| {
            (all + F2_BYTES as u64, changed + u64::from(wrong))
        })
    }

    /// How many of these C2 words had errors.
    pub(in crate::cd) fn c2_errors(&self, words: Range<usize>) -> u32 {
        within(&self.c2, words)
            .map(|wrong| u32::from(wrong > 0))
            .sum()
    }

    /// The share of its checks that the worst of these C2 words needed; above 1 if it failed.
    pub(in crate::cd) fn strain(&self, words: Range<usize>) -> f32 {
        f32::from(within(&self.c2, words).max().unwrap_or(0)) / CHECKS as f32
    }

    /// Which of these bytes of the output may be wrong, counted from the first of them.
    pub(in crate::cd) fn suspects(&self, bytes: Range<usize>) -> Vec<usize> {
        let first = bytes.start / F1_BYTES;
        let frames = &self.suspect[first..bytes.end.div_ceil(F1_BYTES)];
        if frames.iter().fold(0, |any, frame| any | frame) == 0 {
            return Vec::new();
        }
        (first..)
            .zip(frames)
            .flat_map(|(frame, &bits)| ones(bits).map(move |byte| frame * F1_BYTES + byte))
            .filter(|byte| bytes.contains(byte))
            .map(|byte| byte - bytes.start)
            .collect()
    }
}

fn ones(mut bits: u32) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let place = (bits != 0).then(|| bits.trailing_zeros() as usize);
        bits &= bits.wrapping_sub(1);
        place
    })
}

/// The distance between planes: an odd number of cache lines, so that they share no cache set.
fn stride(frames: usize) -> usize {
    (frames.div_ceil(LANES) | 1) * LANES
}

/// Bytes of scratch that [`decode`] needs.
pub(in crate::cd) fn scratch_bytes(frames: usize) -> usize {
    (F2_BYTES + F1_BYTES) * stride(frames)
}

/// The words of one code, which run across the planes.
struct Words<'a, const N: usize> {
    code: &'static ReedSolomon,
    planes: &'a mut [u8],
    /// Where word 0 has each of its bytes.
    starts: [usize; N],
}

impl<const N: usize> Words<'_, N> {
    /// Calls `correct` for each of the first `count` words that is no code word.
    fn for_each_wrong(
        &mut self,
        count: usize,
        scratch: &mut [u8],
        mut correct: impl FnMut(&mut Self, usize, [u8; CHECKS]),
    ) {
        let mut syndromes: Vec<_> = scratch
            .chunks_mut(stride(count))
            .take(CHECKS)
            .map(|row| &mut row[..count])
            .collect();
        let rows = self.starts.map(|start| &self.planes[start..][..count]);
        self.code.syndrome_matrix().apply(&rows, &mut syndromes);
        for first in (0..count).step_by(LANES) {
            let words = first..count.min(first + LANES);
            let any = |row: &[u8]| row[words.clone()].iter().fold(0, |any, byte| any | byte) != 0;
            if !syndromes.iter().any(|row| any(row)) {
                continue;
            }
            for word in words {
                let syndromes = std::array::from_fn(|check| syndromes[check][word]);
                if syndromes != [0; CHECKS] {
                    correct(self, word, syndromes);
                }
            }
        }
    }

    /// Corrects the commonest damage, one wrong byte, straight from the syndromes.
    fn correct_single(&mut self, word: usize, syndromes: [u8; CHECKS]) -> bool {
        let [value, first, second, third] = syndromes;
        if value == 0 || first == 0 {
            return false;
        }
        let locator = div(first, value);
        let fits =
            log(locator) < N && mul(first, locator) == second && mul(second, locator) == third;
        if fits {
            self.planes[self.starts[N - 1 - log(locator)] + word] ^= value;
        }
        fits
    }

    /// Corrects a word, changing only places in `allowed`. Returns the places that it changed.
    fn correct(
        &mut self,
        word: usize,
        syndromes: [u8; CHECKS],
        erased: u32,
        allowed: u32,
    ) -> Option<u32> {
        let count = erased.count_ones() as usize;
        let mut erasures = [0; CHECKS];
        for (erasure, place) in erasures.get_mut(..count)?.iter_mut().zip(ones(erased)) {
            *erasure = place;
        }
        let (mut errors, mut changed) = ([0; N], 0);
        self.code
            .locate(&syndromes, &erasures[..count], |place, error| {
                errors[place] = error;
                changed |= 1 << place;
            })?;
        (changed & !allowed == 0).then(|| {
            ones(changed).for_each(|place| self.planes[self.starts[place] + word] ^= errors[place]);
            changed
        })
    }
}

fn places<const N: usize>(chosen: impl Fn(usize) -> bool) -> u32 {
    (0..N).fold(0, |bits, place| bits | u32::from(chosen(place)) << place)
}

/// How far C2 can rely on the bytes of a C1 word.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Trust {
    None,
    /// Correcting it left no check to confirm the result.
    Doubtful,
    Full,
}

/// Turns F2-frames, in place, into the scrambled bytes of all but the last [`SPREAD`] of them.
///
/// `erased` has a bit for each byte of each frame, set where the channel had no valid word.
pub(in crate::cd) fn decode(bytes: &mut [u8], erased: &[u32], scratch: &mut [u8]) -> Report {
    let frames = erased.len();
    let stride = stride(frames);
    let (planes, scratch) = scratch.split_at_mut(F2_BYTES * stride);
    transpose(bytes, F2_BYTES, planes, stride, frames, F2_BYTES);
    for place in (0..F2_BYTES).filter(|&place| is_check(place)) {
        invert(&mut planes[place * stride..][..frames]);
    }
    let mut report = Report {
        c1: vec![0; frames - 1],
        c2: vec![0; frames - C2_SPREAD],
        suspect: vec![0; frames - SPREAD],
    };

    // The even places of a C1 word come a frame late.
    let starts: [usize; F2_BYTES] = std::array::from_fn(|place| place * stride + 1 - place % 2);
    let erased_in = |word: usize| erased[word] & 0xAAAA_AAAA | erased[word + 1] & 0x5555_5555;
    let mut trust = vec![Trust::Full; frames - 1];
    let mut c1 = Words {
        code: &C1,
        planes,
        starts,
    };
    c1.for_each_wrong(frames - 1, scratch, |c1, word, syndromes| {
        let erased = erased_in(word);
        (report.c1[word], trust[word]) =
            if erased.count_ones() <= 2 && c1.correct_single(word, syndromes) {
                (1, Trust::Full)
            } else if let Some(changed) = c1.correct(word, syndromes, erased, u32::MAX) {
                let spent = erased.count_ones() + 2 * (changed & !erased).count_ones();
                let trust = if spent < CHECKS as u32 {
                    Trust::Full
                } else {
                    Trust::Doubtful
                };
                (changed.count_ones() as u8, trust)
            } else {
                (FAILED, Trust::None)
            };
    });

    let starts: [usize; C2_BYTES] = std::array::from_fn(|place| starts[place] + STEP * place);
    let mut c2 = Words {
        code: &C2,
        planes,
        starts,
    };
    c2.for_each_wrong(frames - C2_SPREAD, scratch, |c2, word, syndromes| {
        if c2.correct_single(word, syndromes) {
            report.c2[word] = 1;
            return;
        }
        let below = |least| places::<C2_BYTES>(|place| trust[word + STEP * place] < least);
        let (failed, doubted) = (below(Trust::Doubtful), below(Trust::Full));
        // Under scattered errors most bytes of a failed C1 word are right, but not the invalid ones.
        let invalid =
            doubted & places::<C2_BYTES>(|place| erased_in(word + STEP * place) >> place & 1 == 1);
        let changed = c2
            .correct(word, syndromes, doubted, u32::MAX)
            .or_else(|| c2.correct(word, syndromes, failed, u32::MAX))
            .or_else(|| {
                (invalid.count_ones() < CHECKS as u32)
                    .then(|| c2.correct(word, syndromes, invalid, doubted))?
            });
        report.c2[word] = changed.map_or(FAILED, |changed| changed.count_ones() as u8);
        if changed.is_none() {
            let suspect = if doubted.count_ones() > 2 {
                doubted
            } else {
                u32::MAX
            };
            for route in routes().filter(|route| suspect >> route.place & 1 == 1) {
                if let Some(frame) = report.suspect.get_mut(word.wrapping_sub(route.delay)) {
                    *frame |= 1 << route.byte;
                }
            }
        }
    });

    let count = frames - SPREAD;
    for route in routes() {
        let from = &planes[starts[route.place] + route.delay..][..count];
        scratch[route.byte * stride..][..count].copy_from_slice(from);
    }
    transpose(scratch, stride, bytes, F1_BYTES, F1_BYTES, count);
    report
}
