//! Products by GFNI. Its own multiply is fixed to another field, but multiplying by a constant is
//! linear over bits, which its affine instruction does for any field.

use std::arch::x86_64::*;

use bytemuck::cast;

use super::{Matrix, Row, mul};
use crate::simd::avx512;

/// For each constant, the 8 x 8 bit matrix that multiplies by it; byte 7 - i gives result bit i.
pub(super) static AFFINE: [u64; 256] = {
    let mut table = [0; 256];
    let mut at = 0;
    while at < 256 * 64 {
        let (constant, to, from) = (at / 64, at / 8 % 8, at % 8);
        let bit = mul(constant as u8, 1 << from) >> to & 1;
        table[constant] |= (bit as u64) << (8 * (7 - to) + from);
        at += 1;
    }
    table
};

avx512! {
    /// # Safety
    /// The rows fit the matrix, the outputs are equally long, and no input is shorter.
    pub(super) unsafe fn product(
        matrix: &Matrix,
        inputs: &[&[u8]],
        outputs: &mut [&mut [u8]],
        add: bool,
    ) {
        let mut first = 0;
        while first < outputs.len() {
            let rest = &mut outputs[first..];
            // SAFETY: the caller's promise, and `rest` holds as many rows as each arm takes.
            first += unsafe {
                match rest.len() {
                    20 => group::<20>(matrix, first, inputs, rest, add),
                    16.. => group::<16>(matrix, first, inputs, rest, add),
                    10.. => group::<10>(matrix, first, inputs, rest, add),
                    4.. => group::<4>(matrix, first, inputs, rest, add),
                    2.. => group::<2>(matrix, first, inputs, rest, add),
                    _ => group::<1>(matrix, first, inputs, rest, add),
                }
            };
        }
    }

    /// Makes `N` outputs at once, with their sums in registers. Returns `N`.
    ///
    /// # Safety
    /// As for `product`, and the matrix has `N` outputs from `first`.
    unsafe fn group<const N: usize>(
        matrix: &Matrix,
        first: usize,
        inputs: &[&[u8]],
        outputs: &mut [&mut [u8]],
        add: bool,
    ) -> usize {
        let width = outputs[0].len();
        let (pairs, odd) = inputs.as_chunks::<2>();
        let weights = |input: usize| &matrix.affine[input * matrix.outputs + first..][..N];
        let times = |bytes, weight: u64| {
            _mm512_gf2p8affine_epi64_epi8::<0>(bytes, _mm512_set1_epi64(weight as i64))
        };
        for column in (0..width).step_by(64) {
            let mask = u64::MAX >> (64 - (width - column).min(64));
            // SAFETY: the mask keeps the load within `width`, which every row has.
            let load = |row: &[u8]| unsafe {
                _mm512_maskz_loadu_epi8(mask, row.as_ptr().add(column).cast())
            };
            let mut sums = [_mm512_setzero_si512(); N];
            for (pair, &[a, b]) in pairs.iter().enumerate() {
                let (a, b) = (load(a), load(b));
                let (of_a, of_b) = (weights(2 * pair), weights(2 * pair + 1));
                for n in 0..N {
                    let (a, b) = (times(a, of_a[n]), times(b, of_b[n]));
                    sums[n] = _mm512_ternarylogic_epi64::<0x96>(sums[n], a, b);
                }
            }
            if let [last] = odd {
                let (last, of_last) = (load(last), weights(inputs.len() - 1));
                for n in 0..N {
                    sums[n] = _mm512_xor_si512(sums[n], times(last, of_last[n]));
                }
            }
            for (row, sum) in outputs[..N].iter_mut().zip(sums) {
                let sum = if add { _mm512_xor_si512(sum, load(row)) } else { sum };
                // SAFETY: as for the loads.
                unsafe { _mm512_mask_storeu_epi8(row.as_mut_ptr().add(column).cast(), mask, sum) };
            }
        }
        N
    }

    /// Each element times `weight`.
    #[inline]
    pub(crate) fn scale(elements: __m256i, weight: u8) -> __m256i {
        let weight = _mm256_set1_epi64x(AFFINE[usize::from(weight)] as i64);
        _mm256_gf2p8affine_epi64_epi8::<0>(elements, weight)
    }

    pub(super) fn combine(weights: &[u8], rows: &[Row]) -> Row {
        let mut sum = _mm256_setzero_si256();
        for (&weight, &row) in weights.iter().zip(rows) {
            sum = _mm256_xor_si256(sum, scale(cast(row), weight));
        }
        cast(sum)
    }
}
