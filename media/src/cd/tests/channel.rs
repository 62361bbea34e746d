//! The encoder and the decoder.

use proptest::prelude::*;
use sha2::{Digest, Sha256};

use super::*;
use crate::Units;
use crate::bits::peak_dsv;
use crate::cd::efm::{self, F3_BYTES, frame_bytes};
use crate::cd::lanes::{LANES, PLANE_BYTES};
use crate::cd::{FRAMES, SECTION_BYTES, decoder, raw_sector};
use crate::testing::{proptest_config, random_bytes};

/// The user data of each of the first `count` units, if it reads.
fn read(levels: &[u8], count: u32) -> Vec<Option<Vec<u8>>> {
    let mut sectors = Vec::new();
    decoder::decode(simd::level(), Units::new(Unit(0), count), levels, |block| {
        sectors.push(
            block
                .header
                .map(|_| block.sector[16..][..SECTOR_BYTES].to_vec()),
        );
    });
    sectors
}

/// Asserts that no sector is wrong, and counts those that are lost.
fn lost(levels: &[u8], user: &[u8]) -> usize {
    let sectors = read(levels, (user.len() / SECTOR_BYTES) as u32);
    for (read, written) in sectors.iter().zip(user.chunks(SECTOR_BYTES)) {
        assert!(read.as_ref().is_none_or(|read| read == written));
    }
    sectors.iter().filter(|read| read.is_none()).count()
}

#[test]
fn known_values_hold() {
    let sector = raw_sector(crate::Lsn(0), &[0; SECTOR_BYTES]);
    assert_eq!(sector[2064..2068], [0xC5, 0x13, 0x68, 0x2B]);
    assert_eq!(sector[2076..2080], [0x00, 0xF7, 0x00, 0xF5]);
    assert_eq!(sector[2300..2304], [0x00, 0x43, 0x00, 0x00]);
    let q = [
        0x41, 1, 1, 0x06, 0x37, 0x72, 0, 0x06, 0x39, 0x72, 0x02, 0xC5,
    ];
    assert_eq!(subcode(DATA, Unit(29_847)).q.to_bytes(), q);
    let user: Vec<_> = (0..8 * SECTOR_BYTES).map(|at| (at % 251) as u8).collect();
    assert_eq!(
        Sha256::digest(levels_of(&user))[..8],
        [119, 251, 3, 13, 4, 188, 26, 167]
    );
}

#[test]
fn random_data_gives_legal_runs_and_a_small_dsv() {
    let user = random_bytes(1, 200 * SECTOR_BYTES);
    let levels = levels_of(&user);
    assert_legal(&levels);
    assert!(peak_dsv(&levels) <= 64);
    assert_eq!(lost(&levels, &user), 0);
}

#[test]
fn pieces_modulated_apart_join_as_if_modulated_together() {
    let user = random_bytes(2, 90 * SECTOR_BYTES);
    let frames = Frame::of(Unit(0), 26)..Frame::of(Unit(90), 26);
    let whole = encode(
        Level::Plain,
        frames.clone(),
        user_block(&user),
        &mut State::default(),
    );
    let (mut joined, mut state) = (Vec::new(), State::default());
    for piece in encoder::pieces(frames, 5) {
        let mut exit = State::default();
        let mut levels = encode(simd::level(), piece, user_block(&user), &mut exit);
        state = efm::rejoin(&mut levels, exit, state);
        joined.extend(levels);
    }
    assert!(joined == whole);
}

#[test]
fn steering_ends_where_a_fresh_recording_starts() {
    for seed in 0..12 {
        let (user, mut state) = (random_bytes(seed, SECTOR_BYTES), State::default());
        let mut levels = encode(simd::level(), sections(1), user_block(&user), &mut state);
        let before = decoder::control_bytes(&levels);
        efm::steer(&mut levels, state);
        assert_eq!(decoder::control_bytes(&levels), before);
        assert_eq!(
            levels
                .iter()
                .map(|byte| byte.count_ones() as usize)
                .sum::<usize>(),
            4 * SECTION_BYTES
        );
        assert_legal(&levels.repeat(2));
    }
}

#[test]
fn bursts_are_corrected_by_c2_and_then_by_p_and_q() {
    let user = random_bytes(3, 6 * SECTOR_BYTES);
    for (frames, is_whole) in [(14, true), (16, true), (60, false)] {
        for fill in [
            vec![0; frame_bytes(frames)],
            random_bytes(4, frame_bytes(frames)),
        ] {
            let mut levels = levels_of(&user);
            levels[3 * SECTION_BYTES + 500..][..fill.len()].copy_from_slice(&fill);
            assert_eq!(lost(&levels, &user) == 0, is_whole, "{frames} frames");
        }
    }
}

#[test]
fn noise_is_corrected_or_reported() {
    let user = random_bytes(5, 40 * SECTOR_BYTES);
    for (rate, losses) in [
        (1e-3, 0..=0),
        (4e-3, 0..=0),
        (7e-3, 0..=40),
        (2e-2, 40..=40),
    ] {
        let mut levels = levels_of(&user);
        flip_bits(&mut levels, rate, 6);
        let lost = lost(&levels, &user);
        assert!(losses.contains(&lost), "{lost} lost at {rate}");
    }
}

#[test]
fn a_sound_sector_at_another_address_is_refused() {
    let levels = levels_of(&random_bytes(7, 3 * SECTOR_BYTES));
    assert_eq!(read(&levels[SECTION_BYTES..], 2), [None, None]);
}

/// Bytes whose words have the longest runs, and so the most ways to mimic a sync.
const AWKWARD: [u8; 14] = [4, 13, 21, 32, 48, 57, 89, 120, 121, 124, 152, 154, 156, 203];

proptest! {
    #![proptest_config(proptest_config(24))]

    #[test]
    fn every_level_modulates_alike(
        seed: u64,
        // Few different bytes can drive the DSV away, and keep the lanes from settling.
        alphabet in prop_oneof![Just((0..=255).collect()), Just(AWKWARD.to_vec()), prop::collection::vec(any::<u8>(), 1..3)],
        (first, pairs) in (0..100usize, 150..3036usize),
        excess in -60..60i32,
    ) {
        let pick = |byte: u8| alphabet[usize::from(byte) % alphabet.len()];
        let f3: Vec<_> = random_bytes(seed, F3_BYTES * PLANE_BYTES).into_iter().map(pick).collect();
        let frames = 2 * first..(2 * (first + pairs)).min(LANES * FRAMES);
        let mut results = simd::levels().map(|level| {
            let mut state = State { level: false, excess: 2 * excess };
            let mut levels = vec![0; frame_bytes(frames.len())];
            efm::modulate(level, &f3, frames.clone(), &mut state, &mut levels, &mut vec![0; efm::SCRATCH_BYTES]);
            (state, levels)
        });
        let plain = results.next().unwrap();
        assert_legal(&plain.1[..frame_bytes(300)]);
        prop_assert!(results.all(|result| result == plain));
    }

    #[test]
    fn every_level_demodulates_alike(seed: u64, frames in 1..300usize, rate in 0.0..0.2) {
        let mut levels = levels_of(&random_bytes(seed, 2 * SECTOR_BYTES));
        levels.truncate(frame_bytes(frames + 1));
        flip_bits(&mut levels, rate, seed);
        let mut results = simd::levels().map(|level| {
            let (mut f2, mut erased) = (vec![1; 32 * frames], vec![1; frames]);
            efm::demodulate(level, &levels, &mut f2, &mut erased);
            (f2, erased)
        });
        let plain = results.next().unwrap();
        prop_assert!(results.all(|result| result == plain));
    }
}
