//! The recording page format: which pixel holds what (13.5).
//!
//! The build script uses this file too, so it stands alone.

use std::ops::Range;

/// Pixels along a side of the page.
pub(crate) const SIDE: usize = 1520;
pub(crate) const ROW_BYTES: usize = SIDE / 8;
/// Pixels along a side of a subpage.
pub(crate) const SUBPAGE_SIDE: usize = 40;
/// Subpages along a side of the page.
pub(crate) const SUBPAGES: usize = SIDE / SUBPAGE_SIDE;
/// The subpages discarded along each side of a corner.
const CORNER: usize = 11;
const SYMBOL_SIDE: usize = 4;

/// The rows, and the columns, of a subpage that its sync pattern takes.
pub(crate) const SYNC_SPAN: Range<usize> = 12..28;
/// The sync pattern, top row first.
pub(crate) const SYNC: [u16; 16] = [
    0x603F, 0x13E3, 0x17FF, 0x4588, 0x715D, 0x4ACB, 0x7245, 0x65EE, 0x9E39, 0xB856, 0x4568, 0x9586,
    0x6B82, 0x67B2, 0x8F4E, 0x0366,
];

/// What a pixel is for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Role {
    /// Outside the octagon.
    Corner,
    /// Always lit or always dark: in a sync pattern, or in the page sync around its pattern.
    Fixed(bool),
    Data,
}

/// The role of the pixel in row `y` and column `x`.
pub(crate) fn role(y: usize, x: usize) -> Role {
    let subpage = (y / SUBPAGE_SIDE, x / SUBPAGE_SIDE);
    let (y, x) = (y % SUBPAGE_SIDE, x % SUBPAGE_SIDE);
    if !used_columns(subpage.0).contains(&subpage.1) {
        Role::Corner
    } else if SYNC_SPAN.contains(&y) && SYNC_SPAN.contains(&x) {
        Role::Fixed(SYNC[y - SYNC_SPAN.start] << (x - SYNC_SPAN.start) & 0x8000 != 0)
    } else if subpage == (0, CORNER) {
        Role::Fixed(false)
    } else {
        Role::Data
    }
}

/// The subpages of a row of subpages that lie in the octagon.
pub(crate) fn used_columns(row: usize) -> Range<usize> {
    let discarded = CORNER.saturating_sub(row.min(SUBPAGES - 1 - row));
    discarded..SUBPAGES - discarded
}

/// The row and column of each subpage in the octagon.
pub(crate) fn subpages() -> impl Iterator<Item = (usize, usize)> {
    (0..SUBPAGES).flat_map(|row| used_columns(row).map(move |column| (row, column)))
}

/// The pixel of each slot in turn, as `y * SIDE + x`: data symbols in raster order.
pub(crate) fn slot_pixels() -> impl Iterator<Item = usize> {
    let symbols = || (0..SIDE).step_by(SYMBOL_SIDE);
    symbols()
        .flat_map(move |y| symbols().map(move |x| (y, x)))
        .filter(|&(y, x)| role(y, x) == Role::Data)
        .flat_map(|(y, x)| (0..16).map(move |b| (y + b / SYMBOL_SIDE) * SIDE + x + b % SYMBOL_SIDE))
}
