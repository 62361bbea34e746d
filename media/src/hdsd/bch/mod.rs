//! The outer code: 24 words of BCH(32400,32250), which corrects ten bits a word (annex H).

mod correct;
mod remainder;

use self::remainder::remainder;
use super::packet::PACKET_BYTES;
use crate::simd::Level;
use crate::vectorised::vectorised;

const WORD_BYTES: usize = 32_400 / 8;
const MESSAGE_BITS: usize = 32_250;
const PARITY_BITS: usize = 150;
/// The byte of a word that holds the last two message bits and the first six parity bits.
const SHARED_BYTE: usize = MESSAGE_BITS / 8;
const SHARED_MESSAGE_MASK: u8 = 0xC0;

type Word = [u8; WORD_BYTES];

/// Cuts `packet` into messages and writes their words, end to end.
pub(super) fn encode(level: Level, packet: &[u8], words: &mut [u8]) {
    for (index, word) in words.as_chunks_mut::<WORD_BYTES>().0.iter_mut().enumerate() {
        let (at, shift) = (index * MESSAGE_BITS / 8, index * MESSAGE_BITS % 8);
        let message = &packet[at..=at + SHARED_BYTE];
        vectorised!(level, shift_left(message, shift, &mut word[..SHARED_BYTE]));
        word[SHARED_BYTE..].fill(0);
        word[SHARED_BYTE] = message[SHARED_BYTE] << shift & SHARED_MESSAGE_MASK;
        let parity = remainder(level, word).to_be_bytes();
        for (byte, parity) in word.iter_mut().rev().zip(parity.iter().rev()) {
            *byte |= parity;
        }
    }
}

/// Joins the messages of `words` to a packet.
pub(super) fn extract(level: Level, words: &[u8], packet: &mut [u8; PACKET_BYTES]) {
    for (index, word) in words.as_chunks::<WORD_BYTES>().0.iter().enumerate() {
        let (at, shift) = (index * MESSAGE_BITS / 8, index * MESSAGE_BITS % 8);
        // This replaces the parity bits that the word before left in their shared byte.
        packet[at] = packet[at] & !(0xFF >> shift) | word[0] >> shift;
        let rest = &mut packet[at + 1..=at + SHARED_BYTE];
        vectorised!(level, shift_left(word, 8 - shift, rest));
    }
}

/// Whether the syndromes of all `words` are zero.
pub(super) fn is_codeword(level: Level, words: &[u8]) -> bool {
    (words.as_chunks().0.iter()).all(|word| remainder(level, word).is_zero())
}

/// Corrects `words`, and says whether all of them could be.
pub(super) fn correct(level: Level, words: &mut [u8]) -> bool {
    words.as_chunks_mut().0.iter_mut().all(|word| {
        let remainder = remainder(level, word);
        remainder.is_zero() || correct::correct(word, remainder)
    })
}

/// Fills `to` with the bits of `from` after the first `shift`, which is even and at most 8.
#[inline(always)]
fn shift_left(from: &[u8], shift: usize, to: &mut [u8]) {
    // Vectors shift bytes well only by constants.
    #[inline(always)]
    fn by<const SHIFT: u32>(from: &[u8], to: &mut [u8]) {
        // A last block that overlaps the one before spares a loop over single bytes.
        for start in [0, to.len() - 64] {
            let blocks = to[start..].as_chunks_mut::<64>().0.as_flattened_mut();
            for ((to, high), low) in blocks
                .iter_mut()
                .zip(&from[start..])
                .zip(&from[start + 1..])
            {
                *to = high.unbounded_shl(SHIFT) | low.unbounded_shr(8 - SHIFT);
            }
        }
    }
    match shift {
        0 => by::<0>(from, to),
        2 => by::<2>(from, to),
        4 => by::<4>(from, to),
        6 => by::<6>(from, to),
        _ => by::<8>(from, to),
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::simd::levels;
    use crate::testing::{proptest_config, random_bytes};

    fn encoded(packet: &[u8]) -> Vec<u8> {
        let mut words = vec![0xFF; 24 * WORD_BYTES];
        encode(Level::Plain, packet, &mut words);
        words
    }

    proptest! {
        #![proptest_config(proptest_config(24))]

        #[test]
        fn every_level_gives_the_plain_remainder(seed: u64) {
            let word: Word = random_bytes(seed, WORD_BYTES).try_into().unwrap();
            for level in levels() {
                prop_assert_eq!(remainder(level, &word), remainder(Level::Plain, &word));
            }
        }

        #[test]
        fn ten_errors_are_corrected_and_more_are_refused(
            seed: u64,
            errors in prop::collection::btree_set(0..8 * WORD_BYTES, 1..16),
        ) {
            let packet = random_bytes(seed, PACKET_BYTES);
            let mut words = encoded(&packet);
            let word = (seed % 24) as usize * WORD_BYTES;
            errors.iter().for_each(|bit| words[word + bit / 8] ^= 0x80 >> (bit % 8));
            prop_assert!(!is_codeword(Level::Plain, &words));
            prop_assert_eq!(correct(Level::Plain, &mut words), errors.len() <= 10);
            if errors.len() <= 10 {
                let mut back = [0xA7; PACKET_BYTES];
                extract(Level::Plain, &words, &mut back);
                prop_assert!(words == encoded(&packet) && back == *packet);
            }
        }
    }
}
