//! The words that planes are worked on in: 64, 256 or 512 lanes at a time.

use std::ops::{BitAnd, BitOr, BitXor, Not};

use super::{LANES, Plane};

/// A part of a plane.
pub(in crate::bd) trait Word:
    Copy + BitAnd<Output = Self> + BitOr<Output = Self> + BitXor<Output = Self> + Not<Output = Self>
{
    /// Words in a plane.
    const PARTS: usize = size_of::<Plane>() / size_of::<Self>();

    fn splat(byte: u8) -> Self;
    /// Shifts each 64 bits.
    fn left(self, bits: u32) -> Self;
    fn right(self, bits: u32) -> Self;

    /// Asks for the cache line of `byte`, where the level has a way to.
    #[inline(always)]
    fn prefetch(_byte: &u8) {}

    #[inline(always)]
    fn load(plane: &Plane, part: usize) -> Self {
        // SAFETY: the part lies within the plane, and any bytes make a word.
        unsafe {
            plane
                .as_ptr()
                .cast::<Self>()
                .add(part % Self::PARTS)
                .read_unaligned()
        }
    }

    #[inline(always)]
    fn store(self, plane: &mut Plane, part: usize) {
        // SAFETY: the part lies within the plane, and a word has no padding.
        unsafe {
            plane
                .as_mut_ptr()
                .cast::<Self>()
                .add(part % Self::PARTS)
                .write_unaligned(self)
        }
    }

    /// `yes` where `self` is set and `no` elsewhere.
    #[inline(always)]
    fn select(self, yes: Self, no: Self) -> Self {
        self & yes | !self & no
    }

    /// The bits of a byte in every lane, the least significant first.
    #[inline(always)]
    fn slice(bytes: &[u8; LANES], part: usize) -> [Self; 8] {
        let mut words = [Self::splat(0); 8];
        for (word, bytes) in words.iter_mut().zip(bytes.as_chunks().0) {
            *word = Self::load(bytes, part);
        }
        transpose_bits(words)
    }

    /// The inverse of [`slice`](Self::slice).
    #[inline(always)]
    fn unslice(bits: [Self; 8], bytes: &mut [u8; LANES], part: usize) {
        for (word, bytes) in transpose_bits(bits).iter().zip(bytes.as_chunks_mut().0) {
            word.store(bytes, part);
        }
    }
}

/// Swaps bit `b` of each byte of word `w` with bit `w` of the same byte of word `b`.
#[inline(always)]
fn transpose_bits<W: Word>(mut words: [W; 8]) -> [W; 8] {
    swap_bits::<W, 1>(&mut words, 0x55);
    swap_bits::<W, 2>(&mut words, 0x33);
    swap_bits::<W, 4>(&mut words, 0x0F);
    words
}

#[inline(always)]
fn swap_bits<W: Word, const DISTANCE: usize>(words: &mut [W; 8], low_bits: u8) {
    let low_bits = W::splat(low_bits);
    for pair in 0..4 {
        let at = pair / DISTANCE * 2 * DISTANCE + pair % DISTANCE;
        let (a, b) = (words[at], words[at + DISTANCE]);
        words[at] = low_bits.select(a, b.left(DISTANCE as u32));
        words[at + DISTANCE] = low_bits.select(a.right(DISTANCE as u32), b);
    }
}

impl Word for u64 {
    #[inline(always)]
    fn splat(byte: u8) -> Self {
        Self::from_ne_bytes([byte; 8])
    }
    #[inline(always)]
    fn left(self, bits: u32) -> Self {
        self << bits
    }
    #[inline(always)]
    fn right(self, bits: u32) -> Self {
        self >> bits
    }
}

#[cfg(target_arch = "x86_64")]
pub(in crate::bd) use x86::{Ymm, Zmm};

#[cfg(target_arch = "x86_64")]
mod x86 {
    use std::arch::x86_64::*;

    use super::*;

    macro_rules! vector_word {
        ($name:ident($vector:ty), $splat:ident, $left:ident, $right:ident, $($operator:ident $method:ident $intrinsic:ident),*) => {
            /// Only `kernel!` may name it, on a CPU that has the instructions.
            #[derive(Clone, Copy)]
            pub(in crate::bd) struct $name($vector);

            $(impl $operator for $name {
                type Output = Self;
                #[inline(always)]
                fn $method(self, other: Self) -> Self {
                    // SAFETY: the type is only used where the CPU has its level.
                    Self(unsafe { $intrinsic(self.0, other.0) })
                }
            })*

            impl Not for $name {
                type Output = Self;
                #[inline(always)]
                fn not(self) -> Self {
                    self ^ Self::splat(0xFF)
                }
            }

            impl Word for $name {
                #[inline(always)]
                fn prefetch(byte: &u8) {
                    crate::vectorised::prefetch(byte);
                }
                #[inline(always)]
                fn splat(byte: u8) -> Self {
                    // SAFETY: the type is only used where the CPU has its level.
                    Self(unsafe { $splat(u64::splat(byte) as i64) })
                }
                #[inline(always)]
                fn left(self, bits: u32) -> Self {
                    // SAFETY: the type is only used where the CPU has its level.
                    Self(unsafe { $left(self.0, _mm_cvtsi32_si128(bits as i32)) })
                }
                #[inline(always)]
                fn right(self, bits: u32) -> Self {
                    // SAFETY: likewise.
                    Self(unsafe { $right(self.0, _mm_cvtsi32_si128(bits as i32)) })
                }
            }
        };
    }

    vector_word!(Ymm(__m256i), _mm256_set1_epi64x, _mm256_sll_epi64, _mm256_srl_epi64,
        BitAnd bitand _mm256_and_si256, BitOr bitor _mm256_or_si256, BitXor bitxor _mm256_xor_si256);
    vector_word!(Zmm(__m512i), _mm512_set1_epi64, _mm512_sll_epi64, _mm512_srl_epi64,
        BitAnd bitand _mm512_and_si512, BitOr bitor _mm512_or_si512, BitXor bitxor _mm512_xor_si512);
}

/// Compiles a function once for each level, and gives it the level as a first argument. In its
/// body the type parameter, if it has one, is that level's [`Word`]. All that it calls in its
/// loops must be `#[inline(always)]`, or it is compiled without the level's instructions.
macro_rules! kernel {
    (
        $(#[$attribute:meta])*
        $visibility:vis fn $name:ident $(<$word:ident>)? ($($argument:ident: $type:ty),* $(,)?)
            $(-> $result:ty)? $body:block
    ) => {
        $(#[$attribute])*
        $visibility fn $name(level: $crate::simd::Level, $($argument: $type),*) $(-> $result)? {
            #[inline(always)]
            fn body<$($word: $crate::bd::sliced::Word)?>($($argument: $type),*) $(-> $result)? $body

            #[cfg(target_arch = "x86_64")]
            {
                use $crate::simd::Level;
                $crate::simd::avx2! {
                    fn with_avx2($($argument: $type),*) $(-> $result)? {
                        $(type $word = $crate::bd::sliced::Ymm;)?
                        body::<$($word)?>($($argument),*)
                    }
                }
                $crate::simd::avx512! {
                    fn with_avx512($($argument: $type),*) $(-> $result)? {
                        $(type $word = $crate::bd::sliced::Zmm;)?
                        body::<$($word)?>($($argument),*)
                    }
                }
                match level {
                    // SAFETY: the CPU has the level.
                    Level::Avx512 => return unsafe { with_avx512($($argument),*) },
                    // SAFETY: likewise.
                    Level::Avx2 => return unsafe { with_avx2($($argument),*) },
                    Level::Plain => {}
                }
            }
            let _ = level;
            $(type $word = u64;)?
            body::<$($word)?>($($argument),*)
        }
    };
}
pub(in crate::bd) use kernel;
