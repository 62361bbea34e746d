//! Tests of the channel.

use proptest::prelude::*;

use super::codec::{Block, Encoder, Label, joint_after, recording_frames};
use super::data_frame::{DataFrame, Zone};
use super::demodulation::demodulate;
use super::ecc_block::{COLUMNS, EccBlock, SyncFrames};
use super::modulation::Modulator;
use super::scrambler::{self, scramble};
use super::sync::{BLOCK_FRAMES, Body, FRAME_LEVELS, Joint};
use super::zones::psn_of;
use super::{BLOCK_BYTES, BLOCK_LEVELS, decode};
use crate::bits::{self, BitWriter, peak_dsv, read_bits};
use crate::simd::{self, Level};
use crate::testing::{proptest_config, random_bytes};
use crate::{Condition, Decoded, SECTOR_BYTES, Unit};

const ROW_LEVELS: usize = 2 * FRAME_LEVELS;

fn encode_at(level: Level, first: Unit, user: &[u8]) -> (Vec<u8>, Vec<Body>) {
    let mut levels = vec![0; user.len() / BLOCK_BYTES * BLOCK_LEVELS];
    let (mut encoder, mut bodies) = (Encoder::new(level), Vec::new());
    for (index, (user, levels)) in (0..).zip(
        user.chunks(BLOCK_BYTES)
            .zip(levels.chunks_mut(BLOCK_LEVELS)),
    ) {
        bodies.extend(encoder.encode(first + index, Label::plain(Zone::Data), user, levels));
    }
    (levels, bodies)
}

fn encode(first: Unit, user: &[u8]) -> Vec<u8> {
    encode_at(simd::level(), first, user).0
}

fn recording(levels: &[u8]) -> Vec<u8> {
    let mut bytes = Vec::new();
    for levels in levels.chunks(BLOCK_LEVELS) {
        let mut block = EccBlock::EMPTY;
        assert_eq!(recording_frames(levels, &mut block).pie, 0);
        bytes.extend(block.0.iter().flat_map(|row| &row[..COLUMNS]));
    }
    bytes
}

fn decoded(levels: &[u8]) -> (Vec<u8>, Decoded) {
    let mut user = Vec::new();
    let report = decode(&mut &levels[..], &mut user).unwrap();
    (user, report)
}

/// Checks levels that start with a sync frame: runs are 3T to 11T, and 14T just once in each frame.
pub(super) fn assert_legal_runs(levels: &[u8]) {
    let mut bits = levels.to_vec();
    bits::un_nrzi(&mut bits, levels[0] >= 0x80);
    let (mut last, mut syncs) = (None, 0);
    for (index, &byte) in bits.iter().enumerate() {
        let mut rest = byte;
        while rest != 0 {
            let at = 8 * index + rest.leading_zeros() as usize;
            rest ^= 0x80 >> rest.leading_zeros();
            match last.replace(at).map(|last| at - last) {
                Some(14) if at % (8 * FRAME_LEVELS) == 27 => syncs += 1,
                None | Some(3..=11) => {}
                Some(run) => panic!("a run of {run}T ends in byte {}", at / 8),
            }
        }
    }
    assert_eq!(syncs, levels.len().div_ceil(FRAME_LEVELS));
}

#[test]
fn a_block_of_zeros_has_the_known_values() {
    let levels = encode(Unit(0), &[0; BLOCK_BYTES]);
    let bytes = recording(&levels);
    assert_eq!(bytes[..6], [0x00, 0x03, 0x00, 0x00, 0x11, 0x12]);
    assert_eq!(
        bytes[12..20],
        [0x01, 0x00, 0x22, 0x04, 0x04, 0x88, 0x98, 0x02]
    );
    assert_eq!(
        bytes[172..182],
        [0x2B, 0xC1, 0xB6, 0x35, 0x3E, 0xAE, 0xBA, 0x8B, 0xE8, 0x11]
    );
    assert_eq!(bytes[11 * COLUMNS + 168..][..4], [0x02, 0xAE, 0xBA, 0xF1]);
    let po: Vec<_> = bytes
        .chunks(13 * COLUMNS)
        .map(|frame| frame[12 * COLUMNS])
        .collect();
    assert_eq!(po, 0x6D28659E19F760A9AC2B15CC202F478F_u128.to_be_bytes());
    assert_eq!(crate::crc::dvd_edc(&levels), 0x217B_6E65);
}

#[test]
fn random_data_keeps_run_lengths_and_a_small_dsv() {
    let levels = encode(Unit(7), &random_bytes(1, 64 * BLOCK_BYTES));
    assert_legal_runs(&levels);
    assert!(peak_dsv(&levels) <= 64, "{}", peak_dsv(&levels));
}

#[test]
fn every_constant_byte_modulates_alike_at_every_level() {
    let mut frames = Box::new(SyncFrames::EMPTY);
    for line in &mut frames.0 {
        line.iter_mut()
            .zip(0..)
            .for_each(|(byte, lane)| *byte = lane as u8);
    }
    let modulate = |level| {
        let (mut levels, mut bodies) = (vec![0; BLOCK_LEVELS], [Body::default(); BLOCK_FRAMES]);
        Modulator::default().modulate(level, &frames, &mut levels, &mut bodies);
        Joint::default().join(&mut bodies, &mut levels);
        levels
    };
    let plain = modulate(Level::Plain);
    assert_legal_runs(&plain);
    assert!(simd::levels().all(|level| modulate(level) == plain));
}

#[test]
fn every_word_demodulates_alike_at_every_level() {
    let mut bits = BitWriter::with_capacity(8 * BLOCK_LEVELS);
    for (word, next) in
        (0..1 << 16).flat_map(|word| [(word, 0x0420), (word, 0x8420 >> (word % 2 * 7))])
    {
        bits.push(word << 16 | next, 32);
    }
    let mut levels = bits.finish();
    levels.resize(levels.len().next_multiple_of(BLOCK_LEVELS), 0);
    bits::nrzi(&mut levels, false);
    for levels in levels.chunks(BLOCK_LEVELS) {
        let mut blocks = simd::levels().map(|level| {
            let mut block = EccBlock::EMPTY;
            demodulate(level, levels, &mut block);
            block.0
        });
        let plain = blocks.next().unwrap();
        assert!(blocks.all(|block| block == plain));
    }
}

#[test]
fn the_reference_code_is_unscrambled_on_the_disc() {
    let unit = super::zones::REFERENCE_CODE.first + 1;
    let bytes = recording(&encode(unit, &super::control_data::reference_code()[1]));
    let mut first_row = [0xAC; 160];
    scramble(psn_of(unit), &mut first_row);
    assert_eq!(bytes[12..172], first_row);
    assert_eq!(bytes[COLUMNS..][..172], [0xAC; 172]);
    assert_eq!(bytes[13 * COLUMNS + 12..][..160], [0xAC; 160]);
}

#[test]
fn a_block_at_the_wrong_address_yields_nothing() {
    let levels = encode(Unit(3), &random_bytes(2, BLOCK_BYTES));
    // Blocks 3 and 19 are scrambled alike, so only the address tells them apart.
    assert_eq!(Block::decode(Unit(19), &levels).sound, 0);
}

#[test]
fn sound_sectors_of_a_lost_block_are_kept() {
    let user = random_bytes(3, BLOCK_BYTES);
    let mut levels = encode(Unit(0), &user);
    levels[26 * ROW_LEVELS + 4..52 * ROW_LEVELS].fill(0xFF);
    let block = Block::decode(Unit(0), &levels);
    assert_eq!((block.sound, block.effort.pif), (0xFFF3, 26));
    assert!(block.user[4 * SECTOR_BYTES..] == user[4 * SECTOR_BYTES..]);
}

#[test]
fn a_stream_keeps_offsets_across_lost_and_missing_blocks() {
    let user = random_bytes(4, 8 * BLOCK_BYTES);
    let mut levels = encode(Unit(100), &user);
    levels[BLOCK_LEVELS..3 * BLOCK_LEVELS].fill(0);
    levels.drain(5 * BLOCK_LEVELS..6 * BLOCK_LEVELS);
    levels.extend(vec![0; 3 * BLOCK_LEVELS]);
    let mut expected = user;
    expected[BLOCK_BYTES..3 * BLOCK_BYTES].fill(0);
    expected[5 * BLOCK_BYTES..6 * BLOCK_BYTES].fill(0);
    let (out, report) = decoded(&levels);
    assert_eq!((report.units, report.lost_units), (8, 3));
    assert!(out == expected);
}

#[test]
fn noise_is_no_stream() {
    assert_eq!(decoded(&random_bytes(5, 3 * BLOCK_LEVELS)).1.units, 0);
    assert_eq!(decoded(&[]).1.units, 0);
}

proptest! {
    #![proptest_config(proptest_config(24))]

    #[test]
    fn every_level_encodes_alike_and_decodes(seed: u64, unit in -3000..140_000, mask: u8) {
        // Masking after scrambling gives bytes with few choices, or with many.
        let mut user = random_bytes(seed, BLOCK_BYTES);
        user.iter_mut().for_each(|byte| *byte &= mask | mask << 1);
        user.chunks_mut(SECTOR_BYTES).for_each(|sector| scramble(psn_of(Unit(unit)), sector));
        let plain = encode_at(Level::Plain, Unit(unit), &user);
        prop_assert!(simd::levels().all(|level| encode_at(level, Unit(unit), &user) == plain));
        assert_legal_runs(&plain.0);
        let block = Block::decode(Unit(unit), &plain.0);
        prop_assert_eq!(block.condition(), Condition::Clean);
        prop_assert!(block.user == user);
    }

    #[test]
    fn joining_batches_equals_encoding_in_one_go(seed: u64) {
        let user = random_bytes(seed, 4 * BLOCK_BYTES);
        let whole = encode(Unit(0), &user);
        let mut joint = joint_after(Unit(0), &whole[..BLOCK_LEVELS]).unwrap();
        let (mut rest, mut bodies) = encode_at(simd::level(), Unit(1), &user[BLOCK_BYTES..]);
        joint.join(&mut bodies, &mut rest);
        prop_assert!(rest == whole[BLOCK_LEVELS..]);
        prop_assert_eq!(Some(joint), joint_after(Unit(3), &whole[3 * BLOCK_LEVELS..]));
    }

    #[test]
    fn a_burst_of_nearly_16_rows_is_corrected(seed: u64, start in 0..BLOCK_LEVELS - 16 * ROW_LEVELS, fill in 0..3) {
        let user = random_bytes(seed, BLOCK_BYTES);
        let mut levels = encode(Unit(0), &user);
        let burst = &mut levels[start..][..16 * ROW_LEVELS - 8];
        match fill {
            0 => burst.fill(0),
            1 => burst.fill(0xFF),
            _ => burst[..15 * ROW_LEVELS].copy_from_slice(&random_bytes(!seed, 15 * ROW_LEVELS)),
        }
        let block = Block::decode(Unit(0), &levels);
        prop_assert_eq!(block.condition(), Condition::Corrected);
        prop_assert!(block.user == user);
    }

    #[test]
    fn noise_is_corrected_or_reported(seed: u64, flips in 1..5000) {
        let user = random_bytes(seed, BLOCK_BYTES);
        let mut levels = encode(Unit(0), &user);
        let mut random = fastrand::Rng::with_seed(!seed);
        (0..flips).for_each(|_| levels[random.usize(..BLOCK_LEVELS)] ^= 1 << random.u8(..8));
        let block = Block::decode(Unit(0), &levels);
        prop_assert!(block.is_whole() || flips > 1500);
        for (sector, (read, written)) in (0..).zip(block.user.chunks(SECTOR_BYTES).zip(user.chunks(SECTOR_BYTES))) {
            prop_assert!(!block.is_sound(sector) || read == written);
        }
    }

    #[test]
    fn a_stream_may_start_anywhere_and_slip(seed: u64, start in 100_000..8 * BLOCK_LEVELS, invert: bool) {
        let user = random_bytes(seed, 4 * BLOCK_BYTES);
        let levels = encode(Unit(0x10), &user);
        let mut random = fastrand::Rng::with_seed(seed);
        let mut bits = BitWriter::with_capacity(levels.len());
        let mut at = start;
        while at < 8 * (3 * BLOCK_LEVELS + 9000) {
            bits.push(read_bits(&levels, at, 32) as u32 ^ if invert { u32::MAX } else { 0 }, 32);
            at = match random.u32(..10_000) {
                0 => at + 33,
                1 => at + 30,
                _ => at + 32,
            };
        }
        let (out, report) = decoded(&bits.finish());
        prop_assert_eq!((report.units, report.lost_units), (2, 0));
        prop_assert!(out == user[BLOCK_BYTES..3 * BLOCK_BYTES]);
    }
}

mod vectors {
    use super::*;
    use crate::testing::vector;

    #[test]
    #[ignore = "needs the shared test vectors"]
    fn a_real_sector_checks_and_descrambles() {
        let frame = DataFrame(vector("dvd/real.frames").try_into().unwrap());
        assert_eq!(frame.check().map(|id| id.psn), Some(psn_of(Unit(0))));
        let scrambled = vector("dvd/real.scrambled");
        let sequence = scrambled[12..2060]
            .iter()
            .zip(frame.main_data())
            .map(|(a, b)| a ^ b);
        assert!(sequence.eq(scrambler::sequence(0x0003)));
    }

    #[test]
    #[ignore = "needs the shared test vectors"]
    fn other_encoders_channel_bits_decode_without_correction() {
        assert!(recording(&vector("dvd/zero.channel")) == vector("dvd/zero.recording"));
        for name in ["dvd/mixed.channel", "dvd/mixed.libdvd.channel"] {
            assert!(recording(&vector(name)) == vector("dvd/mixed.recording"));
            let (user, report) = decoded(&vector(name));
            assert_eq!((report.units, report.corrected_units), (2, 0));
            assert!(user == vector("dvd/mixed.user"));
        }
    }
}
