//! Decoding channel bits from anywhere.

use super::*;
use crate::bits::{BitWriter, read_bits};

const RUB_BITS: usize = 8 * RUB_BYTES;

/// The user bytes, and the counts of units, corrected ones and lost ones.
fn decode(mut levels: &[u8]) -> (Vec<u8>, [u64; 3]) {
    let mut user = Vec::new();
    let decoded = crate::bd::decode(&mut levels, &mut user).unwrap();
    (
        user,
        [decoded.units, decoded.corrected_units, decoded.lost_units],
    )
}

/// The bits from each start to each end, one after the other.
fn splice(levels: &[u8], pieces: &[(usize, usize)]) -> Vec<u8> {
    let mut writer = BitWriter::default();
    for at in pieces.iter().flat_map(|&(start, end)| start..end) {
        writer.push(read_bits(levels, at, 1) as u32, 1);
    }
    writer.finish()
}

#[test]
fn a_stream_longer_than_the_window_decodes_clean() {
    let sample = Sample::new(1, 40);
    assert!(decode(&sample.rubs) == (sample.user, [40, 0, 0]));
}

#[test]
fn fragments_at_the_ends_are_left_out_unless_they_can_be_corrected() {
    let sample = Sample::new(2, 3);
    for (cut, clusters, corrected) in [
        (1001, 0..3, 0),
        (50_003, 0..3, 2),
        (400_005, 1..2, 0),
        (RUB_BITS - 77, 1..2, 0),
    ] {
        let mut levels = splice(&sample.rubs, &[(cut, 3 * RUB_BITS - cut)]);
        invert(&mut levels);
        let (user, counts) = decode(&levels);
        assert_eq!(counts, [clusters.len() as u64, corrected, 0], "{cut}");
        assert!(user == sample.user[clusters.start * CLUSTER_BYTES..clusters.end * CLUSTER_BYTES]);
    }
}

#[test]
fn slips_of_any_length_are_followed() {
    let mut sample = Sample::new(3, 3);
    add_noise(&mut sample.rubs, 4, 1e-4);
    let pieces = [
        (0, 100_000),
        (100_001, 200_000),
        (199_997, 500_000),
        (500_700, 930_000),
        (929_500, 1_200_000),
        (1_200_000 + 40 * FRAME_BITS + 5, 2_000_000),
        (2_000_000 - 9 * FRAME_BITS, 3 * RUB_BITS),
    ];
    let (user, counts) = decode(&splice(&sample.rubs, &pieces));
    assert_eq!(counts, [3, 3, 0]);
    assert!(user == sample.user);
}

#[test]
fn lost_clusters_keep_their_place() {
    let sample = Sample::new(5, 4);
    for lost in 0..4 {
        for damaged in [RUB_BYTES, RUB_BYTES / 2] {
            let (mut levels, mut expected) = (sample.rubs.clone(), sample.user.clone());
            levels[lost * RUB_BYTES..][..damaged].fill(0);
            expected[lost * CLUSTER_BYTES..][..CLUSTER_BYTES].fill(0);
            let (user, counts) = decode(&levels);
            assert_eq!(counts, [4, 0, 1], "{damaged} bytes of cluster {lost}");
            assert!(user == expected);
        }
    }
}

#[test]
fn a_torn_rub_does_not_take_the_next_with_it() {
    let sample = Sample::new(6, 2);
    let (user, counts) = decode(&splice(
        &sample.rubs,
        &[(0, 30_000), (RUB_BITS, 2 * RUB_BITS)],
    ));
    assert_eq!(counts, [2, 0, 1]);
    assert!(user[CLUSTER_BYTES..] == sample.user[CLUSTER_BYTES..]);
}

#[test]
fn the_same_rub_twice_is_two_units() {
    let sample = Sample::new(7, 1);
    let mut levels = sample.rubs.repeat(2);
    levels[50_000..55_000].fill(0);
    assert!(decode(&levels) == (sample.user.repeat(2), [2, 1, 0]));
}

#[test]
fn other_bytes_hold_no_units() {
    for levels in [vec![], vec![0; 300_000], random_bytes(8, 300_000)] {
        assert_eq!(decode(&levels), (vec![], [0; 3]));
    }
}
