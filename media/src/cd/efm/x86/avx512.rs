//! EFM with AVX-512.

use std::arch::x86_64::*;

use bytemuck::cast;

use super::*;
use crate::cd::efm::table::WORDS;
use crate::simd::avx512;

type Vector = __m512i;
type Mask = __mmask64;

operations! {
    avx512;
    splat(byte: u8) -> Vector = _mm512_set1_epi8(byte as i8);
    add(a: Vector, b: Vector) -> Vector = _mm512_add_epi8(a, b);
    sub(a: Vector, b: Vector) -> Vector = _mm512_sub_epi8(a, b);
    min(a: Vector, b: Vector) -> Vector = _mm512_min_epi8(a, b);
    max(a: Vector, b: Vector) -> Vector = _mm512_max_epi8(a, b);
    abs(a: Vector) -> Vector = _mm512_abs_epi8(a);
    and(a: Vector, b: Vector) -> Vector = _mm512_and_si512(a, b);
    xor(a: Vector, b: Vector) -> Vector = _mm512_xor_si512(a, b);
    shift_left(a: Vector, by: usize) -> Vector = _mm512_sll_epi16(a, _mm_cvtsi32_si128(by as i32));
    shift_right(a: Vector, by: usize) -> Vector = _mm512_srl_epi16(a, _mm_cvtsi32_si128(by as i32));
    pick(table: [u8; 16], at: Vector) -> Vector = _mm512_shuffle_epi8(cast([table; 4]), at);
    less(a: Vector, b: Vector) -> Mask = _mm512_cmplt_epi8_mask(a, b);
    equal(a: Vector, b: Vector) -> Mask = _mm512_cmpeq_epi8_mask(a, b);
    has(a: Vector, bit: u8) -> Mask = _mm512_test_epi8_mask(a, splat(bit));
    both(a: Mask, b: Mask) -> Mask = _kand_mask64(a, b);
    but_not(a: Mask, b: Mask) -> Mask = _kandn_mask64(b, a);
    either(a: Mask, b: Mask) -> Mask = _kor_mask64(a, b);
    select(mask: Mask, yes: Vector, no: Vector) -> Vector = _mm512_mask_blend_epi8(mask, no, yes);
}

modulator!(avx512);

/// Tables that find a word's byte from its two halves of seven bits.
///
/// Among the words in rising order, those with the same first half have consecutive second halves.
/// So a word's rank is the sum of one number for each half.
struct Ranking {
    by_first: [u8; 128],
    by_second: [u8; 128],
    /// The byte and the halves of the word of each rank.
    byte: [u8; 256],
    first: [u8; 256],
    second: [u8; 256],
}

static RANKING: Ranking = {
    let mut ranking = Ranking {
        by_first: [0; _],
        by_second: [0; _],
        byte: [0; _],
        first: [0; _],
        second: [0; _],
    };
    let mut half = 1;
    while half < 128 {
        let before = half - 1;
        let is_spaced = before & (before >> 1 | before >> 2) == 0;
        ranking.by_second[half] = ranking.by_second[before] + is_spaced as u8;
        half += 1;
    }
    let mut byte = 0;
    while byte < 256 {
        let (mut rank, mut other) = (0, 0);
        while other < 256 {
            rank += (WORDS[other] < WORDS[byte]) as usize;
            other += 1;
        }
        let (first, second) = (WORDS[byte] as usize >> 7, WORDS[byte] as usize & 127);
        ranking.by_first[first] = (rank as u8).wrapping_sub(ranking.by_second[second]);
        ranking.byte[rank] = byte as u8;
        ranking.first[rank] = first as u8;
        ranking.second[rank] = second as u8;
        byte += 1;
    }
    ranking
};

/// Where a frame of a pair has its 32 words, from the byte `start` on.
struct Spots {
    start: usize,
    /// The two bytes that the level before each word lies in the first of, and the next two.
    high: [u8; 64],
    low: [u8; 64],
    /// The bits before that level.
    shift: [u16; 32],
}

const fn spots(frame: usize) -> Spots {
    let start = before_word(frame, 0) / 8;
    let mut spots = Spots {
        start,
        high: [0; _],
        low: [0; _],
        shift: [0; _],
    };
    let mut at = 0;
    while at < 64 {
        let bit = before_word(frame, at / 2);
        spots.high[at] = (bit / 8 - start + 1 - at % 2) as u8;
        spots.low[at] = spots.high[at] + 2;
        spots.shift[at / 2] = (bit % 8) as u16;
        at += 1;
    }
    spots
}

avx512! {
    #[inline]
    fn from_128(table: &[u8], at: Vector) -> Vector {
        _mm512_permutex2var_epi8(load(table), at, load(&table[64..]))
    }

    #[inline]
    fn from_256(table: &[u8; 256], at: Vector) -> Vector {
        select(_mm512_movepi8_mask(at), from_128(&table[128..], at), from_128(table, at))
    }

    #[inline]
    fn look_up(bytes: Vector) -> [Vector; 4] {
        let [a, b, c, d] = &TABLES;
        [from_256(a, bytes), from_256(b, bytes), from_256(c, bytes), from_256(d, bytes)]
    }

    /// A frame's 32 words, each with its first half in the high byte and its second in the low.
    #[inline]
    fn words(window: &Window, spots: &Spots) -> Vector {
        let bytes = &window[spots.start..];
        let (high, low) = (from_128(bytes, cast(spots.high)), from_128(bytes, cast(spots.low)));
        let levels = _mm512_shldv_epi16(high, low, cast(spots.shift));
        let bits = xor(levels, _mm512_srli_epi16::<1>(levels));
        // The word is in bits 14 to 1.
        let halves = _mm512_mask_blend_epi8(0x5555_5555_5555_5555, bits, _mm512_srli_epi16::<1>(bits));
        and(halves, splat(0x7F))
    }

    /// Demodulates pairs of frames, and says how many.
    pub(super) fn demodulate(levels: &[u8], f2: &mut [[u8; 64]], erased: &mut [[u32; 2]]) -> usize {
        let even: Vector = cast(std::array::from_fn::<u8, 64, _>(|at| 2 * at as u8));
        let mut done = 0;
        for (window, (f2, erased)) in windows(levels).zip(f2.iter_mut().zip(erased)) {
            let (a, b) = (words(window, &const { spots(0) }), words(window, &const { spots(1) }));
            let first = _mm512_permutex2var_epi8(a, add(even, splat(1)), b);
            let second = _mm512_permutex2var_epi8(a, even, b);
            let rank = add(from_128(&RANKING.by_first, first), from_128(&RANKING.by_second, second));
            let valid = both(
                equal(from_256(&RANKING.first, rank), first),
                equal(from_256(&RANKING.second, rank), second),
            );
            store(f2, select(valid, from_256(&RANKING.byte, rank), splat(0)));
            *erased = cast(!valid);
            done += 1;
        }
        done
    }
}
