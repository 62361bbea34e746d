//! A word's remainder by the generator polynomial.

use super::{PARITY_BITS, Word};
use crate::simd::Level;

/// A polynomial over GF(2) of degree below 150, lowest powers first.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct Remainder([u64; 3]);

/// x^150 modulo the generator, whose roots are a^1 to a^20 in the field of x^15 + x + 1.
const GENERATOR: Remainder = Remainder([0xDC40_965F_A2C8_9C8B, 0x353F_4EF7_5CF1_C3AD, 0x23_D73C]);
/// The bits of the last limb that are in use.
const TOP_BITS: usize = PARITY_BITS - 128;

/// Each byte times x^150, reduced.
static OVERFLOWS: [Remainder; 256] = {
    let mut table = [Remainder([0; 3]); 256];
    let mut byte = 1;
    while byte < 256 {
        let (overflow, doubled) = table[byte / 2].shifted(1);
        table[byte] = if (overflow ^ byte) & 1 == 1 {
            doubled.plus(GENERATOR)
        } else {
            doubled
        };
        byte += 1;
    }
    table
};

impl Remainder {
    pub(super) fn is_zero(self) -> bool {
        self == Self::default()
    }

    /// The powers of x that are present.
    pub(super) fn powers(self) -> impl Iterator<Item = usize> {
        (0..PARITY_BITS).filter(move |power| self.0[power / 64] >> (power % 64) & 1 == 1)
    }

    pub(super) fn to_be_bytes(self) -> [u8; 24] {
        bytemuck::cast([self.0[2], self.0[1], self.0[0]].map(u64::to_be_bytes))
    }

    const fn plus(self, Self([a, b, c]): Self) -> Self {
        Self([self.0[0] ^ a, self.0[1] ^ b, self.0[2] ^ c])
    }

    /// Times x^`by`: what goes beyond x^149, and the rest.
    const fn shifted(self, by: usize) -> (usize, Self) {
        let [low, middle, high] = self.0;
        let top = (high << by | middle >> (64 - by)) % (1 << TOP_BITS);
        let rest = Self([low << by, middle << by | low >> (64 - by), top]);
        ((high >> (TOP_BITS - by)) as usize, rest)
    }

    /// Long division, going on with the next `bytes`.
    fn append(self, bytes: &[u8]) -> Self {
        bytes.iter().fold(self, |remainder, &byte| {
            let (overflow, rest) = remainder.shifted(8);
            rest.plus(OVERFLOWS[overflow % 256])
                .plus(Self([byte.into(), 0, 0]))
        })
    }
}

pub(super) fn remainder(level: Level, word: &Word) -> Remainder {
    match level {
        // SAFETY: a level is only handed out if the CPU has it.
        #[cfg(target_arch = "x86_64")]
        Level::Avx512 => x86::finish(unsafe { x86::products_avx512(word) }, word),
        // SAFETY: as above.
        #[cfg(target_arch = "x86_64")]
        Level::Avx2 => x86::finish(unsafe { x86::products_avx2(word) }, word),
        _ => Remainder::default().append(word),
    }
}

/// Multiplies each eight bytes of the word by the reduced power of x that they stand at.
#[cfg(target_arch = "x86_64")]
mod x86 {
    use std::arch::x86_64::*;
    use std::sync::LazyLock;

    use bytemuck::{cast, pod_read_unaligned};

    use super::Remainder;
    use crate::hdsd::bch::{WORD_BYTES, Word};

    const BLOCKS: usize = WORD_BYTES / 64;
    /// The bytes after the whole blocks are too few to need reducing.
    const TAIL_BYTES: usize = WORD_BYTES % 64;
    const BYTE_SWAP: [u8; 16] = [7, 6, 5, 4, 3, 2, 1, 0, 15, 14, 13, 12, 11, 10, 9, 8];

    /// For each block and each limb, that limb of the powers for the block's eight parts.
    static POWERS: LazyLock<[[__m512i; 3]; BLOCKS]> = LazyLock::new(|| {
        let mut powers = [[[0; 8]; 3]; BLOCKS];
        let mut power = Remainder([1, 0, 0]).append(&[0; TAIL_BYTES]);
        for part in (0..8 * BLOCKS).rev() {
            for (limbs, limb) in powers[part / 8].iter_mut().zip(power.0) {
                limbs[part % 8] = limb;
            }
            power = power.append(&[0; 8]);
        }
        cast(powers)
    });

    /// Reduces the sums of the products with each limb, and adds the word's tail.
    pub(super) fn finish([low, middle, high]: [u128; 3], word: &Word) -> Remainder {
        let upper = middle ^ low >> 64;
        let head = Remainder([
            upper as u64,
            (high ^ upper >> 64) as u64,
            (high >> 64) as u64,
        ]);
        let tail = Remainder::default().append(&word[WORD_BYTES - TAIL_BYTES..]);
        head.append(&(low as u64).to_be_bytes()).plus(tail)
    }

    crate::simd::avx512! {
        pub(super) fn products_avx512(word: &Word) -> [u128; 3] {
            let mut sums = [_mm512_setzero_si512(); 3];
            for (block, powers) in word.as_chunks::<64>().0.iter().zip(&*POWERS) {
                let parts = _mm512_shuffle_epi8(pod_read_unaligned(block), cast([BYTE_SWAP; 4]));
                for (sum, &powers) in sums.iter_mut().zip(powers) {
                    let even = _mm512_clmulepi64_epi128::<0x00>(parts, powers);
                    let odd = _mm512_clmulepi64_epi128::<0x11>(parts, powers);
                    *sum = _mm512_xor_si512(*sum, _mm512_xor_si512(even, odd));
                }
            }
            cast::<_, [[u128; 4]; 3]>(sums).map(|[a, b, c, d]| a ^ b ^ c ^ d)
        }
    }

    crate::simd::avx2! {
        pub(super) fn products_avx2(word: &Word) -> [u128; 3] {
            let mut sums = [_mm_setzero_si128(); 3];
            for (block, powers) in word.as_chunks::<64>().0.iter().zip(&*POWERS) {
                let powers: &[[__m128i; 4]; 3] = bytemuck::cast_ref(powers);
                for (quarter, bytes) in block.as_chunks::<16>().0.iter().enumerate() {
                    let parts = _mm_shuffle_epi8(pod_read_unaligned(bytes), cast(BYTE_SWAP));
                    for (sum, powers) in sums.iter_mut().zip(powers) {
                        let even = _mm_clmulepi64_si128::<0x00>(parts, powers[quarter]);
                        let odd = _mm_clmulepi64_si128::<0x11>(parts, powers[quarter]);
                        *sum = _mm_xor_si128(*sum, _mm_xor_si128(even, odd));
                    }
                }
            }
            cast(sums)
        }
    }
}
