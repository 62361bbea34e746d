//! Tests of the channel as a whole.

mod chapters;
mod damage;
mod reference;
mod vectors;

use proptest::prelude::*;
use sha2::{Digest, Sha256};

use super::finalizing::{self, MARK_UNITS};
use super::packet::USER_BYTES;
use super::page::{self, IMAGE_BYTES, Reading, Verdict};
use super::stage::dump_page;
use crate::Unit;
use crate::simd::{Level, levels};
use crate::testing::{proptest_config, random_bytes};

fn encoded(first: Unit, users: &[u8]) -> Vec<u8> {
    let mut images = vec![0xA5; users.len() / USER_BYTES * IMAGE_BYTES];
    page::encode(first, users.chunks(USER_BYTES), &mut images);
    images
}

fn decoded(unit: Unit, image: &[u8]) -> (Reading, Vec<u8>) {
    let mut user = vec![0xA5; USER_BYTES];
    (page::decode(unit, image, [&mut user[..]])[0], user)
}

fn dumped(unit: Unit, image: &[u8], stage: &str) -> Vec<u8> {
    let mut bytes = Vec::new();
    dump_page(unit, image, stage, &mut bytes).unwrap();
    bytes
}

fn sha256(bytes: &[u8]) -> String {
    Sha256::digest(bytes)
        .iter()
        .map(|byte| format!("{byte:02x}"))
        .collect()
}

#[test]
fn every_stage_matches_the_bitwise_reference() {
    let user = random_bytes(1, USER_BYTES);
    let image = encoded(Unit(12_577_551), &user);
    assert!(dumped(Unit(12_577_551), &image, "user") == user);
    for (stage, expected) in reference::stages(12_577_551, &user) {
        assert!(
            dumped(Unit(12_577_551), &image, stage) == expected,
            "{stage}"
        );
    }
}

#[test]
fn the_finalizing_page_has_its_known_hash() {
    for unit in MARK_UNITS {
        let image = encoded(unit, &finalizing::mark());
        assert_eq!(
            sha256(&image),
            "d861c1abe0c49f8d0d6bb3cadf5869fe08994529194b4c5bcc5985a6095a0e4c"
        );
        assert!(decoded(unit, &image).1 == finalizing::mark());
    }
}

#[test]
fn a_page_is_only_read_in_its_own_place() {
    let user = random_bytes(2, USER_BYTES);
    let units = [
        Unit(-4096),
        Unit(-2),
        Unit(-1),
        Unit(0),
        MARK_UNITS[0],
        finalizing::INFORMATION_UNIT,
    ];
    for recorded in units {
        let image = encoded(recorded, &user);
        for unit in units {
            let (reading, back) = decoded(unit, &image);
            let expected = if unit == recorded {
                Verdict::Clean
            } else {
                Verdict::Lost
            };
            assert_eq!(reading.verdict, expected);
            assert_eq!(back == user, unit == recorded);
        }
    }
}

proptest! {
    #![proptest_config(proptest_config(8))]

    #[test]
    fn every_level_and_batch_size_gives_the_same_pages(seed: u64, count in 1..10usize) {
        let users = random_bytes(seed, count * USER_BYTES);
        let users: Vec<_> = users.chunks(USER_BYTES).collect();
        let mut expected = vec![0; count * IMAGE_BYTES];
        for ((user, image), index) in users.iter().zip(expected.chunks_mut(IMAGE_BYTES)).zip(0..) {
            page::encode_at(Level::Plain, Unit(7) + index, &[user], image);
        }
        for level in levels() {
            let mut images = vec![0xFF; expected.len()];
            page::encode_at(level, Unit(7), &users, &mut images);
            prop_assert!(images == expected);
            let mut numbers = Vec::new();
            page::examine(level, &images, &mut |reading, contents| {
                assert_eq!(reading.verdict, Verdict::Clean);
                numbers.push(contents.unwrap().number.0);
            });
            prop_assert!(numbers.into_iter().eq(7..7 + count as u32));
        }
    }
}
