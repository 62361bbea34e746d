//! The sliced kernels against the code table and the rule.

use proptest::prelude::*;

use super::*;
use crate::bd::cluster::{Cluster, FRAMES, Row};
use crate::bd::data_frame::{self, DATA_BLOCK_BYTES};
use crate::bd::sliced::{self, Planes};
use crate::bd::{dc_control, modulation, rub};
use crate::bits::{read_bits, un_nrzi};
use crate::simd;
use crate::testing::proptest_config;

fn random_rows(seed: u64) -> Vec<Row> {
    random_bytes(seed, FRAMES * size_of::<Row>())
        .as_chunks()
        .0
        .to_vec()
}

fn modulate_plainly(rows: &[Row]) -> Vec<u8> {
    let mut rub = vec![0; RUB_BYTES];
    dc_control::modulate(rows, &mut rub);
    rub
}

/// Checks every level. Returns whether the sliced modulator took the rows.
fn check(rows: &[Row]) -> bool {
    let expected = modulate_plainly(rows);
    let (mut planes, mut cluster) = (Planes::default(), Cluster::default());
    let mut was_taken = true;
    for level in simd::levels() {
        let mut rub = vec![0x5A; RUB_BYTES];
        match sliced::modulate(level, &Cluster::from_rows(rows), 0, &mut planes, &mut rub) {
            Some(dsv) => assert!(rub == expected && dsv == rub::dsv(&rub), "{level:?}"),
            None => was_taken = false,
        }
        let pickets = sliced::demodulate(level, &expected, &mut planes, &mut cluster);
        assert!(
            cluster.rows() == rows && pickets.damaged_syncs() == 0,
            "{level:?}"
        );
    }

    let mut bits = expected;
    un_nrzi(&mut bits, false);
    for (frame, row) in rows.iter().enumerate() {
        let start = 8 * RUN_IN_BYTES + frame * FRAME_BITS;
        let triples = std::array::from_fn(|pair| read_bits(&bits, start + 30 + 3 * pair, 3) as u8);
        let terminated = read_bits(&bits, start + FRAME_BITS, 1) == 1;
        assert_eq!(
            modulation::row_of(&modulation::demodulate(&triples, terminated)),
            *row
        );
    }
    was_taken
}

proptest! {
    #![proptest_config(proptest_config(6))]

    #[test]
    fn random_rows_give_the_same_bits(seed: u64) {
        prop_assert!(check(&random_rows(seed)));
    }

    #[test]
    fn noise_demodulates_alike(seed: u64) {
        let rub = random_bytes(seed, RUB_BYTES);
        let rows = simd::levels().map(|level| {
            let mut cluster = Cluster::default();
            sliced::demodulate(level, &rub, &mut Planes::default(), &mut cluster);
            cluster.rows()
        });
        let rows: Vec<_> = rows.collect();
        prop_assert!(rows.iter().all(|other| *other == rows[0]));
    }

    #[test]
    fn data_frames_are_alike(seed: u64, cluster in 0..1u32 << 22) {
        let (psn, user) = (Psn(32 * cluster), random_bytes(seed, CLUSTER_BYTES));
        let mut frames = vec![0; DATA_BLOCK_BYTES];
        data_frame::pack(simd::Level::Plain, psn, &user, &mut frames);
        for level in simd::levels() {
            let (mut packed, mut unpacked) = (vec![0; DATA_BLOCK_BYTES], vec![0; CLUSTER_BYTES]);
            data_frame::pack(level, psn, &user, &mut packed);
            prop_assert_eq!(data_frame::unpack(level, psn, &frames, u32::MAX, &mut unpacked), 0);
            prop_assert!(packed == frames && unpacked == user);
        }
    }
}

#[test]
fn every_start_and_end_of_a_frame_gives_the_same_bits() {
    for round in 0..9 {
        let mut rows = random_rows(round as u64);
        for (row, pattern) in rows.iter_mut().zip(round * FRAMES..) {
            let [high, low] = (pattern as u16).to_be_bytes();
            (row[0], row[1]) = ((pattern >> 4) as u8, low << 4 | row[1] & 0x0F);
            (row[153], row[154]) = (row[153] & 0xF0 | high & 0x0F, low);
        }
        assert!(check(&rows));
    }
}

#[test]
fn windows_that_depend_on_each_other_give_the_same_bits() {
    for (seed, byte) in (0..).zip([0x00, 0xFF, 0x00, 0xFF, 0x77, 0xDD, 0x00, 0x20]) {
        let (mut rows, mut random) = (random_rows(seed), fastrand::Rng::with_seed(seed));
        for _ in 0..3 {
            rows[random.usize(..FRAMES)][random.usize(..=143)..][..12].fill(byte);
        }
        assert!(check(&rows), "{byte:02X}");
    }
}

#[test]
fn rows_of_one_byte_give_the_same_bits_or_are_refused() {
    let taken = [0x00, 0xAA, 0x44, 0xFF, 0x77, 0x08].map(|byte| check(&[[byte; _]; FRAMES]));
    assert_eq!(taken[..2], [false, true]);
}

#[test]
fn the_polarity_works_against_the_offset() {
    let cluster = Cluster::from_rows(&random_rows(2));
    let (mut planes, mut rub) = (Planes::default(), vec![0; RUB_BYTES]);
    let sums = [-9, 9].map(|offset| {
        let dsv = sliced::modulate(simd::level(), &cluster, offset, &mut planes, &mut rub);
        assert_eq!(dsv, Some(rub::dsv(&rub)));
        rub::dsv(&rub)
    });
    assert!(sums[0] > 0 && sums[1] == -sums[0], "{sums:?}");
}
