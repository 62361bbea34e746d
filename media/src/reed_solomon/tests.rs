use proptest::prelude::*;

use super::*;
use crate::simd;
use crate::testing::{proptest_config, random_bytes};

/// (n, k, first root) of codes that the discs use.
const CODES: [(usize, usize, usize); 7] = [
    (182, 172, 0),
    (208, 192, 0),
    (248, 216, 0),
    (9, 5, 0),
    (208, 188, 1),
    (32, 28, 0),
    (26, 24, 0),
];

fn code_word(which: usize, seed: u64) -> (ReedSolomon, Vec<u8>, Vec<usize>) {
    let (n, k, first_root) = CODES[which];
    let code = ReedSolomon::new(n, k, first_root);
    let mut word = random_bytes(seed, n);
    code.encode(&mut word);
    let mut places: Vec<usize> = (0..n).collect();
    fastrand::Rng::with_seed(seed).shuffle(&mut places);
    (code, word, places)
}

#[test]
fn the_message_1_gives_the_generator() {
    let generator = |n: usize, k: usize, first_root| {
        let mut word = vec![0; n];
        word[k - 1] = 1;
        ReedSolomon::new(n, k, first_root).encode(&mut word);
        word.split_off(k)
    };
    assert_eq!(generator(9, 5, 0), [0x0F, 0x36, 0x78, 0x40]);
    assert_eq!(generator(208, 188, 1)[..4], [0x2D, 0xDE, 0xD3, 0x50]);
}

proptest! {
    #![proptest_config(proptest_config(400))]

    #[test]
    fn corrects_up_to_its_strength(which in 0..CODES.len(), seed: u64, a: u8, b: u8) {
        let (code, word, places) = code_word(which, seed);
        let erased = usize::from(a) % (code.checks + 1);
        let errors = usize::from(b) % ((code.checks - erased) / 2 + 1);
        let mut read = word.clone();
        for (&place, noise) in places.iter().zip(random_bytes(!seed, erased + errors)) {
            read[place] ^= noise;
        }
        let wrong = read.iter().zip(&word).filter(|(a, b)| a != b).count();
        prop_assert_eq!(code.is_codeword(&read), wrong == 0);
        prop_assert_eq!(code.correct(&mut read, &places[..erased]), Some(wrong));
        prop_assert_eq!(read, word);
    }

    #[test]
    fn noise_gives_a_code_word_or_is_left_alone(which in 0..CODES.len(), seed: u64, a: u8) {
        let (code, word, places) = code_word(which, seed);
        let noise = random_bytes(!seed, word.len());
        let mut read = noise.clone();
        match code.correct(&mut read, &places[..usize::from(a) % (code.checks + 2)]) {
            Some(_) => prop_assert!(code.is_codeword(&read)),
            None => prop_assert_eq!(read, noise),
        }
    }

    #[test]
    fn every_level_finds_the_same_errata(which in 0..CODES.len(), seed: u64, a: u8, b: u8) {
        let (code, mut word, places) = code_word(which, seed);
        let erased = usize::from(a) % (code.checks + 1);
        let damaged = erased + 1 + usize::from(b) % ((code.checks - erased) / 2 + 2);
        for (&place, noise) in places.iter().zip(random_bytes(!seed, damaged)) {
            word[place] ^= noise;
        }
        prop_assume!(!code.is_codeword(&word));
        let syndromes = &code.syndromes_of(&word)[..code.checks];
        let errata = |level| {
            let mut errata = correction::Errata::default();
            let found = code.errata(level, syndromes, &places[..erased], &mut errata)?;
            Some(errata[..found].to_vec())
        };
        for level in simd::levels() {
            prop_assert_eq!(errata(level), errata(simd::Level::Plain));
        }
    }

    #[test]
    fn the_solver_restores_any_places(which in 0..CODES.len(), seed: u64, a: u8) {
        let (code, word, places) = code_word(which, seed);
        let unknown = &places[..=usize::from(a) % code.checks];
        let known: Vec<_> =
            (0..word.len()).filter(|at| !unknown.contains(at)).map(|at| &word[at..=at]).collect();
        let mut solved = vec![0; unknown.len()];
        code.solver(unknown).apply(&known, &mut solved.chunks_mut(1).collect::<Vec<_>>());
        prop_assert_eq!(solved, unknown.iter().map(|&at| word[at]).collect::<Vec<_>>());
    }
}
