//! 17PP for all 496 frames of a RUB at once.
//!
//! Each frame has a lane, and a plane holds the same bit of every lane. The code table then
//! becomes a few logic operations a pair, without a branch or a look-up, on words of any width.

mod balance;
mod demodulator;
mod modulator;
mod word;

use std::ops::{Deref, DerefMut};
use std::sync::LazyLock;

pub(super) use demodulator::demodulate;
pub(super) use modulator::modulate;
pub(super) use word::{Word, kernel};
#[cfg(target_arch = "x86_64")]
pub(super) use word::{Ymm, Zmm};

use super::cluster::FRAMES;
use super::rub::{FRAME_BITS, SYNC_BITS, sync_of};

pub(super) const LANES: usize = 512;
/// The even frames have the lanes from 0, the odd ones those from here.
pub(super) const ODD_LANES: usize = LANES / 2;

/// Two frames fill whole bytes. The odd one starts in the middle of a byte.
const FRAME_PAIRS: usize = FRAMES / 2;
const FRAME_PAIR_BYTES: usize = 2 * FRAME_BITS / 8;
/// Bytes that hold a frame, even or odd, and the first bit of the next.
const FRAME_BYTES: usize = FRAME_BITS / 8 + 2;

/// One bit of every lane: that of lane `n` is bit `n / 64` of byte `n % 64`.
type Plane = [u8; LANES / 8];
/// Each byte of the plane of the odd frames.
const ODD: u8 = 0xF0;

pub(super) const fn lane_of(frame: usize) -> usize {
    frame % 2 * ODD_LANES + frame / 2
}

fn plane_of_frames(bit: impl Fn(usize) -> bool) -> Plane {
    let mut plane = [0; _];
    for lane in (0..FRAMES).filter(|&frame| bit(frame)).map(lane_of) {
        plane[lane % 64] |= 1 << (lane / 64);
    }
    plane
}

/// The frames whose bits are set.
fn frames_in(plane: Plane) -> impl Iterator<Item = usize> {
    let frames = if plane == [0; _] { 0 } else { FRAMES };
    (0..frames).filter(move |&frame| plane[lane_of(frame) % 64] >> (lane_of(frame) / 64) & 1 == 1)
}

/// The lanes that have a frame.
static USED: LazyLock<Plane> = LazyLock::new(|| plane_of_frames(|_| true));

/// The modulation bits of every frame's sync, with a # of zero.
static SYNCS: LazyLock<[Plane; SYNC_BITS]> = LazyLock::new(|| {
    let plane = |bit| plane_of_frames(|frame| sync_of(frame) >> (SYNC_BITS - 1 - bit) & 1 == 1);
    std::array::from_fn(plane)
});

pub(super) const CACHE_LINE: usize = 64;

/// Zeroed bytes that start on a cache line.
pub(super) struct Buffer {
    bytes: Vec<u8>,
    start: usize,
}

impl Buffer {
    pub(super) fn new(length: usize) -> Self {
        let mut bytes = vec![0; length + CACHE_LINE];
        let start = bytes.as_ptr().addr().wrapping_neg() % CACHE_LINE;
        bytes.truncate(start + length);
        Self { bytes, start }
    }
}

impl Deref for Buffer {
    type Target = [u8];
    #[inline(always)]
    fn deref(&self) -> &[u8] {
        &self.bytes[self.start..]
    }
}

impl DerefMut for Buffer {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut [u8] {
        &mut self.bytes[self.start..]
    }
}

/// Room for the modulator and the demodulator to work in.
pub(super) struct Planes {
    /// A plane for each data bit of a frame, and for the look-ahead beyond it.
    data: Buffer,
    /// A plane for each channel bit of a frame, or the lanes' bytes in their place.
    channel: Buffer,
}

impl Default for Planes {
    fn default() -> Self {
        Self {
            data: Buffer::new(modulator::DATA_PLANES * size_of::<Plane>()),
            channel: Buffer::new(FRAME_BYTES * LANES),
        }
    }
}
