//! The channel bit by bit, as the standard describes it, for the fast code to be held against.

use crate::hdsd::interleaver::{SLOTS, permutation};
use crate::hdsd::layout::{self, Role, SIDE};
use crate::hdsd::ldpc::table::ADDRESSES;

const GENERATOR: &str = "63D73C353F4EF75CF1C3ADDC40965FA2C89C8B";

/// The page at each stage after `user`, by name.
pub(super) fn stages(number: u32, user: &[u8]) -> [(&'static str, Vec<u8>); 6] {
    let packet = [&number.to_be_bytes()[..], &[0; 28], user, &[0; 16]].concat();
    let xored: Vec<u8> = packet.iter().map(|byte| byte ^ 0x55).collect();
    let v: Vec<bool> = bits(&xored).chunks(32_250).flat_map(bch).collect();
    let c = ldpc(&v);
    let slot = |&bit: &u32| c.get(bit as usize).is_some_and(|&bit| bit);
    let slots: Vec<bool> = permutation().iter().map(slot).collect();
    [
        ("packet", packet),
        ("xored", xored),
        ("bch", bytes(&v)),
        ("ldpc", bytes(&c)),
        ("interleaved", bytes(&slots)),
        ("channel", bytes(&image(&slots))),
    ]
}

fn bch(message: &[bool]) -> Vec<bool> {
    let digits = GENERATOR.chars().map(|digit| digit.to_digit(16).unwrap());
    let generator: Vec<bool> = digits
        .flat_map(|digit| [8, 4, 2, 1].map(|bit| digit & bit != 0))
        .skip(1)
        .collect();
    let mut word = [message, &[false; 150]].concat();
    for at in 0..message.len() {
        if word[at] {
            (word[at..].iter_mut().zip(&generator)).for_each(|(bit, term)| *bit ^= term);
        }
    }
    word[..message.len()].copy_from_slice(message);
    word
}

fn ldpc(v: &[bool]) -> Vec<bool> {
    let mut parity = vec![false; v.len()];
    for (at, &bit) in v.iter().enumerate() {
        let (j, word) = (at / 24, at % 24);
        for &address in ADDRESSES[j / 360] {
            parity[24 * ((usize::from(address) + 90 * (j % 360)) % 32_400) + word] ^= bit;
        }
    }
    for at in 24..parity.len() {
        parity[at] ^= parity[at - 24];
    }
    [v, &parity].concat()
}

fn image(slots: &[bool]) -> Vec<bool> {
    assert_eq!(layout::slot_pixels().count(), SLOTS);
    let is_lit = |pixel| layout::role(pixel / SIDE, pixel % SIDE) == Role::Fixed(true);
    let mut pixels: Vec<bool> = (0..SIDE * SIDE).map(is_lit).collect();
    for (pixel, &slot) in layout::slot_pixels().zip(slots) {
        pixels[pixel] = slot;
    }
    pixels
}

pub(super) fn bits(bytes: &[u8]) -> Vec<bool> {
    (0..8 * bytes.len())
        .map(|at| bytes[at / 8] << (at % 8) & 0x80 != 0)
        .collect()
}

pub(super) fn bytes(bits: &[bool]) -> Vec<u8> {
    let byte = |bits: &[bool]| {
        bits.iter()
            .zip(0..)
            .map(|(&bit, at)| u8::from(bit) << (7 - at))
            .sum()
    };
    bits.chunks(8).map(byte).collect()
}
