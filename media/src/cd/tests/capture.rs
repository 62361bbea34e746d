//! Decoding captures.

use std::io::Read;

use super::*;
use crate::Lsn;
use crate::bits::BitWriter;
use crate::cd::run_lengths::RunWriter;
use crate::cd::scrambler::scramble;
use crate::cd::sector::{Mode, RAW_BYTES};
use crate::cd::{RunLengths, SECTION_BYTES, raw_sector};
use crate::testing::random_bytes;

/// The bits of `levels` in these ranges, one range after the other.
fn splice(levels: &[u8], ranges: &[Range<usize>]) -> Vec<u8> {
    let mut out = BitWriter::default();
    for bit in ranges.iter().cloned().flatten() {
        out.push(read_bits(levels, bit, 1) as u32, 1);
    }
    out.finish()
}

/// Levels whose CIRC output is `stream`.
fn levels_of_stream(stream: &[u8], control: u8) -> Vec<u8> {
    let block = |unit: Unit, sector: &mut RawSector| {
        let bytes = stream.as_chunks().0.get(unit.0 as usize);
        *sector = bytes.copied().unwrap_or([0; RAW_BYTES]);
        scramble(sector);
        assert_ne!(
            Mode::of(sector[15]),
            Some(Mode::One),
            "this would get parity"
        );
        subcode(control, unit)
    };
    encode(
        simd::level(),
        sections(stream.len() / RAW_BYTES + 2),
        block,
        &mut State::default(),
    )
}

#[test]
fn a_capture_may_start_anywhere_invert_and_slip() {
    let user = random_bytes(1, 150 * SECTOR_BYTES);
    let mut levels = levels_of(&user);
    crate::bits::invert(&mut levels);
    let ranges = [
        1001..300_000,
        300_001..900_000,
        899_998..2_000_000,
        2_000_100..8 * levels.len(),
    ];
    let mut capture = [random_bytes(2, 999), splice(&levels, &ranges), vec![0; 500]].concat();
    flip_bits(&mut capture, 3e-4, 3);
    let (out, decoded) = decode(&capture);
    assert!(out == user);
    assert_eq!(
        (decoded.units, decoded.lost_units, decoded.audio),
        (150, 0, false)
    );
    assert!(decoded.corrected_units > 100 && decoded.wrong_bytes < decoded.code_bytes / 50);
}

#[test]
fn zeros_keep_the_place_of_lost_sectors() {
    let user = random_bytes(4, 100 * SECTOR_BYTES);
    let mut levels = levels_of(&user);
    levels[10 * SECTION_BYTES..85 * SECTION_BYTES].fill(0);
    let (out, decoded) = decode(&levels);
    let mut expected = user;
    expected[9 * SECTOR_BYTES..85 * SECTOR_BYTES].fill(0);
    assert!(out == expected);
    assert_eq!((decoded.units, decoded.lost_units), (100, 76));
}

#[test]
fn a_sector_at_a_damaged_end_is_corrected_or_counted_as_lost() {
    let user = random_bytes(10, 70 * SECTOR_BYTES);
    let levels = levels_of(&user);
    let (half, end) = (SECTION_BYTES / 2, levels.len());
    let cases = [
        (0..2, None),
        (74..76, None),
        (0..300, None),
        (0..half, Some(0)),
        (end - SECTION_BYTES..end, None),
        (end - 3 * half..end, Some(69)),
    ];
    for (spoiled, lost) in cases {
        for junk in [vec![0; spoiled.len()], random_bytes(11, spoiled.len())] {
            let (mut levels, mut expected) = (levels.clone(), user.clone());
            levels[spoiled.clone()].copy_from_slice(&junk);
            if let Some(sector) = lost {
                expected[sector * SECTOR_BYTES..][..SECTOR_BYTES].fill(0);
            }
            let (out, decoded) = decode(&levels);
            let counts = (decoded.units, decoded.lost_units);
            assert_eq!(counts, (70, lost.is_some().into()), "{spoiled:?}");
            assert!(out == expected, "{spoiled:?}");
        }
    }
}

#[test]
fn a_sector_that_the_capture_cuts_is_no_loss() {
    let user = random_bytes(12, 5 * SECTOR_BYTES);
    let (out, decoded) = decode(&levels_of(&user)[SECTION_BYTES / 2..9 * SECTION_BYTES / 2]);
    assert!(out == user[SECTOR_BYTES..3 * SECTOR_BYTES] && decoded.lost_units == 0);
}

#[test]
fn each_mode_gives_its_user_bytes() {
    let data = random_bytes(5, 2336);
    let modes = [Mode::Two, Mode::Zero, Mode::One, Mode::Two];
    let block = |unit: Unit, sector: &mut RawSector| {
        let mode = modes[unit.0.rem_euclid(4) as usize];
        let header = Header {
            mode,
            ..Header::new(unit, Role::User)
        };
        sector::fill(sector, header, &data[..mode.user_data().len()]);
        subcode(DATA, unit)
    };
    let (out, decoded) = decode(&encode(
        simd::level(),
        sections(6),
        block,
        &mut State::default(),
    ));
    assert!(out == [&data, &data[..2048], &data].concat());
    assert_eq!(decoded.units, 4);
}

#[test]
fn sectors_need_not_start_with_a_section() {
    let user = random_bytes(6, 3 * SECTOR_BYTES);
    let mut stream = vec![0; 1004];
    for (address, data) in (7..).zip(user.as_chunks().0) {
        let mut sector = raw_sector(Lsn(address), data);
        scramble(&mut sector);
        stream.extend(sector);
    }
    stream.resize(4 * RAW_BYTES, 0);
    assert!(
        decode(&levels_of_stream(&stream, DATA))
            .0
            .starts_with(&user)
    );
}

#[test]
fn audio_gives_its_samples() {
    let mut samples = random_bytes(7, 70 * RAW_BYTES);
    samples
        .iter_mut()
        .skip(15)
        .step_by(RAW_BYTES)
        .for_each(|byte| *byte = 0);
    let noise = random_bytes(13, 20_000);
    let (out, decoded) = decode(&[&noise[..], &levels_of_stream(&samples, 0), &noise].concat());
    assert!(decoded.audio && decoded.lost_units == 0 && out.starts_with(&samples));
}

#[test]
fn what_is_no_cd_gives_nothing() {
    for levels in [vec![], vec![0; 30_000], random_bytes(8, 30_000)] {
        let (out, decoded) = decode(&levels);
        assert_eq!((out.len(), decoded.units), (0, 0));
    }
}

#[test]
fn run_lengths_go_both_ways() {
    let levels = levels_of(&random_bytes(9, 12 * SECTOR_BYTES));
    let (mut writer, mut runs, mut back) = (RunWriter::default(), Vec::new(), Vec::new());
    for piece in levels.chunks(1000) {
        writer.write(piece, &mut runs).unwrap();
    }
    writer.finish(&mut runs).unwrap();
    assert!(runs.starts_with(&[11, 11]) && runs.iter().all(|run| (3..=11).contains(run)));
    RunLengths::new(&runs[..]).read_to_end(&mut back).unwrap();
    assert!(back == levels);
}
