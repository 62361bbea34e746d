//! Chapter parity, and streams of pages.

use std::sync::LazyLock;

use super::damage::flip;
use super::encoded;
use super::reference::{bits, bytes};
use crate::hdsd::chapter::{DATA_PAGES, PAGES, Parity};
use crate::hdsd::packet::USER_BYTES;
use crate::hdsd::page::IMAGE_BYTES;
use crate::testing::random_bytes;
use crate::{Unit, Units};

const CHAPTER: Units = Units::new(Unit(3 * PAGES as i32), PAGES);
const DATA_BYTES: usize = DATA_PAGES as usize * USER_BYTES;

/// The user data of all of a chapter's pages, with its parity summed in a shuffled order.
static USERS: LazyLock<Vec<u8>> = LazyLock::new(|| {
    let users = random_bytes(1, DATA_BYTES);
    let mut pages: Vec<_> = CHAPTER.iter().zip(users.chunks(USER_BYTES)).collect();
    fastrand::Rng::with_seed(1).shuffle(&mut pages);
    let mut parity = Parity::new();
    pages
        .chunks(9)
        .for_each(|batch| parity.add(batch.iter().copied()));
    users
        .iter()
        .chain(parity.pages().flatten())
        .copied()
        .collect()
});

fn user(unit: Unit) -> &'static [u8] {
    &USERS[(unit - CHAPTER.first) as usize * USER_BYTES..][..USER_BYTES]
}

fn sum_without(lost: &[Unit]) -> Parity {
    let mut parity = Parity::new();
    parity.add(
        CHAPTER
            .iter()
            .filter(|unit| !lost.contains(unit))
            .map(|unit| (unit, user(unit))),
    );
    parity
}

/// The user bytes, and the counts of all, corrected and lost pages.
fn stream(mut images: &[u8]) -> (Vec<u8>, [u64; 3]) {
    let mut out = Vec::new();
    let decoded = crate::hdsd::decode(&mut images, &mut out).unwrap();
    (
        out,
        [decoded.units, decoded.corrected_units, decoded.lost_units],
    )
}

#[test]
fn any_twenty_pages_are_repaired() {
    for count in [0, 1, 7, 19, 20, 21] {
        let mut lost: Vec<_> = CHAPTER.iter().collect();
        fastrand::Rng::with_seed(count as u64).shuffle(&mut lost);
        lost.truncate(count);
        let expected =
            (count <= 20).then(|| lost.iter().map(|&unit| user(unit).to_vec()).collect());
        assert!(sum_without(&lost).repair(&lost) == expected, "{count}");
    }
}

#[test]
fn a_repair_from_pages_that_disagree_is_refused() {
    let lost = [CHAPTER.first + 4, CHAPTER.first + 200];
    let mut parity = sum_without(&lost);
    parity.add([(CHAPTER.first + 9, user(CHAPTER.first))]);
    assert_eq!(parity.repair(&lost), None);
}

#[test]
fn a_stream_leaves_parity_out_and_repairs_with_it() {
    let next = random_bytes(2, USER_BYTES);
    let mut images = encoded(CHAPTER.first, &[&USERS[..], &next].concat());
    images.extend(vec![0; 2 * IMAGE_BYTES]);
    for page in (0..2).chain(100..116).chain([187, 207]) {
        images[page * IMAGE_BYTES..][..IMAGE_BYTES - page % 2 * 20_000].fill(0);
    }
    let (out, counts) = stream(&images);
    assert!(out == [&USERS[..DATA_BYTES], &next].concat());
    assert_eq!(counts, [209, 20, 0]);
}

#[test]
fn lost_pages_keep_their_place_in_a_stream() {
    let mut users = USERS[..5 * USER_BYTES].to_vec();
    let mut images = encoded(CHAPTER.first, &users);
    for page in [0, 2, 4] {
        images[page * IMAGE_BYTES..][..IMAGE_BYTES - page / 4 * 50_000].fill(0);
        users[page * USER_BYTES..][..USER_BYTES].fill(0);
    }
    assert!(stream(&images) == (users, [5, 0, 3]));
}

#[test]
fn a_stream_may_start_anywhere_in_either_polarity() {
    let mut images = encoded(CHAPTER.first, &USERS[..4 * USER_BYTES]);
    flip(&mut images, 3.0, 3);
    let pixels = bits(&images[..3 * IMAGE_BYTES + 50_000]);
    for (skipped, is_negative) in [
        (1, false),
        (1520 * 40, true),
        (1_234_567, true),
        (2_310_399, false),
    ] {
        let pixels: Vec<_> = pixels[skipped..]
            .iter()
            .map(|pixel| pixel ^ is_negative)
            .collect();
        let (out, counts) = stream(&bytes(&pixels));
        assert!(out == USERS[USER_BYTES..3 * USER_BYTES], "{skipped}");
        assert_eq!(counts, [2, 2, 0]);
    }
    let after_junk = [&random_bytes(4, 300_001), &images[..IMAGE_BYTES]].concat();
    assert!(stream(&after_junk).0 == USERS[..USER_BYTES]);
}

#[test]
fn a_stream_without_pages_gives_nothing() {
    for length in [0, 5, IMAGE_BYTES, 2 * IMAGE_BYTES + 1] {
        assert_eq!(stream(&random_bytes(5, length)), (vec![], [0; 3]));
        assert_eq!(stream(&vec![0; length]), (vec![], [0; 3]));
    }
}
