//! Each stage of the CD channel alone.

use super::circ::{self, F2_BYTES, REACH, SPREAD};
use super::efm::{self, F3_BYTES, State};
use super::encoder::{self, Frame, GROUP};
use super::lanes::{LANES, PLANE_BYTES, with_scratch};
use super::sector::{self, Header, RAW_BYTES, RawSector, Role};
use super::subcode::{DATA, Q, Subcode};
use super::time::Time;
use super::{FRAMES, SECTION_BYTES, decoder, rspc};
use crate::bench::Bench;
use crate::{SECTOR_BYTES, Unit, Units, simd};

const SECTORS: u32 = 4 * GROUP;

pub(crate) fn run(bench: &mut Bench) {
    let (level, mut random) = (simd::level(), fastrand::Rng::with_seed(1));
    let mut user = vec![0; SECTORS as usize * SECTOR_BYTES];
    random.fill(&mut user);
    let block = |unit: Unit, sector: &mut RawSector| {
        let data = user.chunks(SECTOR_BYTES).nth(unit.0 as usize);
        sector::fill(sector, Header::new(unit, Role::User), data.unwrap_or(&[]));
        let time = Time::of(unit);
        Subcode {
            p: false,
            q: Q {
                control: DATA,
                mode: 1,
                track: 1,
                point: 1,
                time,
                zero: 0,
                place: time,
            },
        }
    };

    let group = GROUP as usize * SECTOR_BYTES;
    let mut sector = [0; RAW_BYTES];
    bench.stage("sector, EDC and subcode", SECTOR_BYTES, || {
        block(Unit(0), &mut sector).control_bytes()
    });
    let mut levels = vec![0; (SECTORS + REACH) as usize * SECTION_BYTES];
    with_scratch(
        [
            RAW_BYTES * LANES,
            F3_BYTES * PLANE_BYTES,
            efm::SCRATCH_BYTES,
        ],
        |[sectors, f3, scratch]| {
            random.fill(sectors);
            sectors[sector::MODE * LANES..][..LANES].fill(1);
            bench.stage("P and Q parity", group, || {
                rspc::encode_lanes(sectors, LANES, scratch)
            });
            bench.stage("scrambler and CIRC", group, || {
                circ::encode(sectors, &mut f3[PLANE_BYTES..], scratch)
            });
            let frames = REACH as usize * FRAMES..LANES * FRAMES;
            bench.stage("EFM and NRZI", group, || {
                efm::modulate(
                    level,
                    f3,
                    frames.clone(),
                    &mut State::default(),
                    &mut levels,
                    scratch,
                );
            });
        },
    );
    let encode = |count, levels: &mut [u8]| {
        let frames = Frame::of(Unit(0), 0)..Frame::of(Unit(0) + count, 0);
        encoder::encode(level, frames, block, &mut State::default(), levels);
    };
    // A recorder's buffers come back from the host, not from the cache.
    let mut buffers = vec![vec![1; levels.len()]; 48];
    bench.stage("encode", user.len(), || {
        buffers.rotate_left(1);
        encode(SECTORS, &mut buffers[0]);
    });
    encode(SECTORS + REACH, &mut levels);

    let frames = GROUP as usize * FRAMES + SPREAD;
    let (mut f2, mut erased) = (vec![0; frames * F2_BYTES], vec![0; frames]);
    bench.stage("demodulation", group, || {
        efm::demodulate(level, &levels, &mut f2, &mut erased)
    });
    with_scratch(
        [f2.len(), circ::scratch_bytes(frames)],
        |[bytes, scratch]| {
            bench.stage("C1 and C2 syndromes", group, || {
                bytes.copy_from_slice(&f2);
                circ::decode(bytes, &erased, scratch)
            });
        },
    );
    for (name, one_in) in [
        ("decode", usize::MAX),
        ("decode, 1 bit in 10,000 wrong", 10_000),
        ("decode, 1 bit in 1,000 wrong", 1_000),
        ("decode, 1 bit in 300 wrong", 300),
    ] {
        let mut levels = levels.clone();
        for _ in 0..8 * levels.len() / one_in {
            let at = random.usize(..levels.len());
            levels[at] ^= 1 << random.u8(..8);
        }
        bench.stage(name, user.len(), || {
            decoder::decode(level, Units::new(Unit(0), SECTORS), &levels, |block| {
                assert!(block.header.is_some())
            });
        });
    }
    bench.stage("decode a capture", user.len(), || {
        super::decode(&mut &levels[..], &mut std::io::sink())
    });
}
