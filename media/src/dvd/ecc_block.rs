//! The ECC block (clause 18), with its rows in the order of the Recording Frames (clause 19).

use std::array;
use std::sync::LazyLock;

use super::data_frame::DataFrame;
use crate::galois::Matrix;
use crate::reed_solomon::ReedSolomon;
use crate::transpose::transpose;

pub(super) const ROWS: usize = 208;
pub(super) const COLUMNS: usize = 182;
const DATA_ROWS: usize = 192;
const DATA_COLUMNS: usize = 172;
pub(super) const PO_BYTES: usize = ROWS - DATA_ROWS;
pub(super) const PI_BYTES: usize = COLUMNS - DATA_COLUMNS;
/// Bytes in a sync frame: half a row.
pub(super) const HALF: usize = COLUMNS / 2;
/// The sync frames of a block, rounded up to whole vectors.
pub(super) const LANES: usize = 448;
/// A row, rounded up to whole vectors.
const STRIDE: usize = 192;

/// The outer code, down each column.
pub(super) static PO: LazyLock<ReedSolomon> =
    LazyLock::new(|| ReedSolomon::new(ROWS, DATA_ROWS, 0));
/// The inner code, along each row.
pub(super) static PI: LazyLock<ReedSolomon> =
    LazyLock::new(|| ReedSolomon::new(COLUMNS, DATA_COLUMNS, 0));

/// Where row `row` of the ECC block lies among the rows of the Recording Frames.
pub(super) const fn interleaved(row: usize) -> usize {
    if row < DATA_ROWS {
        row + row / 12
    } else {
        13 * (row - 191) - 1
    }
}

/// The 16 Recording Frames of a block. The bytes after each row's 182 are zero.
#[derive(Clone)]
#[repr(align(64))]
pub(super) struct EccBlock(pub [[u8; STRIDE]; ROWS]);

impl EccBlock {
    pub const EMPTY: Self = Self([[0; STRIDE]; ROWS]);

    #[inline(always)]
    pub fn put_frame(&mut self, sector: usize, frame: &DataFrame) {
        let rows = self.0[13 * sector..].iter_mut();
        for (row, bytes) in rows.zip(frame.0.as_chunks::<DATA_COLUMNS>().0) {
            row[..DATA_COLUMNS].copy_from_slice(bytes);
        }
    }

    #[inline(always)]
    pub fn take_frame(&self, sector: usize, frame: &mut DataFrame) {
        let rows = self.0[13 * sector..].iter();
        for (row, bytes) in rows.zip(frame.0.as_chunks_mut::<DATA_COLUMNS>().0) {
            bytes.copy_from_slice(&row[..DATA_COLUMNS]);
        }
    }

    /// Computes the given rows of the ECC block, which must rise, from all the others.
    fn compute_rows(&mut self, matrix: &Matrix, unknown: &[usize]) {
        let mut rows = self.0.each_mut().map(|row| Some(row.as_mut_slice()));
        let mut take = |row| rows[interleaved(row)].take();
        let mut outputs: Vec<_> = unknown.iter().filter_map(|&row| take(row)).collect();
        let mut inputs = Vec::with_capacity(ROWS);
        inputs.extend((0..ROWS).filter_map(take).map(|row| &*row));
        matrix.apply(&inputs, &mut outputs);
    }

    pub fn add_po(&mut self) {
        let unknown: [_; PO_BYTES] = array::from_fn(|index| DATA_ROWS + index);
        self.compute_rows(PO.parity_matrix(), &unknown);
    }

    /// Restores up to 16 rows of the ECC block, given in rising order, by PO.
    pub fn restore_rows(&mut self, erased: &[usize]) {
        self.compute_rows(&PO.solver(erased), erased);
    }

    /// Which columns are no PO words. The PI columns are PO words too, as in any product code.
    pub fn failing_columns(&self) -> [bool; COLUMNS] {
        let rows: [_; ROWS] = array::from_fn(|row| self.0[interleaved(row)].as_slice());
        failing::<PO_BYTES, STRIDE, COLUMNS>(PO.syndrome_matrix(), &rows)
    }
}

/// Which of the first `WORDS` words that run across `inputs` have a syndrome.
fn failing<const CHECKS: usize, const WIDTH: usize, const WORDS: usize>(
    matrix: &Matrix,
    inputs: &[&[u8]],
) -> [bool; WORDS] {
    let mut syndromes = [[0; WIDTH]; CHECKS];
    matrix.apply(inputs, &mut syndromes.each_mut().map(|row| &mut row[..]));
    let mut any = [0; WORDS];
    for row in &syndromes {
        for (any, syndrome) in any.iter_mut().zip(row) {
            *any |= syndrome;
        }
    }
    any.map(|any| any != 0)
}

/// A block turned so that its sync frames lie side by side: byte `n` of each is in line `n`.
///
/// The first halves of the 208 rows take the first lanes, and the second halves the next.
#[repr(align(64))]
pub(super) struct SyncFrames(pub [[u8; LANES]; HALF]);

impl SyncFrames {
    pub const EMPTY: Self = Self([[0; LANES]; HALF]);

    /// The lane of a sync frame, counted in the order of recording.
    pub const fn lane(frame: usize) -> usize {
        frame / 2 + frame % 2 * ROWS
    }

    pub fn fill(&mut self, block: &EccBlock) {
        let (rows, lines) = (block.0.as_flattened(), self.0.as_flattened_mut());
        transpose(rows, STRIDE, lines, LANES, ROWS, HALF);
        transpose(&rows[HALF..], STRIDE, &mut lines[ROWS..], LANES, ROWS, HALF);
    }

    fn columns(&mut self) -> [&mut [u8]; COLUMNS] {
        let mut columns = array::from_fn(|_| Default::default());
        for (index, line) in self.0.iter_mut().enumerate() {
            (columns[index], columns[HALF + index]) = line[..2 * ROWS].split_at_mut(ROWS);
        }
        columns
    }

    pub fn add_pi(&mut self) {
        let mut columns = self.columns();
        let (data, parity) = columns.split_at_mut(DATA_COLUMNS);
        let data: [_; DATA_COLUMNS] = array::from_fn(|column| &*data[column]);
        PI.parity_matrix().apply(&data, parity);
    }

    /// Which rows of the Recording Frames are no PI words.
    pub fn failing_rows(&mut self) -> [bool; ROWS] {
        failing::<PI_BYTES, ROWS, ROWS>(
            PI.syndrome_matrix(),
            &self.columns().map(|column| &*column),
        )
    }
}
