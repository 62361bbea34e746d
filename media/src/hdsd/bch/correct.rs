//! Finds a word's wrong bits: syndromes, Berlekamp-Massey, and Chien's search.

use std::sync::LazyLock;

use super::remainder::Remainder;
use super::{WORD_BYTES, Word};

const MOST_ERRORS: usize = 10;
/// The nonzero elements of GF(2^15).
const ORDER: usize = (1 << 15) - 1;
/// x^15 + x + 1.
const FIELD_POLYNOMIAL: u16 = 0x8003;

type Polynomial = [u16; 2 * MOST_ERRORS + 1];

struct Field {
    powers: Vec<u16>,
    logarithms: Vec<u16>,
}

static FIELD: LazyLock<Field> = LazyLock::new(|| {
    let double = |&element: &u16| Some((element << 1) ^ ((element >> 14) * FIELD_POLYNOMIAL));
    let powers: Vec<u16> = std::iter::successors(Some(1), double).take(ORDER).collect();
    let mut logarithms = vec![0; ORDER + 1];
    for (&element, logarithm) in powers.iter().zip(0..) {
        logarithms[usize::from(element)] = logarithm;
    }
    Field { powers, logarithms }
});

impl Field {
    fn logarithm(&self, element: u16) -> usize {
        self.logarithms[usize::from(element)].into()
    }

    /// `element` times a^`power`.
    fn raise(&self, element: u16, power: usize) -> u16 {
        match element {
            0 => 0,
            _ => self.powers[(self.logarithm(element) + power) % ORDER],
        }
    }

    fn mul(&self, a: u16, b: u16) -> u16 {
        if b == 0 {
            0
        } else {
            self.raise(a, self.logarithm(b))
        }
    }
}

/// Corrects a word whose `remainder` is not zero. Leaves it alone if it has over ten errors.
pub(super) fn correct(word: &mut Word, remainder: Remainder) -> bool {
    let field = &*FIELD;
    let syndromes = std::array::from_fn(|index| {
        (remainder.powers()).fold(0, |sum, power| sum ^ field.raise(1, power * (index + 1)))
    });
    let (locator, errors) = locator(field, &syndromes);
    if errors > MOST_ERRORS {
        return false;
    }
    let is_wrong = |power: &usize| {
        let terms = locator[..=errors].iter().enumerate();
        terms.fold(0, |sum, (degree, &term)| {
            sum ^ field.raise(term, degree * (ORDER - power))
        }) == 0
    };
    let wrong: Vec<usize> = (0..8 * WORD_BYTES).filter(is_wrong).take(errors).collect();
    if wrong.len() < errors {
        return false;
    }
    for power in wrong {
        word[WORD_BYTES - 1 - power / 8] ^= 1 << (power % 8);
    }
    true
}

/// The shortest recurrence that gives `syndromes`, and its length.
fn locator(field: &Field, syndromes: &[u16; 2 * MOST_ERRORS]) -> (Polynomial, usize) {
    let mut locator: Polynomial = [0; _];
    locator[0] = 1;
    let (mut length, mut previous) = (0, locator);
    for step in 0..syndromes.len() {
        previous.rotate_right(1);
        let terms = locator.iter().zip(syndromes[..=step].iter().rev());
        let discrepancy = terms.fold(0, |sum, (&a, &b)| sum ^ field.mul(a, b));
        let before = locator;
        for (term, &previous) in locator.iter_mut().zip(&previous) {
            *term ^= field.mul(discrepancy, previous);
        }
        if discrepancy != 0 && 2 * length <= step {
            length = step + 1 - length;
            previous = before.map(|term| field.raise(term, ORDER - field.logarithm(discrepancy)));
        }
    }
    (locator, length)
}
