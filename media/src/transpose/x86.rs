//! Tiles 16 bytes wide, with 16 rows in each 128-bit lane of sixteen registers.

use std::arch::x86_64::*;

use super::Shape;
use crate::simd::{avx2, avx512};

/// Where the tiles of `size` start along `length`. The last steps back to fit.
fn starts(length: usize, size: usize) -> impl Iterator<Item = usize> {
    (0..length)
        .step_by(size)
        .map(move |start| start.min(length - size))
}

/// An array written out in full, since a loop would pass the tile through memory.
macro_rules! sixteen {
    ($index:ident => $element:block) => {
        sixteen!($index => $element 0 1 2 3 4 5 6 7 8 9 10 11 12 13 14 15)
    };
    ($index:ident => $element:block $($value:literal)+) => {
        [$({
            let $index: usize = $value;
            $element
        }),+]
    };
}

macro_rules! tiles {
    ($level:ident, $name:ident, $vector:ty, $low:ident, $high:ident, $lane:ident => $gather:expr) => {
        $level! {
            /// # Safety
            /// Both slices hold the shape, which is at least as large as a tile.
            pub(super) unsafe fn $name(shape: Shape, from: &[u8], to: &mut [u8]) {
                for row in starts(shape.rows, size_of::<$vector>()) {
                    for column in starts(shape.columns, 16) {
                        let mut tile: [$vector; 16] = sixteen!(index => {
                            let $lane = |lane: usize| {
                                let at = (row + 16 * lane + index) * shape.from_stride + column;
                                // SAFETY: the tile lies within the shape.
                                unsafe { _mm_loadu_si128(from.as_ptr().add(at).cast()) }
                            };
                            $gather
                        });
                        // Four perfect shuffles transpose 16 x 16.
                        for _ in 0..4 {
                            let before = tile;
                            for index in 0..8 {
                                tile[2 * index] = $low(before[index], before[index + 8]);
                                tile[2 * index + 1] = $high(before[index], before[index + 8]);
                            }
                        }
                        for (index, vector) in tile.into_iter().enumerate() {
                            let at = (column + index) * shape.to_stride + row;
                            // SAFETY: the tile lies within the shape.
                            unsafe {
                                to.as_mut_ptr().add(at).cast::<$vector>().write_unaligned(vector)
                            };
                        }
                    }
                }
            }
        }
    };
}

tiles! { avx2, square_tiles, __m128i, _mm_unpacklo_epi8, _mm_unpackhi_epi8, lane => lane(0) }
tiles! {
    avx2, medium_tiles, __m256i, _mm256_unpacklo_epi8, _mm256_unpackhi_epi8,
    lane => _mm256_set_m128i(lane(1), lane(0))
}
tiles! {
    avx512, tall_tiles, __m512i, _mm512_unpacklo_epi8, _mm512_unpackhi_epi8,
    lane => _mm512_inserti64x4::<1>(
        _mm512_castsi256_si512(_mm256_set_m128i(lane(1), lane(0))),
        _mm256_set_m128i(lane(3), lane(2)),
    )
}
