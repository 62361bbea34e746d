//! The network's two operations on 512 lanes, at each vector level.

use bytemuck::{Pod, Zeroable};

use super::shape::LANES;
use crate::simd::Level;

/// Eight little-endian words. Use a type only if the CPU has its `LEVEL`.
pub(super) trait Vector: Pod {
    const LEVEL: Level;

    /// Exchanges the lanes of `pair` where `crossed` has a ONE.
    fn switch(pair: [Self; 2], crossed: Self) -> [Self; 2];

    /// Each lane takes the bit of its partner in a [`LaneStage`](super::shape::LaneStage).
    fn turn(self, word: usize, bit: u32) -> Self;

    /// Asks for the element that lies `ahead` of `item`, if there is one, to be brought to cache.
    fn prefetch<T>(_item: &T, _ahead: usize) {}
}

#[derive(Clone, Copy)]
#[repr(C, align(64))]
pub(super) struct Plain([u64; LANES / 64]);

// SAFETY: plain integers that fill the alignment exactly, so there is no padding.
unsafe impl Zeroable for Plain {}
// SAFETY: as above.
unsafe impl Pod for Plain {}

impl Vector for Plain {
    const LEVEL: Level = Level::Plain;

    #[inline(always)]
    fn switch([mut first, mut second]: [Self; 2], crossed: Self) -> [Self; 2] {
        for at in 0..LANES / 64 {
            let change = (first.0[at] ^ second.0[at]) & crossed.0[at];
            first.0[at] ^= change;
            second.0[at] ^= change;
        }
        [first, second]
    }

    #[inline(always)]
    fn turn(self, word: usize, bit: u32) -> Self {
        Self(std::array::from_fn(|at| {
            u64::from_le(self.0[at ^ word]).rotate_right(bit).to_le()
        }))
    }
}

#[cfg(target_arch = "x86_64")]
pub(super) mod x86 {
    use std::arch::x86_64::*;

    use super::Vector;
    use crate::simd::Level;

    pub(crate) type Avx512 = __m512i;
    pub(crate) type Avx2 = [__m256i; 2];

    #[inline(always)]
    fn prefetch<T>(item: &T, ahead: usize) {
        let start = std::ptr::from_ref(item).wrapping_add(ahead).cast::<i8>();
        for at in (0..size_of::<T>()).step_by(64) {
            // SAFETY: every x86-64 has the instruction, and it takes any address.
            unsafe { _mm_prefetch::<_MM_HINT_T0>(start.wrapping_add(at)) };
        }
    }

    impl Vector for Avx512 {
        const LEVEL: Level = Level::Avx512;

        #[inline(always)]
        fn prefetch<T>(item: &T, ahead: usize) {
            prefetch(item, ahead);
        }

        #[inline(always)]
        fn switch([first, second]: [Self; 2], crossed: Self) -> [Self; 2] {
            const SELECT: i32 = 0xCA;
            // SAFETY: the type is only used if the CPU has its level.
            unsafe {
                [
                    _mm512_ternarylogic_epi64::<SELECT>(crossed, second, first),
                    _mm512_ternarylogic_epi64::<SELECT>(crossed, first, second),
                ]
            }
        }

        #[inline(always)]
        fn turn(self, word: usize, bit: u32) -> Self {
            // SAFETY: as above.
            unsafe {
                let words = _mm512_setr_epi64(0, 1, 2, 3, 4, 5, 6, 7);
                let words = _mm512_xor_si512(words, _mm512_set1_epi64(word as i64));
                _mm512_rorv_epi64(
                    _mm512_permutexvar_epi64(words, self),
                    _mm512_set1_epi64(bit.into()),
                )
            }
        }
    }

    impl Vector for Avx2 {
        const LEVEL: Level = Level::Avx2;

        #[inline(always)]
        fn prefetch<T>(item: &T, ahead: usize) {
            prefetch(item, ahead);
        }

        #[inline(always)]
        fn switch([mut first, mut second]: [Self; 2], crossed: Self) -> [Self; 2] {
            for half in 0..2 {
                // SAFETY: the type is only used if the CPU has its level.
                unsafe {
                    let change = _mm256_and_si256(
                        _mm256_xor_si256(first[half], second[half]),
                        crossed[half],
                    );
                    first[half] = _mm256_xor_si256(first[half], change);
                    second[half] = _mm256_xor_si256(second[half], change);
                }
            }
            [first, second]
        }

        #[inline(always)]
        fn turn(self, word: usize, bit: u32) -> Self {
            let mut turned = self;
            for (half, turned) in turned.iter_mut().enumerate() {
                // SAFETY: as above.
                unsafe {
                    let places = _mm256_setr_epi32(0, 1, 2, 3, 4, 5, 6, 7);
                    let places = _mm256_xor_si256(places, _mm256_set1_epi32(2 * (word % 4) as i32));
                    let words = _mm256_permutevar8x32_epi32(self[half ^ (word / 4)], places);
                    let right = _mm256_srlv_epi64(words, _mm256_set1_epi64x(bit.into()));
                    let left = _mm256_sllv_epi64(words, _mm256_set1_epi64x((64 - bit).into()));
                    *turned = _mm256_or_si256(right, left);
                }
            }
            turned
        }
    }
}
