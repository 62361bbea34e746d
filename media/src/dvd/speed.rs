//! The speed of each stage.

use super::codec::{Block, Encoder, Label};
use super::correction::correct;
use super::data_frame::Zone;
use super::demodulation::demodulate;
use super::ecc_block::EccBlock;
use super::{BLOCK_BYTES, BLOCK_LEVELS};
use crate::bench::Bench;
use crate::{Unit, simd};

pub(crate) fn run(bench: &mut Bench) {
    let mut random = fastrand::Rng::with_seed(1);
    let mut user = vec![0; BLOCK_BYTES];
    random.fill(&mut user);
    let (unit, label, level) = (Unit(0), Label::plain(Zone::Data), simd::level());
    let mut levels = vec![0; BLOCK_LEVELS];
    let mut encoder = Encoder::new(level);
    encoder.encode(unit, label, &user, &mut levels);

    bench.stage("data frames, EDC, scrambling", BLOCK_BYTES, || {
        encoder.frame(unit, label, &user)
    });
    bench.stage("PO and PI", BLOCK_BYTES, || encoder.add_parity());
    bench.stage("8/16 modulation, SYNC, NRZI", BLOCK_BYTES, || {
        encoder.modulate(&mut levels)
    });
    bench.stage("encode", BLOCK_BYTES, || {
        encoder.encode(unit, label, &user, &mut levels)
    });

    let mut block = Box::new(EccBlock::EMPTY);
    demodulate(level, &levels, &mut block);
    bench.stage("demodulation", BLOCK_BYTES, || {
        demodulate(level, &levels, &mut block)
    });
    bench.stage("syndromes", BLOCK_BYTES, || correct(&mut block, &levels));
    bench.stage("descrambling, EDC", BLOCK_BYTES, || {
        Block::from_frames(unit, &block, Default::default())
    });
    bench.stage("decode", BLOCK_BYTES, || Block::decode(unit, &levels));

    let mut scratched = levels.clone();
    scratched[20_000..24_096].fill(0);
    bench.stage("decode, 4 KiB burst", BLOCK_BYTES, || {
        Block::decode(unit, &scratched)
    });
    for _ in 0..8 * BLOCK_LEVELS / 10_000 {
        levels[random.usize(..BLOCK_LEVELS)] ^= 1 << random.u8(..8);
    }
    bench.stage("decode, 1 bit in 10,000 wrong", BLOCK_BYTES, || {
        Block::decode(unit, &levels)
    });
}
