//! Finding a word's errata with a whole polynomial in each vector.
//!
//! Every step that changes the locator is also applied to its product with the syndromes. Each
//! discrepancy is then just a coefficient of that product, and what is left of it is the evaluator.

use std::arch::x86_64::*;

use bytemuck::cast;

use super::correction::Errata;
use super::{Powers, ReedSolomon};
use crate::galois::{Row, alpha, div, mul};

crate::simd::avx2! {
    /// Multiplies by x, modulo x^32.
    #[inline]
    fn raise(polynomial: __m256i) -> __m256i {
        _mm256_alignr_epi8::<15>(polynomial, _mm256_permute2x128_si256::<0x08>(polynomial, polynomial))
    }

    /// A bit for each byte in which `a` and `b` are equal.
    #[inline]
    fn equal(a: __m256i, b: __m256i) -> u32 {
        _mm256_movemask_epi8(_mm256_cmpeq_epi8(a, b)) as u32
    }
}

/// A locator, from the coefficient of x on, and its product with the syndromes.
#[derive(Clone, Copy)]
struct Locator {
    tail: __m256i,
    product: __m256i,
}

macro_rules! errata {
    ($level:ident) => {
        pub(super) mod $level {
            use super::*;
            use crate::galois::$level::scale;

            crate::simd::$level! {
                /// x times a locator, whose constant term is 1.
                #[inline]
                fn raised(Locator { tail, product }: Locator) -> Locator {
                    let one = _mm256_setr_epi64x(1, 0, 0, 0);
                    Locator { tail: _mm256_or_si256(raise(tail), one), product: raise(product) }
                }

                #[inline]
                fn plus(sum: Locator, factor: u8, term: Locator) -> Locator {
                    Locator {
                        tail: _mm256_xor_si256(sum.tail, scale(term.tail, factor)),
                        product: _mm256_xor_si256(sum.product, scale(term.product, factor)),
                    }
                }

                /// Berlekamp-Massey. Also returns the locator's degree.
                fn locator(code: &ReedSolomon, syndromes: Row, erasures: &[usize]) -> (Locator, usize) {
                    let zero = _mm256_setzero_si256();
                    let mut locator = Locator { tail: zero, product: cast(syndromes) };
                    for &place in erasures {
                        locator = plus(locator, alpha(code.n - 1 - place), raised(locator));
                    }
                    let mut degree = erasures.len();
                    let (mut earlier, mut earlier_discrepancy) = (raised(locator), 1);
                    for step in erasures.len()..code.checks {
                        if !equal(locator.product, zero) << (32 - code.checks) >> (32 - code.checks + step) == 0 {
                            break;
                        }
                        let (before, discrepancy) = (locator, cast::<_, Row>(locator.product)[step]);
                        locator = plus(locator, div(discrepancy, earlier_discrepancy), earlier);
                        if discrepancy != 0 && 2 * degree <= step + erasures.len() {
                            degree = step + 1 + erasures.len() - degree;
                            (earlier, earlier_discrepancy) = (raised(before), discrepancy);
                        } else {
                            earlier = Locator { tail: raise(earlier.tail), product: raise(earlier.product) };
                        }
                    }
                    (locator, degree)
                }

                /// Sums every `step`th of the terms from the power `first` on, at every place.
                #[inline]
                fn evaluate<const N: usize>(
                    powers: &[Powers; N],
                    coefficients: &[u8],
                    first: usize,
                    step: usize,
                ) -> [__m256i; N] {
                    let mut sums = [_mm256_setzero_si256(); N];
                    let mut at = 0;
                    while let Some(&coefficient) = coefficients.get(at) {
                        for (sum, powers) in sums.iter_mut().zip(powers) {
                            *sum = _mm256_xor_si256(*sum, scale(cast(powers[first + at]), coefficient));
                        }
                        at += step;
                    }
                    sums
                }

                /// As `ReedSolomon::plain_errata`, for a code of at most 32 `N` places.
                pub(in crate::reed_solomon) fn errata<const N: usize>(
                    code: &ReedSolomon,
                    syndromes: Row,
                    erasures: &[usize],
                    errata: &mut Errata,
                ) -> Option<usize> {
                    let (locator, degree) = locator(code, syndromes, erasures);
                    if 2 * degree - erasures.len() > code.checks {
                        return None;
                    }
                    let (tail, evaluator): (Row, Row) = (cast(locator.tail), cast(locator.product));
                    let powers = code.inverse_powers.first_chunk::<N>()?;
                    // The odd terms are also x times the derivative, which Forney's formula needs.
                    let odd = evaluate(powers, &tail[..degree], 1, 2);
                    let even = evaluate(powers, tail.get(1..degree)?, 2, 2);
                    let above: [Row; N] = cast(evaluate(powers, &evaluator[..degree], 0, 1));
                    let below: [Row; N] = cast(odd);

                    let mut roots = [0u64; 4];
                    for block in 0..N {
                        let found = equal(_mm256_xor_si256(odd[block], even[block]), _mm256_set1_epi8(1));
                        roots[block / 2] |= u64::from(found) << (32 * (block % 2));
                    }
                    let mut found = 0;
                    for (first, mut roots) in (0..32 * N).step_by(64).zip(roots) {
                        while roots != 0 {
                            let place = first + roots.trailing_zeros() as usize;
                            roots &= roots - 1;
                            let below = below.as_flattened()[place];
                            if place < code.n && below != 0 {
                                let mut error = div(above.as_flattened()[place], below);
                                if code.first_root != 0 {
                                    error = mul(error, alpha((code.n - 1 - place) * (255 - code.first_root)));
                                }
                                errata[found] = (place as u8, error);
                                found += 1;
                            }
                        }
                    }
                    (found == degree).then_some(found)
                }
            }
        }
    };
}
errata!(avx2);
errata!(avx512);
