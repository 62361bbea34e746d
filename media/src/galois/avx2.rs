//! Products by two 16-entry look-ups, one for each half of a byte.

use std::arch::x86_64::*;

use bytemuck::{cast, pod_read_unaligned};

use super::{Matrix, Row, mul};
use crate::simd::avx2;

/// For each constant, its products with every low nibble and with every high nibble.
static NIBBLES: [[[u8; 16]; 2]; 256] = {
    let mut table = [[[0; 16]; 2]; 256];
    let mut at = 0;
    while at < 256 * 16 {
        let (constant, nibble) = (at / 16, at % 16);
        table[constant][0][nibble] = mul(constant as u8, nibble as u8);
        table[constant][1][nibble] = mul(constant as u8, (nibble as u8) << 4);
        at += 1;
    }
    table
};

avx2! {
    #[inline]
    fn nibbles(bytes: __m256i) -> [__m256i; 2] {
        let low = _mm256_set1_epi8(0x0F);
        [_mm256_and_si256(bytes, low), _mm256_and_si256(_mm256_srli_epi16::<4>(bytes), low)]
    }

    #[inline]
    fn times([low, high]: [__m256i; 2], weight: u8) -> __m256i {
        let [of_low, of_high] = NIBBLES[usize::from(weight)];
        _mm256_xor_si256(
            _mm256_shuffle_epi8(_mm256_broadcastsi128_si256(cast(of_low)), low),
            _mm256_shuffle_epi8(_mm256_broadcastsi128_si256(cast(of_high)), high),
        )
    }

    /// Each element times `weight`.
    #[inline]
    pub(crate) fn scale(elements: __m256i, weight: u8) -> __m256i {
        times(nibbles(elements), weight)
    }

    /// The rows are at least 32 bytes long.
    pub(super) fn product(matrix: &Matrix, inputs: &[&[u8]], outputs: &mut [&mut [u8]], add: bool) {
        let mut first = 0;
        while first < outputs.len() {
            let rest = &mut outputs[first..];
            first += match rest.len() {
                10 | 20 => group::<10>(matrix, first, inputs, rest, add),
                8.. => group::<8>(matrix, first, inputs, rest, add),
                4.. => group::<4>(matrix, first, inputs, rest, add),
                2.. => group::<2>(matrix, first, inputs, rest, add),
                _ => group::<1>(matrix, first, inputs, rest, add),
            };
        }
    }

    /// Makes `N` outputs at once, with their sums in registers. Returns `N`.
    fn group<const N: usize>(
        matrix: &Matrix,
        first: usize,
        inputs: &[&[u8]],
        outputs: &mut [&mut [u8]],
        add: bool,
    ) -> usize {
        let width = outputs[0].len();
        for fresh in (0..width).step_by(32) {
            // The last vector steps back to fit, and leaves alone what the one before it stored.
            let column = fresh.min(width - 32);
            let load = |row: &[u8]| pod_read_unaligned::<__m256i>(&row[column..column + 32]);
            let mut sums = [_mm256_setzero_si256(); N];
            for (row, weights) in inputs.iter().zip(matrix.weights.chunks_exact(matrix.outputs)) {
                let (halves, weights) = (nibbles(load(row)), &weights[first..][..N]);
                for n in 0..N {
                    sums[n] = _mm256_xor_si256(sums[n], times(halves, weights[n]));
                }
            }
            for (row, sum) in outputs[..N].iter_mut().zip(sums) {
                let sum: Row = cast(if add { _mm256_xor_si256(sum, load(row)) } else { sum });
                if column == fresh {
                    row[column..column + 32].copy_from_slice(&sum);
                } else {
                    row[fresh..].copy_from_slice(&sum[fresh - column..]);
                }
            }
        }
        N
    }

    pub(super) fn combine(weights: &[u8], rows: &[Row]) -> Row {
        let mut sum = _mm256_setzero_si256();
        for (&weight, &row) in weights.iter().zip(rows) {
            sum = _mm256_xor_si256(sum, scale(cast(row), weight));
        }
        cast(sum)
    }
}
