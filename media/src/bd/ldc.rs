//! The long distance code (LDC): 304 words of RS(248,216), and their interleave.

use std::array::from_fn;
use std::cell::LazyCell;
use std::sync::LazyLock;

use super::cluster::{Cluster, LDC_COLUMNS, SEGMENT_BYTES};
use super::picket::{Erase, Pickets};
use super::sliced::{Buffer, LANES, ODD_LANES, kernel};
use crate::bits::marked_length;
use crate::reed_solomon::ReedSolomon;
use crate::transpose::transpose;

const WORDS: usize = 2 * LDC_COLUMNS;
const SYMBOLS: usize = 248;
const MESSAGE: usize = 216;
/// Check bytes in a word: an erasure uses one of them, an error two.
pub(super) const CHECKS: usize = SYMBOLS - MESSAGE;

/// `WORDS`, in whole vectors.
const STRIDE: usize = 320;
/// `LDC_COLUMNS`, in whole vectors. Copies of this fixed size spill into what is written next.
const SPAN: usize = 192;

pub(super) static CODE: LazyLock<ReedSolomon> =
    LazyLock::new(|| ReedSolomon::new(SYMBOLS, MESSAGE, 0));

/// The words side by side.
pub(super) struct Block {
    /// A row for each symbol: that of the even words, then that of the odd words.
    symbols: Buffer,
    /// The LDC bytes of each of the cluster's rows, in the order of the lanes.
    rows: Buffer,
    syndromes: Buffer,
}

/// What correcting a block took.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Effort {
    /// Wrong bytes, or for a word beyond correction the fewest that it can have.
    pub wrong: u32,
    /// The check bytes that the worst word used.
    pub checks: usize,
    /// Some word had so few check bytes to spare that its correction may be wrong.
    pub is_doubtful: bool,
}

impl Default for Block {
    fn default() -> Self {
        Self {
            symbols: Buffer::new((SYMBOLS + 1) * STRIDE),
            rows: Buffer::new((LANES + 1) * SPAN),
            syndromes: Buffer::new(CHECKS * STRIDE),
        }
    }
}

/// How far the interleave turns the two rows of `symbol` to the left.
#[inline(always)]
fn turn(symbol: usize) -> usize {
    3 * symbol % LDC_COLUMNS
}

#[inline(always)]
fn copy_turned(from: &[u8], to: &mut [u8], left: usize) {
    to[..SPAN].copy_from_slice(&from[left..][..SPAN]);
    to[LDC_COLUMNS - left..][..SPAN].copy_from_slice(&from[..SPAN]);
}

kernel! {
    fn interleave(symbols: &[u8], rows: &mut [u8]) {
        for odd in 0..2 {
            for symbol in 0..SYMBOLS {
                let from = &symbols[symbol * STRIDE + odd * LDC_COLUMNS..];
                copy_turned(from, &mut rows[(odd * ODD_LANES + symbol) * SPAN..], turn(symbol));
            }
        }
    }
}

kernel! {
    fn deinterleave(rows: &[u8], symbols: &mut [u8]) {
        for symbol in 0..SYMBOLS {
            for odd in 0..2 {
                let to = &mut symbols[symbol * STRIDE + odd * LDC_COLUMNS..];
                let from = &rows[(odd * ODD_LANES + symbol) * SPAN..];
                copy_turned(from, to, LDC_COLUMNS - turn(symbol));
            }
        }
    }
}

impl Block {
    /// Fills the LDC columns from the 32 scrambled data frames.
    pub(super) fn encode(&mut self, frames: &[u8], cluster: &mut Cluster) {
        for odd in 0..2 {
            let (from, to) = (
                &frames[odd * MESSAGE..],
                &mut self.symbols[odd * LDC_COLUMNS..],
            );
            transpose(from, 2 * MESSAGE, to, STRIDE, LDC_COLUMNS, MESSAGE);
        }
        let (message, parity) = self.symbols.split_at_mut(MESSAGE * STRIDE);
        let message: [_; MESSAGE] = from_fn(|symbol| &message[symbol * STRIDE..][..STRIDE]);
        let mut parity: Vec<_> = parity.chunks_mut(STRIDE).take(CHECKS).collect();
        CODE.parity_matrix().apply(&message, &mut parity);

        interleave(crate::simd::level(), &self.symbols, &mut self.rows);
        transpose(
            &self.rows,
            SPAN,
            cluster.ldc_mut(),
            LANES,
            LANES,
            LDC_COLUMNS,
        );
    }

    /// Takes the words out of a cluster. Returns whether all are code words.
    pub(super) fn load(&mut self, cluster: &Cluster) -> bool {
        transpose(
            cluster.ldc(),
            LANES,
            &mut self.rows,
            SPAN,
            LDC_COLUMNS,
            LANES,
        );
        deinterleave(crate::simd::level(), &self.rows, &mut self.symbols);

        let symbols: [_; SYMBOLS] = from_fn(|symbol| &self.symbols[symbol * STRIDE..][..STRIDE]);
        let rows = self.syndromes.chunks_mut(STRIDE);
        let mut syndromes: Vec<_> = rows.map(|row| &mut row[..WORDS]).collect();
        CODE.syndrome_matrix().apply(&symbols, &mut syndromes);
        marked_length(&self.syndromes) == 0
    }

    /// The 32 scrambled data frames, as they were read.
    pub(super) fn frames(&self, frames: &mut [u8]) {
        for odd in 0..2 {
            let (from, to) = (
                &self.symbols[odd * LDC_COLUMNS..],
                &mut frames[odd * MESSAGE..],
            );
            transpose(from, STRIDE, to, 2 * MESSAGE, MESSAGE, LDC_COLUMNS);
        }
    }

    /// Corrects what [`frames`](Self::frames) gave, each word by the first of `rules` that works.
    pub(super) fn correct(
        &self,
        pickets: &Pickets,
        rules: [Erase; 4],
        frames: &mut [u8],
    ) -> Effort {
        let mut syndromes = [[0; CHECKS]; WORDS];
        transpose(
            &self.syndromes,
            STRIDE,
            syndromes.as_flattened_mut(),
            CHECKS,
            CHECKS,
            WORDS,
        );
        let erased = rules.map(|rule| LazyCell::new(move || erased_rows(pickets, rule)));

        let mut effort = Effort::default();
        let mut erasures = Vec::with_capacity(SYMBOLS);
        for (lane, syndromes) in syndromes.iter().enumerate() {
            if *syndromes == [0; CHECKS] {
                continue;
            }
            let (odd, pair) = (lane / LDC_COLUMNS, lane % LDC_COLUMNS);
            let message = &mut frames[(2 * pair + odd) * MESSAGE..][..MESSAGE];
            let corrected = erased.iter().find_map(|erased| {
                erasures.clear();
                let rows = erased[odd].iter().filter(|row| row.in_pair[pair]);
                erasures.extend(rows.map(|row| row.symbol));
                let mut is_erased = [false; SYMBOLS];
                erasures.iter().for_each(|&symbol| is_erased[symbol] = true);
                let mut checks = 0;
                let wrong = CODE.locate(syndromes, &erasures, |symbol, error| {
                    checks += if is_erased[symbol] { 1 } else { 2 };
                    if let Some(byte) = message.get_mut(symbol) {
                        *byte ^= error;
                    }
                })?;
                let errors = checks - wrong;
                effort.is_doubtful |=
                    !erasures.is_empty() && erasures.len() + 2 * errors > CHECKS - 4;
                Some((wrong, checks))
            });
            let (wrong, checks) = corrected.unwrap_or((CHECKS / 2 + 1, CHECKS));
            effort.wrong += wrong as u32;
            effort.checks = effort.checks.max(checks);
        }
        effort
    }
}

/// A symbol whose row has erased segments.
struct ErasedRow {
    symbol: usize,
    /// Whether it is erased, for each pair of words.
    in_pair: [bool; LDC_COLUMNS],
}

/// The erasures of the even and of the odd words.
fn erased_rows(pickets: &Pickets, rule: Erase) -> [Vec<ErasedRow>; 2] {
    from_fn(|odd| {
        let row = |symbol: usize| {
            let segments = pickets.erased(rule, 2 * symbol + odd)?;
            let mut in_pair = [false; LDC_COLUMNS];
            for (columns, erased) in in_pair.chunks_mut(SEGMENT_BYTES).zip(segments) {
                columns.fill(erased);
            }
            in_pair.rotate_right(turn(symbol));
            Some(ErasedRow { symbol, in_pair })
        };
        (0..SYMBOLS).filter_map(row).collect()
    })
}
