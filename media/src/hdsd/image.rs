//! The page image: its octagon, and what its sync patterns tell of its state.

use std::ops::Range;

use super::layout::{self, ROW_BYTES, SIDE, SUBPAGE_SIDE, SYNC, SYNC_SPAN};

const SUBPAGE_BYTES: usize = SUBPAGE_SIDE / 8;
static DARK_ROW: [u8; ROW_BYTES] = [0; _];
/// Data, however plain, has next to no runs of this many bytes all dark or all lit.
const FLAT_RUN_BYTES: usize = 16;

/// The bytes of row `y` that lie in the octagon.
fn used_bytes(y: usize) -> Range<usize> {
    let columns = layout::used_columns(y / SUBPAGE_SIDE);
    SUBPAGE_BYTES * columns.start..SUBPAGE_BYTES * columns.end
}

/// Makes the whole `image` from its `octagon`.
pub(super) fn spread(mut octagon: &[u8], image: &mut [u8]) {
    for (y, row) in image.as_chunks_mut::<ROW_BYTES>().0.iter_mut().enumerate() {
        let used = used_bytes(y);
        let pixels;
        (pixels, octagon) = octagon.split_at(used.len());
        *row = DARK_ROW;
        row[used].copy_from_slice(pixels);
    }
}

/// Takes the `octagon` out of `image`, and counts the lit pixels in the corners.
pub(super) fn gather(image: &[u8], mut octagon: &mut [u8]) -> u32 {
    let mut lit = 0;
    for (y, row) in image.as_chunks::<ROW_BYTES>().0.iter().enumerate() {
        let used = used_bytes(y);
        let pixels;
        (pixels, octagon) = octagon.split_at_mut(used.len());
        pixels.copy_from_slice(&row[used.clone()]);
        for corner in [&row[..used.start], &row[used.end..]] {
            if !corner.is_empty() && !is_dark(corner) {
                lit += corner.iter().map(|byte| byte.count_ones()).sum::<u32>();
            }
        }
    }
    lit
}

pub(super) fn is_dark(pixels: &[u8]) -> bool {
    (pixels.chunks(ROW_BYTES)).all(|row| *row == DARK_ROW[..row.len()])
}

/// The 16 pixels of row `y` where the subpages of `column` have their sync patterns.
fn sync_row(image: &[u8], y: usize, column: usize) -> u16 {
    let at = y * ROW_BYTES + column * SUBPAGE_BYTES + SYNC_SPAN.start / 8;
    (u32::from_be_bytes([0, image[at], image[at + 1], image[at + 2]]) >> 4) as u16
}

/// The pixel rows of the sync patterns in a row of subpages, each with what it should show.
fn sync_rows(row: usize) -> impl Iterator<Item = (usize, u16)> {
    (row * SUBPAGE_SIDE + SYNC_SPAN.start..).zip(SYNC)
}

/// Whether any row of pixels shows its part of the sync patterns, as even a torn recording does.
pub(super) fn has_syncs(image: &[u8]) -> bool {
    (0..SIDE / SUBPAGE_SIDE)
        .flat_map(sync_rows)
        .any(|(y, expected)| {
            let columns = layout::used_columns(y / SUBPAGE_SIDE);
            let wrong = |column| (sync_row(image, y, column) ^ expected).count_ones() as usize;
            // A quarter of the pixels: darkness gets at least five in 16 wrong, and chance half.
            columns.clone().map(wrong).sum::<usize>() < 4 * columns.len()
        })
}

/// Whether the sync patterns look more like their negatives than like themselves.
pub(super) fn is_negative(image: &[u8]) -> bool {
    let rows = layout::subpages().flat_map(|(row, column)| {
        sync_rows(row).map(move |(y, expected)| sync_row(image, y, column) ^ expected)
    });
    rows.map(|wrong| wrong.count_ones().cast_signed() - 8)
        .sum::<i32>()
        > 0
}

/// An image that is lit where the pixels of `image` say something.
///
/// Left out are flat stretches, such as a hole in the file leaves, and subpages whose sync pattern
/// has become noise. An erasure costs the LDPC code a fifth of what an error does.
pub(super) fn trusted(image: &[u8]) -> Vec<u8> {
    let mut trusted = vec![0xFF; image.len()];
    for (y, row) in image.as_chunks::<ROW_BYTES>().0.iter().enumerate() {
        let used = used_bytes(y);
        let (row, trusted) = (&row[used.clone()], &mut trusted[y * ROW_BYTES..][used]);
        // Every flat run that is long enough covers one of these probes.
        let is_flat = |probe: &[u8; FLAT_RUN_BYTES / 2]| *probe == [0; _] || *probe == [0xFF; _];
        if row.as_chunks().0.iter().any(is_flat) {
            let mut at = 0;
            for run in row.chunk_by(|a, b| a == b) {
                if run.len() >= FLAT_RUN_BYTES && matches!(run[0], 0 | 0xFF) {
                    trusted[at..][..run.len()].fill(0);
                }
                at += run.len();
            }
        }
    }
    for (row, column) in layout::subpages() {
        let wrong = sync_rows(row).map(|(y, expected)| {
            (sync_row(image, y, column) ^ expected) & sync_row(&trusted, y, column)
        });
        if wrong.map(u16::count_ones).sum::<u32>() > 256 / 3 {
            for y in row * SUBPAGE_SIDE..(row + 1) * SUBPAGE_SIDE {
                trusted[y * ROW_BYTES + column * SUBPAGE_BYTES..][..SUBPAGE_BYTES].fill(0);
            }
        }
    }
    trusted
}
