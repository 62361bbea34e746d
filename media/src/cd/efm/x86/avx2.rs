//! EFM with AVX2.

use std::arch::x86_64::*;

use bytemuck::{cast, pod_read_unaligned};

use super::*;
use crate::cd::efm::demodulate::SYMBOLS;
use crate::simd::avx2;

type Vector = __m256i;
type Mask = __m256i;

operations! {
    avx2;
    splat(byte: u8) -> Vector = _mm256_set1_epi8(byte as i8);
    add(a: Vector, b: Vector) -> Vector = _mm256_add_epi8(a, b);
    sub(a: Vector, b: Vector) -> Vector = _mm256_sub_epi8(a, b);
    min(a: Vector, b: Vector) -> Vector = _mm256_min_epi8(a, b);
    max(a: Vector, b: Vector) -> Vector = _mm256_max_epi8(a, b);
    abs(a: Vector) -> Vector = _mm256_abs_epi8(a);
    and(a: Vector, b: Vector) -> Vector = _mm256_and_si256(a, b);
    xor(a: Vector, b: Vector) -> Vector = _mm256_xor_si256(a, b);
    shift_left(a: Vector, by: usize) -> Vector = _mm256_sll_epi16(a, _mm_cvtsi32_si128(by as i32));
    shift_right(a: Vector, by: usize) -> Vector = _mm256_srl_epi16(a, _mm_cvtsi32_si128(by as i32));
    pick(table: [u8; 16], at: Vector) -> Vector = _mm256_shuffle_epi8(cast([table; 2]), at);
    less(a: Vector, b: Vector) -> Mask = _mm256_cmpgt_epi8(b, a);
    equal(a: Vector, b: Vector) -> Mask = _mm256_cmpeq_epi8(a, b);
    has(a: Vector, bit: u8) -> Mask = equal(and(a, splat(bit)), splat(bit));
    both(a: Mask, b: Mask) -> Mask = and(a, b);
    but_not(a: Mask, b: Mask) -> Mask = _mm256_andnot_si256(b, a);
    either(a: Mask, b: Mask) -> Mask = _mm256_or_si256(a, b);
    select(mask: Mask, yes: Vector, no: Vector) -> Vector = _mm256_blendv_epi8(no, yes, mask);
}

modulator!(avx2);

/// Where eight words of a pair of frames lie: four from each of the bytes `starts` on.
#[derive(Clone, Copy)]
struct Spots {
    starts: [usize; 2],
    /// The four bytes from the one with the level before each word.
    bytes: [u8; 32],
    /// The bits after each word within those.
    shift: [u32; 8],
}

/// Packing interleaves the halves of four vectors. These spots undo that in advance.
const SPOTS: [[Spots; 4]; 2] = {
    let mut all = [[Spots {
        starts: [0; _],
        bytes: [0; _],
        shift: [0; _],
    }; 4]; 2];
    let mut at = 0;
    while at < 2 * 4 * 32 {
        let (frame, vector, word, byte) = (at / 128, at / 32 % 4, at / 4 % 8, at % 4);
        let first = word / 4 * 16 + vector * 4;
        let (start, bit) = (
            before_word(frame, first) / 8,
            before_word(frame, first + word % 4),
        );
        let spots = &mut all[frame][vector];
        spots.starts[word / 4] = start;
        spots.bytes[at % 32] = (bit / 8 - start + 3 - byte) as u8;
        spots.shift[word] = (32 - bit % 8 - 1 - WORD_BITS) as u32;
        at += 1;
    }
    all
};

avx2! {
    #[inline]
    fn look_up(bytes: Vector) -> [Vector; 4] {
        let mut found = [splat(0); 4];
        for high in 0..16 {
            // A shuffle gives zero where the index has its top bit set: in all other rows.
            let at = _mm256_adds_epu8(xor(bytes, splat(high as u8 * 16)), splat(0x70));
            for (found, table) in found.iter_mut().zip(&TABLES) {
                *found = xor(*found, pick(table.as_chunks().0[high], at));
            }
        }
        found
    }

    /// The symbols of eight words, each in 32 bits.
    #[inline]
    fn symbols(window: &Window, spots: &Spots) -> Vector {
        let [low, high] = spots.starts;
        let bytes = _mm256_set_m128i(pod_read_unaligned(&window[high..][..16]), pod_read_unaligned(&window[low..][..16]));
        let levels = _mm256_srlv_epi32(_mm256_shuffle_epi8(bytes, cast(spots.bytes)), cast(spots.shift));
        let words = and(xor(levels, _mm256_srli_epi32::<1>(levels)), _mm256_set1_epi32((1 << WORD_BITS) - 1));
        // SAFETY: the table has an entry after that of every word.
        let symbols = unsafe { _mm256_i32gather_epi32::<2>(SYMBOLS.as_ptr().cast(), words) };
        and(symbols, _mm256_set1_epi32(0xFFFF))
    }

    /// Demodulates pairs of frames, and says how many.
    pub(super) fn demodulate(levels: &[u8], f2: &mut [[u8; 64]], erased: &mut [[u32; 2]]) -> usize {
        let mut done = 0;
        for (window, (f2, erased)) in windows(levels).zip(f2.iter_mut().zip(erased)) {
            for (frame, [a, b, c, d]) in SPOTS.iter().enumerate() {
                let low = _mm256_packus_epi32(symbols(window, a), symbols(window, b));
                let high = _mm256_packus_epi32(symbols(window, c), symbols(window, d));
                let byte = _mm256_set1_epi16(0xFF);
                let invalid = _mm256_packs_epi16(_mm256_cmpgt_epi16(low, byte), _mm256_cmpgt_epi16(high, byte));
                store(&mut f2[frame * F2_BYTES..], _mm256_andnot_si256(invalid, _mm256_packus_epi16(low, high)));
                erased[frame] = _mm256_movemask_epi8(invalid) as u32;
            }
            done += 1;
        }
        done
    }
}
