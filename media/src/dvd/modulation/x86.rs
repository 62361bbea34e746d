//! The table look-ups of the lanes, for AVX-512 and AVX2.

use std::arch::x86_64::*;

use bytemuck::cast;

use super::lanes::{Line, Planes, Table};
use crate::dvd::ecc_block::LANES;
use crate::dvd::sync::BLOCK_FRAMES;
use crate::simd::{Level, avx2, avx512};

/// Fills the first `PLANES` planes with what `table` holds for the byte of each lane.
#[inline(always)]
pub(super) fn look_up<const PLANES: usize>(
    level: Level,
    table: &Table,
    bytes: &Line,
    planes: &mut Planes,
) {
    match level {
        // SAFETY: a level is only ever one that this CPU has.
        Level::Avx512 => unsafe { permute::<PLANES>(table, bytes, planes) },
        // SAFETY: as above.
        Level::Avx2 => unsafe { load_and_turn::<PLANES>(table, bytes, planes) },
        Level::Plain => unreachable!("the plain modulator has no lanes"),
    }
}

avx512! {
    /// A plane of the table fits in four registers, and a permutation reads two.
    fn permute<const PLANES: usize>(table: &Table, bytes: &Line, planes: &mut Planes) {
        let bytes: [__m512i; LANES / 64] = cast(*bytes);
        let upper = bytes.map(|bytes| _mm512_movepi8_mask(bytes));
        for (plane, values) in planes[..PLANES].iter_mut().zip(&table.by_plane) {
            let [a, b, c, d]: [__m512i; 4] = cast(*values);
            for (index, out) in plane.as_chunks_mut::<64>().0.iter_mut().enumerate() {
                let half_done = _mm512_mask2_permutex2var_epi8(c, bytes[index], upper[index], d);
                *out = cast(_mm512_mask2_permutex2var_epi8(a, half_done, !upper[index], b));
            }
        }
    }
}

avx2! {
    /// Loads the 16 values of each of 32 lanes, and transposes them into planes.
    fn load_and_turn<const PLANES: usize>(table: &Table, bytes: &Line, planes: &mut Planes) {
        for (index, bytes) in bytes[..BLOCK_FRAMES].as_chunks::<32>().0.iter().enumerate() {
            let values = |lane: usize| cast(table.by_byte[usize::from(bytes[lane])]);
            let mut rows = [_mm256_setzero_si256(); 16];
            for (lane, row) in rows.iter_mut().enumerate() {
                *row = _mm256_set_m128i(values(16 + lane), values(lane));
            }
            // Four perfect shuffles transpose 16 by 16.
            let rows = shuffle(shuffle(shuffle(shuffle(rows))));
            for (plane, row) in planes[..PLANES].iter_mut().zip(rows) {
                plane.as_chunks_mut::<32>().0[index] = cast(row);
            }
        }
    }
}

avx2! {
    #[inline]
    fn shuffle(rows: [__m256i; 16]) -> [__m256i; 16] {
        let mut shuffled = rows;
        for index in 0..8 {
            shuffled[2 * index] = _mm256_unpacklo_epi8(rows[index], rows[index + 8]);
            shuffled[2 * index + 1] = _mm256_unpackhi_epi8(rows[index], rows[index + 8]);
        }
        shuffled
    }
}
