//! Tests of the channel, of captures and of the recorder, and what they share.

mod capture;
mod channel;
mod recorder;
mod vectors;

use std::ops::Range;

use super::efm::State;
use super::encoder::{self, Frame};
use super::sector::{self, Header, RawSector, Role};
use super::subcode::{DATA, Q, Subcode};
use super::time::Time;
use crate::bits::{read_bits, un_nrzi};
use crate::simd::{self, Level};
use crate::{Decoded, SECTOR_BYTES, Unit};

/// The subcode of track 1, which starts at unit 0.
fn subcode(control: u8, unit: Unit) -> Subcode {
    let sections = if unit.0 < 0 { -1 - unit.0 } else { unit.0 };
    let q = Q {
        control,
        mode: 1,
        track: 1,
        point: (unit.0 >= 0).into(),
        time: Time::lasting(sections as u32),
        zero: 0,
        place: Time::of(unit),
    };
    Subcode { p: unit.0 <= 0, q }
}

/// The sector of `user` for `unit`, or none.
fn data_of(user: &[u8], unit: Unit) -> &[u8] {
    user.chunks(SECTOR_BYTES)
        .nth(unit.0 as usize)
        .unwrap_or(&[])
}

fn user_block(user: &[u8]) -> impl Fn(Unit, &mut RawSector) -> Subcode {
    |unit, sector| {
        sector::fill(sector, Header::new(unit, Role::User), data_of(user, unit));
        subcode(DATA, unit)
    }
}

fn sections(count: usize) -> Range<Frame> {
    Frame::of(Unit(0), 0)..Frame::of(Unit(count as i32), 0)
}

fn encode(
    level: Level,
    frames: Range<Frame>,
    block: impl Fn(Unit, &mut RawSector) -> Subcode,
    state: &mut State,
) -> Vec<u8> {
    let mut levels = vec![0xA5; frames.start.bytes_to(frames.end)];
    encoder::encode(level, frames, block, state, &mut levels);
    levels
}

/// The levels that hold all of `user` from unit 0.
fn levels_of(user: &[u8]) -> Vec<u8> {
    let frames = sections(user.len() / SECTOR_BYTES + 2);
    encode(
        simd::level(),
        frames,
        user_block(user),
        &mut State::default(),
    )
}

fn decode(mut levels: &[u8]) -> (Vec<u8>, Decoded) {
    let mut out = Vec::new();
    let decoded = super::decode(&mut levels, &mut out).unwrap();
    (out, decoded)
}

/// Asserts annex E's rules for whole frames.
fn assert_legal(levels: &[u8]) {
    let mut bits = levels.to_vec();
    un_nrzi(&mut bits, levels[0] < 0x80);
    let ones: Vec<_> = (0..8 * bits.len())
        .filter(|&bit| read_bits(&bits, bit, 1) == 1)
        .collect();
    let mut syncs = 0;
    for three in ones.windows(3) {
        let runs = (three[1] - three[0], three[2] - three[1]);
        assert!(
            (3..=11).contains(&runs.0),
            "a run of {} at bit {}",
            runs.0,
            three[0]
        );
        assert_eq!(runs == (11, 11), three[0] % 588 == 0, "at bit {}", three[0]);
        syncs += usize::from(runs == (11, 11));
    }
    assert_eq!(syncs, 8 * bits.len() / 588);
}

fn flip_bits(levels: &mut [u8], rate: f64, seed: u64) {
    let mut random = fastrand::Rng::with_seed(seed);
    for _ in 0..(8.0 * levels.len() as f64 * rate) as usize {
        levels[random.usize(..levels.len())] ^= 1 << random.u8(..8);
    }
}
