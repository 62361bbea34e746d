//! Demodulation for AVX-512 and AVX2.
//!
//! Only 129 patterns of 12 bits, and 6 of 4 bits, keep two ZEROs between ONEs. Numbering them
//! shrinks the table of meanings to 12 pages of 128 bytes.

use std::arch::x86_64::*;
use std::sync::LazyLock;

use bytemuck::cast;

use super::{NO_BYTE, meanings};
use crate::simd::{avx2, avx512};

/// A legal pattern's place among all of its length is the sum of these weights of its ONEs.
const WEIGHTS: [u8; 12] = [1, 2, 3, 4, 6, 9, 13, 19, 28, 41, 60, 88];

/// What each value of a word's nibble number `nibble` adds to that sum.
const fn weights(nibble: usize) -> [u8; 16] {
    let mut sums = [0; 16];
    let mut index = 0;
    while index < 64 {
        let (value, bit) = (index / 4, index % 4);
        sums[value] += WEIGHTS[4 * nibble + bit] * (value >> bit & 1) as u8;
        index += 1;
    }
    sums
}
const NIBBLES: [[u8; 16]; 3] = [weights(0), weights(1), weights(2)];

/// The meanings by the number of the top 4 bits, the look-ahead, and the number of the other 12.
/// Twelve ZEROs are no code word, so the last number runs from 1 to 128 and is taken modulo 128.
static PAGES: LazyLock<[[[u8; 128]; 2]; 6]> = LazyLock::new(|| {
    let mut pages = [[[NO_BYTE; 128]; 2]; 6];
    for word in (0..=u16::MAX).filter(|word| word & (word >> 1 | word >> 2) == 0) {
        let weight =
            |table: usize, nibble: u16| NIBBLES[table][usize::from(word >> (4 * nibble) & 15)];
        let number = usize::from(weight(0, 0) + weight(1, 1) + weight(2, 2));
        let pair = &mut pages[usize::from(weight(0, 3))];
        if number > 0 {
            [pair[0][number % 128], pair[1][number % 128]] = meanings(word);
        }
    }
    pages
});

avx512! {
    /// Fills the first bytes of `out` from the second word of `levels` on, and says how many.
    pub(super) fn avx512(levels: &[u8], out: &mut [u8]) -> usize {
        let pages: &[[[__m512i; 2]; 2]; 6] = &cast(*PAGES);
        let nibbles = NIBBLES.map(|weights| _mm512_broadcast_i32x4(cast(weights)));
        let even: __m512i = cast::<[u8; 64], _>(std::array::from_fn(|index| 2 * index as u8));
        let byte = |value: u8| _mm512_set1_epi8(value as i8);
        let chunks = out.as_chunks_mut::<64>().0;
        for (index, out) in chunks.iter_mut().enumerate() {
            let levels = &levels[128 * index..][..133];
            // Every second byte from `offset` on.
            let plane = |offset: usize| {
                let [a, b]: [__m512i; 2] = bytemuck::pod_read_unaligned(&levels[offset..][..128]);
                _mm512_permutex2var_epi8(a, even, b)
            };
            // Each byte shifted right by one or two bits, with the last bits of `before` above.
            let funnel = |bytes, before, by: i16| {
                let own = _mm512_srlv_epi16(bytes, _mm512_set1_epi16(by));
                let borrowed = _mm512_sllv_epi16(before, _mm512_set1_epi16(8 - by));
                _mm512_ternarylogic_epi32::<0xCA>(byte(0xFF >> by), own, borrowed)
            };
            let (before, first, second) = (plane(1), plane(2), plane(3));
            let high = _mm512_xor_si512(first, funnel(first, before, 1));
            let low = _mm512_xor_si512(second, funnel(second, first, 1));

            let (next_first, next_second) = (plane(4), plane(5));
            let x15 = _mm512_xor_si512(next_first, _mm512_slli_epi16::<7>(second));
            let x3 = _mm512_xor_si512(next_second, _mm512_srli_epi16::<1>(next_second));
            let ahead = _mm512_movepi8_mask(x15) | _mm512_test_epi8_mask(x3, byte(0x08));

            let crowded = |bytes, before| {
                let near = _mm512_or_si512(funnel(bytes, before, 1), funnel(bytes, before, 2));
                _mm512_and_si512(bytes, near)
            };
            let crowded = _mm512_or_si512(crowded(high, byte(0)), crowded(low, high));
            // A permutation takes six bits of its index, and the table repeats after four.
            let weigh = |table: usize, nibble| _mm512_permutexvar_epi8(nibble, nibbles[table]);
            let number = _mm512_add_epi8(weigh(0, low), weigh(1, _mm512_srli_epi16::<4>(low)));
            let number = _mm512_add_epi8(number, weigh(2, high));
            let top = weigh(0, _mm512_srli_epi16::<4>(high));
            let legal = _mm512_testn_epi8_mask(crowded, crowded);
            let legal = _mm512_mask_test_epi8_mask(legal, number, number);

            let mut bytes = [byte(NO_BYTE); 2];
            for (value, pair) in (0..).zip(pages) {
                let here = _mm512_mask_cmpeq_epi8_mask(legal, top, byte(value));
                for (bytes, &[a, b]) in bytes.iter_mut().zip(pair) {
                    let meaning = _mm512_permutex2var_epi8(a, number, b);
                    *bytes = _mm512_mask_mov_epi8(*bytes, here, meaning);
                }
            }
            *out = cast(_mm512_mask_blend_epi8(ahead, bytes[0], bytes[1]));
        }
        64 * chunks.len()
    }
}

avx2! {
    /// Fills the first bytes of `out` from the second word of `levels` on, and says how many.
    pub(super) fn avx2(levels: &[u8], out: &mut [u8]) -> usize {
        // Any index that is cut to 11 bits lies inside, and the last is no code word.
        let mut pages = [NO_BYTE; 2048];
        pages[..1536].copy_from_slice(PAGES.as_flattened().as_flattened());
        let mut indices = [0u16; 256];
        let chunks = out.as_chunks_mut::<256>().0;
        for (chunk, out) in chunks.iter_mut().enumerate() {
            for (part, indices) in indices.as_chunks_mut::<16>().0.iter_mut().enumerate() {
                *indices = cast(page_indices(&levels[512 * chunk + 32 * part..][..36]));
            }
            for (out, index) in out.iter_mut().zip(&indices) {
                *out = pages[usize::from(index % 2048)];
            }
        }
        256 * chunks.len()
    }
}

avx2! {
    /// Where the 16 words between the first and the last of `levels` lie in the pages.
    #[inline]
    fn page_indices(levels: &[u8]) -> __m256i {
        let word = |value: u16| _mm256_set1_epi16(value as i16);
        let load = |offset: usize| bytemuck::pod_read_unaligned::<__m256i>(&levels[offset..][..32]);
        let swap = cast::<[u8; 32], _>(std::array::from_fn(|index| index as u8 ^ 1));
        let code_bits = |offset: usize| {
            let own = _mm256_shuffle_epi8(load(offset), swap);
            let before = _mm256_slli_epi16::<15>(load(offset - 1));
            _mm256_xor_si256(own, _mm256_or_si256(_mm256_srli_epi16::<1>(own), before))
        };
        let is_zero = |words| _mm256_cmpeq_epi16(words, word(0));
        let (bits, next) = (code_bits(2), code_bits(4));
        let not_ahead = is_zero(_mm256_and_si256(next, word(0x8008)));
        let near = _mm256_or_si256(_mm256_srli_epi16::<1>(bits), _mm256_srli_epi16::<2>(bits));
        let spaced = is_zero(_mm256_and_si256(bits, near));

        let weigh = |table: usize, nibbles| {
            _mm256_shuffle_epi8(_mm256_broadcastsi128_si256(cast(NIBBLES[table])), nibbles)
        };
        let nibble = |shifted| _mm256_and_si256(shifted, word(0x000F));
        let number = _mm256_add_epi16(
            weigh(1, nibble(_mm256_srli_epi16::<4>(bits))),
            weigh(2, nibble(_mm256_srli_epi16::<8>(bits))),
        );
        let number = _mm256_add_epi16(number, weigh(0, nibble(bits)));
        let top = _mm256_slli_epi16::<8>(weigh(0, _mm256_srli_epi16::<12>(bits)));
        let page = _mm256_or_si256(top, _mm256_andnot_si256(not_ahead, word(128)));
        let index = _mm256_or_si256(page, _mm256_and_si256(number, word(127)));
        let illegal = _mm256_or_si256(is_zero(spaced), is_zero(number));
        _mm256_or_si256(index, illegal)
    }
}
