//! Turning rows of bytes into columns, so that a code along the rows can run in vector lanes.

#[cfg(target_arch = "x86_64")]
mod x86;

use crate::simd::{self, Level};

/// Sets `to[column * to_stride + row]` to `from[row * from_stride + column]`, and nothing else.
pub(crate) fn transpose(
    from: &[u8],
    from_stride: usize,
    to: &mut [u8],
    to_stride: usize,
    rows: usize,
    columns: usize,
) {
    let shape = Shape {
        from_stride,
        to_stride,
        rows,
        columns,
    };
    shape.transpose(simd::level(), from, to);
}

#[derive(Clone, Copy)]
struct Shape {
    from_stride: usize,
    to_stride: usize,
    rows: usize,
    columns: usize,
}

impl Shape {
    fn transpose(self, level: Level, from: &[u8], to: &mut [u8]) {
        let Self {
            from_stride,
            to_stride,
            rows,
            columns,
        } = self;
        if rows == 0 || columns == 0 {
            return;
        }
        assert!(from.len() >= (rows - 1) * from_stride + columns);
        assert!(to.len() >= (columns - 1) * to_stride + rows);
        match level {
            // SAFETY: the CPU has the level, both slices hold the shape, and it holds a tile.
            #[cfg(target_arch = "x86_64")]
            Level::Avx512 if rows >= 64 && columns >= 16 => unsafe {
                x86::tall_tiles(self, from, to)
            },
            // SAFETY: likewise.
            #[cfg(target_arch = "x86_64")]
            Level::Avx512 | Level::Avx2 if rows >= 32 && columns >= 16 => unsafe {
                x86::medium_tiles(self, from, to)
            },
            // SAFETY: likewise.
            #[cfg(target_arch = "x86_64")]
            Level::Avx512 | Level::Avx2 if rows >= 16 && columns >= 16 => unsafe {
                x86::square_tiles(self, from, to)
            },
            _ => {
                for column in 0..columns {
                    for (row, byte) in to[column * to_stride..][..rows].iter_mut().enumerate() {
                        *byte = from[row * from_stride + column];
                    }
                }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::testing::{proptest_config, random_bytes};

    proptest! {
        #![proptest_config(proptest_config(200))]

        #[test]
        fn every_level_transposes(rows in 1..150usize, columns in 1..70usize, gap in 0..5usize) {
            let shape = Shape { from_stride: columns + gap, to_stride: rows + gap, rows, columns };
            let from = random_bytes(1, rows * shape.from_stride - gap);
            for level in simd::levels() {
                let mut to = vec![7; columns * shape.to_stride - gap];
                shape.transpose(level, &from, &mut to);
                for (at, &byte) in to.iter().enumerate() {
                    let (column, row) = (at / shape.to_stride, at % shape.to_stride);
                    let expected = if row < rows { from[row * shape.from_stride + column] } else { 7 };
                    prop_assert_eq!(byte, expected);
                }
            }
        }
    }
}
