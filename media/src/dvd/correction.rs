//! Error correction: PI and PO in turn, each marking erasures for the other.

use std::array;

use super::demodulation;
use super::ecc_block::{
    COLUMNS, EccBlock, PI, PI_BYTES, PO, PO_BYTES, ROWS, SyncFrames, interleaved,
};
use crate::reed_solomon::ReedSolomon;

/// Rounds of PI and PO. Each needs progress in the one before.
const MOST_ROUNDS: usize = 8;
/// A correction that leaves this many check bytes unused is very likely right.
const SPARE_CHECKS: usize = 2;

/// What it took to correct a block.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct Effort {
    /// Rows with an error before correction.
    pub pie: u32,
    /// Rows that PI could not correct at first.
    pub pif: u32,
    /// The most check bytes of PO that a column needed.
    pub po_checks: usize,
    pub changed_bytes: u32,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Row {
    Sound,
    /// A PI word, but by a correction that used nearly all its strength.
    Doubtful,
    Failed,
}

/// The nearest word of `code`, given the erasures, and how many check bytes it took to find.
fn nearest(code: &ReedSolomon, word: &[u8], erased: &[usize]) -> Option<(Vec<u8>, usize)> {
    let mut corrected = word.to_vec();
    let changed = code.correct(&mut corrected, erased)?;
    let filled = erased.iter().filter(|&&at| corrected[at] != word[at]);
    let checks = erased.len() + 2 * (changed - filled.count());
    Some((corrected, checks))
}

/// A block under repair. Its fields count rows in the order of the Recording Frames.
struct Repair<'a> {
    block: &'a mut EccBlock,
    levels: &'a [u8],
    rows: [Row; ROWS],
    /// For each row that PI had trouble with, the bytes still thought to be wrong.
    erased: Vec<Option<[bool; COLUMNS]>>,
    po_checks: usize,
}

impl Repair<'_> {
    /// Runs PI over all rows, and returns how many had errors.
    fn inner(&mut self) -> u32 {
        let mut frames = SyncFrames::EMPTY;
        frames.fill(self.block);
        let failing = frames.failing_rows();
        for (row, fails) in failing.into_iter().enumerate() {
            if fails {
                self.rows[row] = self.correct_row(row);
            } else if self.rows[row] == Row::Failed {
                self.rows[row] = Row::Sound;
            }
        }
        failing.into_iter().map(u32::from).sum()
    }

    fn correct_row(&mut self, row: usize) -> Row {
        let is_safe = |checks| checks + SPARE_CHECKS <= PI_BYTES;
        let word = &mut self.block.0[row][..COLUMNS];
        let mut best = nearest(&PI, word, &[]);
        if best.as_ref().is_none_or(|&(_, checks)| !is_safe(checks)) {
            let marks = &mut self.erased[row];
            let marks = marks.get_or_insert_with(|| demodulation::erasures(self.levels, row));
            let erased: Vec<_> = (0..COLUMNS).filter(|&column| marks[column]).collect();
            if (1..=PI_BYTES).contains(&erased.len()) {
                let both = best.into_iter().chain(nearest(&PI, word, &erased));
                best = both.min_by_key(|&(_, checks)| checks);
            }
        }
        let Some((corrected, checks)) = best else {
            return Row::Failed;
        };
        word.copy_from_slice(&corrected);
        if is_safe(checks) {
            Row::Sound
        } else {
            Row::Doubtful
        }
    }

    /// The rows of the ECC block that are at least as bad as `state`.
    fn rows_from(&self, state: Row) -> Vec<usize> {
        (0..ROWS)
            .filter(|&row| self.rows[interleaved(row)] >= state)
            .collect()
    }

    /// The quick way for PO: the same few rows are erased in every column. Says whether that made
    /// the block whole.
    fn restore_rows(&mut self) -> bool {
        let erased = self.rows_from(Row::Doubtful);
        if !(1..=PO_BYTES).contains(&erased.len()) {
            return false;
        }
        let mut restored = self.block.clone();
        restored.restore_rows(&erased);
        let whole = is_clean(&restored);
        if whole {
            *self.block = restored;
            self.po_checks = self.po_checks.max(self.rows_from(Row::Failed).len());
        }
        whole
    }

    /// Runs PO over each column by itself, and says whether it corrected any.
    fn outer(&mut self) -> bool {
        let failed = self.rows_from(Row::Failed);
        let failing = self.block.failing_columns();
        let columns = (0..COLUMNS).filter(|&column| failing[column]);
        columns
            .filter(|&column| self.correct_column(column, &failed))
            .count()
            > 0
    }

    fn correct_column(&mut self, column: usize, failed: &[usize]) -> bool {
        let word: [u8; ROWS] = array::from_fn(|row| self.block.0[interleaved(row)][column]);
        let is_marked = |&row: &usize| {
            let marks = self.erased[interleaved(row)].as_ref();
            marks.is_some_and(|marks| marks[column])
        };
        let marked: Vec<_> = failed.iter().copied().filter(is_marked).collect();
        // Only a correction with strength to spare may overrule PI.
        let is_credible = |(corrected, checks): &(Vec<u8>, usize)| {
            let is_sound = |row| self.rows[interleaved(row)] == Row::Sound;
            checks + 2 * SPARE_CHECKS <= PO_BYTES
                || (0..ROWS).all(|row| corrected[row] == word[row] || !is_sound(row))
        };
        let guesses = [&marked[..], failed, &[]].into_iter();
        let Some((corrected, checks)) = guesses
            .filter(|erased| erased.len() <= PO_BYTES)
            .filter_map(|erased| nearest(&PO, &word, erased))
            .find(is_credible)
        else {
            return false;
        };
        for (row, byte) in corrected.into_iter().enumerate() {
            self.block.0[interleaved(row)][column] = byte;
        }
        if checks + SPARE_CHECKS <= PO_BYTES {
            self.erased
                .iter_mut()
                .flatten()
                .for_each(|marks| marks[column] = false);
        }
        self.po_checks = self.po_checks.max(checks);
        true
    }
}

fn is_clean(block: &EccBlock) -> bool {
    !block.failing_columns().contains(&true)
}

/// Corrects what it can of a block that was demodulated from `levels`. The EDCs tell the outcome.
///
/// A clean block costs only PO's syndromes: they cover the PI columns too, and no fewer than 17
/// errors in a column escape them.
pub(super) fn correct(block: &mut EccBlock, levels: &[u8]) -> Effort {
    if is_clean(block) {
        return Effort::default();
    }
    if levels[1..] == levels[..levels.len() - 1] {
        // Blank, or wiped out: a wide scratch is many such blocks, and none is worth a try.
        return Effort {
            pie: ROWS as u32,
            pif: ROWS as u32,
            ..Effort::default()
        };
    }
    let raw = block.clone();
    let mut repair = Repair {
        block,
        levels,
        rows: [Row::Sound; ROWS],
        erased: vec![None; ROWS],
        po_checks: 0,
    };
    let pie = repair.inner();
    let pif = repair.rows_from(Row::Failed).len() as u32;
    for _ in 0..MOST_ROUNDS {
        if repair.restore_rows() || !repair.outer() {
            break;
        }
        repair.inner();
    }
    let changed_in = |(raw, row): (&[u8; _], &[u8; _])| {
        let changed = raw.iter().zip(row).map(|(raw, byte)| u8::from(raw != byte));
        u32::from(changed.fold(0, u8::wrapping_add))
    };
    Effort {
        pie,
        pif,
        po_checks: repair.po_checks,
        changed_bytes: raw.0.iter().zip(&repair.block.0).map(changed_in).sum(),
    }
}
