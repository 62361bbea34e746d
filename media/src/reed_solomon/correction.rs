//! From a word's syndromes to its errors: Berlekamp-Massey, Chien's search and Forney's formula.

#[cfg(target_arch = "x86_64")]
use super::x86::{avx2, avx512};
use super::{MOST_CHECKS, ReedSolomon};
use crate::galois::{alpha, combine, div, log, mul};
use crate::simd::{self, Level};

/// Coefficients, lowest power first.
type Polynomial = [u8; MOST_CHECKS + 1];
const ZERO: Polynomial = [0; MOST_CHECKS + 1];

/// Places that are erased or wrong, each with what to XOR into it.
pub(super) type Errata = [(u8, u8); MOST_CHECKS];

impl ReedSolomon {
    /// [`correct`](Self::correct), from syndromes that are already at hand. Once success is certain,
    /// `mend(place, error)` hears what to XOR into each wrong byte.
    pub(crate) fn locate(
        &self,
        syndromes: &[u8],
        erasures: &[usize],
        mut mend: impl FnMut(usize, u8),
    ) -> Option<usize> {
        assert_eq!(syndromes.len(), self.checks);
        if syndromes.iter().all(|&syndrome| syndrome == 0) {
            return Some(0);
        }
        if erasures.len() > self.checks {
            return None;
        }
        if erasures.is_empty()
            && let Some((place, error)) = self.single_error(syndromes)
        {
            mend(place, error);
            return Some(1);
        }

        let mut errata = Errata::default();
        let found = self.errata(simd::level(), syndromes, erasures, &mut errata)?;
        let wrong = errata[..found].iter().filter(|&&(_, error)| error != 0);
        Some(
            wrong
                .map(|&(place, error)| mend(place.into(), error))
                .count(),
        )
    }

    /// Fills the start of `errata` and says how much of it, for syndromes that are not all zero.
    pub(super) fn errata(
        &self,
        level: Level,
        syndromes: &[u8],
        erasures: &[usize],
        errata: &mut Errata,
    ) -> Option<usize> {
        #[cfg(target_arch = "x86_64")]
        if level != Level::Plain {
            let kernel = match (level, self.n) {
                (Level::Avx512, ..=64) => avx512::errata::<2>,
                (Level::Avx512, _) => avx512::errata::<8>,
                (_, ..=64) => avx2::errata::<2>,
                _ => avx2::errata::<8>,
            };
            let mut padded = crate::galois::Row::default();
            padded[..self.checks].copy_from_slice(syndromes);
            // SAFETY: the CPU has the level.
            return unsafe { kernel(self, padded, erasures, errata) };
        }
        let _ = level;
        self.plain_errata(syndromes, erasures, errata)
    }

    fn plain_errata(
        &self,
        syndromes: &[u8],
        erasures: &[usize],
        errata: &mut Errata,
    ) -> Option<usize> {
        let (locator, degree) = self.errata_locator(syndromes, erasures)?;
        let locator = &locator[..=degree];
        let mut evaluator = ZERO;
        let mut derivative = ZERO;
        for power in 0..degree {
            evaluator[power] = convolve(&locator[..=power], &syndromes[..=power]);
            derivative[power] = if power % 2 == 0 {
                locator[power + 1]
            } else {
                0
            };
        }

        let mut found = 0;
        for (first, powers) in (0..self.n).step_by(32).zip(&self.inverse_powers) {
            let width = (self.n - first).min(32);
            let values = combine(locator, powers, width);
            if !values[..width].contains(&0) {
                continue;
            }
            let above = combine(&evaluator[..degree], powers, width);
            let below = combine(&derivative[..degree], powers, width);
            for lane in (0..width).filter(|&lane| values[lane] == 0 && below[lane] != 0) {
                let scale = alpha((self.n - 1 - first - lane) * (256 - self.first_root));
                errata[found] = (
                    (first + lane) as u8,
                    mul(scale, div(above[lane], below[lane])),
                );
                found += 1;
            }
        }
        // Fewer simple roots than its degree: the locator points outside the word.
        (found == degree).then_some(found)
    }

    /// The commonest case, where each syndrome is the one before times the error's locator.
    fn single_error(&self, syndromes: &[u8]) -> Option<(usize, u8)> {
        let &[first @ 1..=255, second @ 1..=255, ..] = syndromes else {
            return None;
        };
        let locator = div(second, first);
        let place = (self.n - 1).checked_sub(log(locator))?;
        let fits = syndromes
            .windows(2)
            .all(|pair| mul(pair[0], locator) == pair[1]);
        fits.then(|| (place, div(first, alpha(log(locator) * self.first_root))))
    }

    /// The shortest polynomial that has the erasures among its roots and explains the syndromes,
    /// with its degree, if that is within the code's strength.
    fn errata_locator(&self, syndromes: &[u8], erasures: &[usize]) -> Option<(Polynomial, usize)> {
        let mut locator = ZERO;
        locator[0] = 1;
        for (count, &place) in erasures.iter().enumerate() {
            for power in (0..=count).rev() {
                locator[power + 1] ^= mul(locator[power], alpha(self.n - 1 - place));
            }
        }

        let mut degree = erasures.len();
        let (mut earlier, mut earlier_discrepancy, mut shift) = (locator, 1, 0);
        for step in erasures.len()..self.checks {
            shift += 1;
            let discrepancy = convolve(&locator[..=degree], &syndromes[..=step]);
            if discrepancy == 0 {
                continue;
            }
            let (before, factor) = (locator, div(discrepancy, earlier_discrepancy));
            for (coefficient, &term) in locator[shift..=step + 1].iter_mut().zip(&earlier) {
                *coefficient ^= mul(term, factor);
            }
            if 2 * degree <= step + erasures.len() {
                degree = step + 1 + erasures.len() - degree;
                (earlier, earlier_discrepancy, shift) = (before, discrepancy, 0);
            }
        }
        (2 * degree - erasures.len() <= self.checks).then_some((locator, degree))
    }
}

/// The sum of the products of `rising` from its start with `falling` from its end.
fn convolve(rising: &[u8], falling: &[u8]) -> u8 {
    rising
        .iter()
        .zip(falling.iter().rev())
        .fold(0, |sum, (&a, &b)| sum ^ mul(a, b))
}
