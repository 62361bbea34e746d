//! The recording unit block (RUB): frame syncs, run-in and run-out.

use std::sync::LazyLock;

use super::cluster::{FRAMES, UNIT_FRAMES};
use super::modulation::PAIRS;
use crate::bits::{BitWriter, invert, nrzi};

pub(super) const SYNC_BITS: usize = 30;
pub(super) const FRAME_BITS: usize = SYNC_BITS + 3 * PAIRS;
pub(super) const RUN_IN_BYTES: usize = 2760 / 8;
/// Where the run-out starts.
pub(super) const RUN_OUT_AT: usize = RUN_IN_BYTES + FRAMES * FRAME_BITS / 8;

/// What all syncs have between their first bit, #, and their ID: two runs of 9T.
const SYNC_BODY: u32 = 0b01_010_000_000_010_000_000_010;
const SYNC_IDS: [u32; 7] = [
    0b000_001, 0b010_010, 0b101_000, 0b100_001, 0b000_100, 0b001_001, 0b010_000,
];
const SYNC_ORDER: [usize; UNIT_FRAMES] = [
    0, 1, 2, 3, 3, 1, 4, 1, 5, 5, 4, 3, 4, 6, 6, 3, 5, 3, 2, 2, 5, 6, 5, 1, 1, 6, 2, 6, 4, 4, 2,
];

/// Three runs of 9T, and their length. The run-out has six after its sync.
pub(super) const STOP: (u32, u32) = (0b010000000_010000000_010000000, 27);
/// 3T 3T 2T 2T 5T 5T, which fills the guard fields.
const GUARD: u32 = 0b0100_1001_0101_0000_1000;

const fn frame_sync(id: usize) -> u32 {
    SYNC_BODY << 6 | SYNC_IDS[id]
}

/// The sync of a frame, with a # of zero. The run-out's is that of frame 496.
pub(super) const fn sync_of(frame: usize) -> u32 {
    frame_sync(SYNC_ORDER[frame % UNIT_FRAMES])
}

fn levels(words: &[(usize, (u32, u32))]) -> Vec<u8> {
    let mut writer = BitWriter::default();
    for &(times, (word, bits)) in words {
        (0..times).for_each(|_| writer.push(word, bits));
    }
    let mut levels = writer.finish();
    nrzi(&mut levels, false);
    levels
}

/// The levels of the run-in, from level 0.
pub(super) static RUN_IN: LazyLock<Vec<u8>> = LazyLock::new(|| {
    let (guard, sync) = ((GUARD, 20), |id| (frame_sync(id), SYNC_BITS as u32));
    levels(&[
        (132, guard),
        (1, sync(4)),
        (2, guard),
        (1, sync(6)),
        (1, guard),
    ])
});

/// The levels of a run-out whose # is at level 0.
pub(super) static RUN_OUT: LazyLock<Vec<u8>> = LazyLock::new(|| {
    levels(&[
        (1, (sync_of(FRAMES), SYNC_BITS as u32)),
        (2, STOP),
        (51, (GUARD, 20)),
    ])
});

/// Writes the run-in and the run-out, given the level of the first bit of each.
pub(super) fn write_ends(rub: &mut [u8], first_levels: [bool; 2]) {
    let ends = [(0, &RUN_IN), (RUN_OUT_AT, &RUN_OUT)];
    for ((at, levels), inverted) in ends.into_iter().zip(first_levels) {
        let end = &mut rub[at..][..levels.len()];
        end.copy_from_slice(levels);
        if inverted {
            invert(end);
        }
    }
}

/// The digital sum value (DSV) that `levels` add.
pub(super) fn dsv(levels: &[u8]) -> i32 {
    levels
        .iter()
        .map(|byte| 2 * byte.count_ones() as i32 - 8)
        .sum()
}
