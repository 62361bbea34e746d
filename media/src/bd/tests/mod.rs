//! Tests of the channel code as a whole.

mod correction;
mod kernels;
mod stream;
mod vectors;

use sha2::{Digest, Sha256};

use super::codec::{self, CLUSTER_BYTES, Joint, Label, RUB_BYTES, State};
use super::rub::{FRAME_BITS, RUN_IN_BYTES};
use super::{STAGES, scrambler};
use crate::address::Psn;
use crate::bits::{invert, peak_dsv};
use crate::testing::random_bytes;

const FIRST: Psn = Psn(0x0012_0000);

/// Consecutive clusters of random data, flags and control data.
struct Sample {
    labels: Vec<Label>,
    user: Vec<u8>,
    rubs: Vec<u8>,
}

impl Sample {
    fn new(seed: u64, clusters: u32) -> Self {
        let mut random = fastrand::Rng::with_seed(seed);
        let label = |cluster| {
            let mut label = Label::new(FIRST + 32 * cluster);
            random.fill(&mut label.flags);
            random.fill(&mut label.control);
            label
        };
        let labels: Vec<_> = (0..clusters).map(label).collect();
        Self::of(
            labels,
            random_bytes(!seed, clusters as usize * CLUSTER_BYTES),
        )
    }

    fn of(labels: Vec<Label>, user: Vec<u8>) -> Self {
        let mut rubs = vec![0x5A; labels.len() * RUB_BYTES];
        codec::encode(&labels, &user, &mut rubs);
        Self { labels, user, rubs }
    }
}

/// The byte of a RUB where `frame` starts.
fn frame_at(frame: usize) -> usize {
    RUN_IN_BYTES + frame * FRAME_BITS / 8
}

fn add_noise(levels: &mut [u8], seed: u64, rate: f64) {
    let mut random = fastrand::Rng::with_seed(seed);
    for _ in 0..(8.0 * levels.len() as f64 * rate) as usize {
        levels[random.usize(..levels.len())] ^= 1 << random.u32(..8);
    }
}

#[test]
fn a_fresh_rub_reads_clean_in_either_polarity() {
    let mut sample = Sample::new(1, 1);
    for _ in 0..2 {
        let reading = codec::read(FIRST, &sample.rubs);
        assert_eq!(
            (reading.state, reading.counts, reading.strain),
            (State::Clean, [0, 0], 0.0)
        );
        assert!(reading.user == sample.user);
        assert_eq!(reading.label.as_ref(), Some(&sample.labels[0]));
        assert_eq!(codec::read_label(FIRST, &sample.rubs).ok(), reading.label);
        invert(&mut sample.rubs);
    }
}

#[test]
fn a_cluster_of_zeros_keeps_its_channel_bits() {
    let sample = Sample::of(vec![Label::new(Psn(0x10_0000))], vec![0; CLUSTER_BYTES]);
    let hash: String = Sha256::digest(&sample.rubs)
        .iter()
        .map(|byte| format!("{byte:02x}"))
        .collect();
    assert_eq!(
        hash,
        "a0a04c4db2922bce84efee1ccca3203e1769398137281ef7424fa8751ff3d631"
    );
}

#[test]
fn the_dsv_stays_small_across_rubs_and_batches() {
    let (mut joint, mut track) = (Joint::default(), Vec::new());
    // The same batches again and again would drift, were they not joined.
    for seed in (0..60).map(|batch| batch % 3) {
        let Sample {
            labels,
            user,
            mut rubs,
        } = Sample::new(seed, 1 + seed as u32);
        let balance = codec::encode(&labels, &user, &mut rubs);
        joint.join(&balance, &mut rubs);
        track.extend(rubs);
    }
    assert!(peak_dsv(&track) <= 80, "{}", peak_dsv(&track));
}

#[test]
fn data_that_scrambles_to_one_byte_reads_back() {
    let mask = scrambler::mask(FIRST);
    for byte in [0x00, 0xFF, 0xAA, 0x77] {
        let user = (0..CLUSTER_BYTES)
            .map(|at| mask[at % 2048] ^ byte)
            .collect();
        let sample = Sample::of(vec![Label::new(FIRST)], user);
        let reading = codec::read(FIRST, &sample.rubs);
        assert!(
            reading.state == State::Clean && reading.user == sample.user,
            "{byte:02X}"
        );
    }
}

#[test]
fn every_stage_can_be_dumped() {
    let sample = Sample::new(2, 1);
    let dump = |stage: &&str| codec::dump(FIRST, &sample.rubs, stage).unwrap();
    let stages: Vec<_> = STAGES.iter().map(dump).collect();
    let lengths: Vec<_> = stages.iter().map(Vec::len).collect();
    assert_eq!(lengths, [65_536, 65_664, 65_664, 76_880, 120_267]);
    assert_eq!(stages[1][2052..4100], sample.user[2048..4096]);
    assert_eq!(stages[2][0], stages[3][0]);
    assert!(codec::dump(FIRST, &vec![0; RUB_BYTES], "user").is_err());
    assert!(codec::dump(FIRST, &sample.rubs, "efm").is_err());
}
