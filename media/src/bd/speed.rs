//! The speed of each BD-R stage.

use super::codec::{self, CLUSTER_BYTES, Label, RUB_BYTES, State, Workspace};
use super::picket::Pickets;
use super::rub::FRAME_BITS;
use super::{bis, data_frame, sliced};
use crate::address::Psn;
use crate::bench::Bench;

const PSN: Psn = Psn(0x0012_0000);
/// So many clusters that they come from memory and not from a cache, as on a mount.
const BATCH: usize = 256;

pub(crate) fn run(bench: &mut Bench) {
    let mut random = fastrand::Rng::with_seed(1);
    let mut user = vec![0; BATCH * CLUSTER_BYTES];
    random.fill(&mut user);
    let labels: Vec<_> = (0..BATCH as u32)
        .map(|at| Label::new(PSN + 32 * at))
        .collect();
    let mut rubs = vec![0; BATCH * RUB_BYTES];
    codec::encode(&labels, &user, &mut rubs);

    stages(bench, &labels[0], &user[..CLUSTER_BYTES]);
    bench.stage("encode", user.len(), || {
        codec::encode(&labels, &user, &mut rubs)
    });
    bench.stage("finding the frames of a stream", user.len(), || {
        super::decode(&mut &rubs[..], &mut std::io::sink())
    });

    for (name, wrong_bits, burst_frames) in [
        ("decode, clean", 0, 0),
        ("decode, 1 wrong bit in 10,000", 96, 0),
        ("decode, 1 wrong bit in 1,000", 962, 0),
        ("decode, burst of 60 frames", 0, 60),
    ] {
        let mut rubs = rubs.clone();
        for rub in rubs.chunks_mut(RUB_BYTES) {
            (0..wrong_bits).for_each(|_| rub[random.usize(..RUB_BYTES)] ^= 1 << random.u32(..8));
            let start = random.usize(..RUB_BYTES / 2);
            random.fill(&mut rub[start..][..burst_frames * FRAME_BITS / 8]);
        }
        bench.stage(name, user.len(), || {
            for (label, rub) in labels.iter().zip(rubs.chunks(RUB_BYTES)) {
                assert_ne!(codec::read(label.psn, rub).state, State::Lost);
            }
        });
    }
}

fn stages(bench: &mut Bench, label: &Label, user: &[u8]) {
    let level = crate::simd::level();
    let Workspace {
        frames,
        block,
        cluster,
        planes,
    } = &mut Workspace::default();
    let (mut rub, mut sectors) = (vec![0; RUB_BYTES], vec![0; CLUSTER_BYTES]);
    // Each stage runs once in any case, since the next needs its output.
    let mut stage = |name: &str, work: &mut dyn FnMut()| {
        work();
        bench.stage(name, CLUSTER_BYTES, work);
    };
    stage("EDC and scrambler", &mut || {
        data_frame::pack(level, PSN, user, frames)
    });
    stage("LDC parity and interleave", &mut || {
        block.encode(frames, cluster)
    });
    stage("BIS parity and interleave", &mut || {
        bis::encode(label, cluster)
    });
    stage("17PP with DC control", &mut || {
        assert!(sliced::modulate(level, cluster, 0, planes, &mut rub).is_some());
    });
    stage("17PP demodulation", &mut || {
        sliced::demodulate(level, &rub, planes, cluster);
    });
    stage("BIS check", &mut || {
        let mut pickets = Pickets::with_syncs(std::iter::empty());
        assert!(bis::decode(PSN, cluster, &mut pickets).label.is_some());
    });
    stage("LDC de-interleave and syndromes", &mut || {
        assert!(block.load(cluster));
        block.frames(frames);
    });
    stage("descrambler and EDC check", &mut || {
        assert_eq!(
            data_frame::unpack(level, PSN, frames, u32::MAX, &mut sectors),
            0
        );
    });
}
