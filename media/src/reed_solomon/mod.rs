//! Shortened Reed-Solomon codes over GF(256), for all four media.
//!
//! Place 0 of a word is its highest power. Many words side by side, as columns of equal rows, go
//! through the matrices; only a word with errors is handled alone.

mod correction;
#[cfg(test)]
mod tests;
#[cfg(target_arch = "x86_64")]
mod x86;

use crate::galois::{Matrix, Row, alpha, combine, div, log, mul};

/// The most check bytes that a code may have.
pub(crate) const MOST_CHECKS: usize = size_of::<Row>();

/// The powers from 0 up of the inverse locators of 32 places.
type Powers = [Row; MOST_CHECKS + 1];

/// RS(n, k), whose generator has n - k consecutive roots. Build each code once.
pub(crate) struct ReedSolomon {
    n: usize,
    checks: usize,
    first_root: usize,
    parity: Matrix,
    syndromes: Matrix,
    /// For each place, what a 1 there adds to the parity.
    parity_of_place: Vec<Row>,
    /// For each place, what a 1 there adds to the syndromes.
    syndromes_of_place: Vec<Row>,
    /// For the places 0 to 255, whether the code has them or not.
    inverse_powers: Vec<Powers>,
}

impl ReedSolomon {
    /// The code whose generator's roots start at alpha to the power `first_root`.
    pub(crate) fn new(n: usize, k: usize, first_root: usize) -> Self {
        let checks = n - k;
        assert!(n <= 255 && (1..=MOST_CHECKS).contains(&checks));
        let parity = solver(n, first_root, &(k..n).collect::<Vec<_>>());
        let syndromes = Matrix::from_fn(checks, n, |i, place| {
            alpha((first_root + i) * (n - 1 - place))
        });
        let columns = |matrix: &Matrix, inputs: usize| -> Vec<Row> {
            let weight = |output, input| {
                if output < checks {
                    matrix.weight(output, input)
                } else {
                    0
                }
            };
            (0..inputs)
                .map(|input| std::array::from_fn(|output| weight(output, input)))
                .collect()
        };
        let inverse_powers = (0..256).step_by(32).map(|first| {
            let inverse_log = move |lane: usize| 255 + first + lane + 1 - n;
            std::array::from_fn(|power| {
                std::array::from_fn(|lane| alpha(inverse_log(lane) * power))
            })
        });
        Self {
            n,
            checks,
            first_root,
            parity_of_place: columns(&parity, k),
            syndromes_of_place: columns(&syndromes, n),
            inverse_powers: inverse_powers.collect(),
            parity,
            syndromes,
        }
    }

    /// From the k message rows to the n - k parity rows.
    pub(crate) fn parity_matrix(&self) -> &Matrix {
        &self.parity
    }

    /// From all n rows to the n - k syndrome rows, which are zero under every code word.
    pub(crate) fn syndrome_matrix(&self) -> &Matrix {
        &self.syndromes
    }

    /// From the other rows, in order, to those at the distinct places `unknown`, in their order.
    /// There are at most n - k of them, and nothing is checked.
    pub(crate) fn solver(&self, unknown: &[usize]) -> Matrix {
        assert!(unknown.len() <= self.checks);
        solver(self.n, self.first_root, unknown)
    }

    /// Fills the last n - k bytes of `word`.
    pub(crate) fn encode(&self, word: &mut [u8]) {
        let (message, parity) = word.split_at_mut(self.n - self.checks);
        parity
            .copy_from_slice(&combine(message, &self.parity_of_place, self.checks)[..self.checks]);
    }

    #[cfg(test)]
    pub(crate) fn is_codeword(&self, word: &[u8]) -> bool {
        self.syndromes_of(word) == Row::default()
    }

    fn syndromes_of(&self, word: &[u8]) -> Row {
        assert_eq!(word.len(), self.n);
        combine(word, &self.syndromes_of_place, self.checks)
    }

    /// Corrects `word` if twice its errors and its erasures, which are distinct places, add up to
    /// at most n - k. Returns how many bytes changed; on `None` the word is as it was.
    ///
    /// Beyond that strength it may find another code word, so check the result by other means.
    pub(crate) fn correct(&self, word: &mut [u8], erasures: &[usize]) -> Option<usize> {
        let syndromes = self.syndromes_of(word);
        self.locate(&syndromes[..self.checks], erasures, |place, error| {
            word[place] ^= error
        })
    }
}

/// With X the places' locators and b the first root, every word has sum(v X^b p(X)) = 0 for any
/// polynomial p of degree below the number of checks. Taking the p that vanishes at all unknown
/// places but one leaves that one as a sum over the known places.
fn solver(n: usize, first_root: usize, unknown: &[usize]) -> Matrix {
    // A place's locator, and X^b times the polynomial that vanishes at all other unknown places.
    let terms = |place: usize| {
        let locator = |place: usize| alpha(n - 1 - place);
        let others = unknown.iter().filter(|&&other| other != place);
        let logs: usize = others
            .map(|&other| log(locator(place) ^ locator(other)))
            .sum();
        (locator(place), alpha(first_root * (n - 1 - place) + logs))
    };
    let known = (0..n).filter(|place| !unknown.contains(place));
    let known: Vec<_> = known.map(terms).collect();
    let wanted: Vec<_> = unknown.iter().copied().map(terms).collect();
    Matrix::from_fn(wanted.len(), known.len(), |output, input| {
        let ((locator, term), (own_locator, own_term)) = (known[input], wanted[output]);
        div(term, mul(own_term, locator ^ own_locator))
    })
}
