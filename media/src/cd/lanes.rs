//! The encoder's layout: sections side by side, so that every step works on whole rows.
//!
//! A row has one byte of each of [`LANES`] consecutive sections. A plane has one row for each
//! frame, and holds one place of the frame.

use std::cell::RefCell;

use super::FRAMES;

pub(super) const LANES: usize = 64;
pub(super) const PLANE_BYTES: usize = FRAMES * LANES;

/// Copies a plane through a delay line of fewer than two sections. What comes out first in each
/// lane went in by a lane before it, so the lowest lanes get nothing of use.
pub(super) fn delay(from: &[u8], frames: usize, to: &mut [u8]) {
    let (lanes, rows) = (frames / FRAMES, frames % FRAMES * LANES);
    let (early, late) = to.split_at_mut(rows);
    late[lanes..].copy_from_slice(&from[..PLANE_BYTES - rows - lanes]);
    early.copy_from_slice(&from[PLANE_BYTES - rows - lanes - 1..][..rows]);
}

/// Lends this thread's buffers, aligned to rows and full of stale bytes. It does not nest.
pub(super) fn with_scratch<const N: usize, T>(
    lengths: [usize; N],
    work: impl FnOnce([&mut [u8]; N]) -> T,
) -> T {
    thread_local!(static SCRATCH: RefCell<Vec<u8>> = const { RefCell::new(Vec::new()) });
    SCRATCH.with_borrow_mut(|scratch| {
        let needed = lengths.iter().sum::<usize>() + N * LANES;
        if scratch.len() < needed {
            *scratch = vec![0; needed];
        }
        let mut rest = &mut scratch[..];
        work(lengths.map(|length| {
            let gap = rest.as_ptr().addr().wrapping_neg() % LANES;
            let (buffer, after) = std::mem::take(&mut rest)[gap..].split_at_mut(length);
            rest = after;
            buffer
        }))
    })
}
