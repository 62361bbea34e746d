//! Data frames: a sector and its EDC, scrambled.

use super::scrambler;
use super::sliced::kernel;
use crate::SECTOR_BYTES;
use crate::address::Psn;
use crate::crc::dvd_edc;

pub(super) const DATA_FRAME_BYTES: usize = SECTOR_BYTES + 4;
/// Bytes in the 32 data frames of a cluster.
pub(super) const DATA_BLOCK_BYTES: usize = 32 * DATA_FRAME_BYTES;

#[inline(always)]
fn xor(from: &[u8], mask: &[u8], to: &mut [u8]) {
    for ((to, from), mask) in to.iter_mut().zip(from).zip(mask) {
        *to = from ^ mask;
    }
}

kernel! {
    /// Makes a scrambled data frame of each sector of `user`.
    pub(super) fn pack(psn: Psn, user: &[u8], frames: &mut [u8]) {
        let mask = scrambler::mask(psn);
        let frames = frames.as_chunks_mut::<DATA_FRAME_BYTES>().0;
        for (sector, frame) in user.as_chunks::<SECTOR_BYTES>().0.iter().zip(frames) {
            xor(sector, &mask, frame);
            xor(&dvd_edc(sector).to_be_bytes(), &mask[SECTOR_BYTES..], &mut frame[SECTOR_BYTES..]);
        }
    }
}

kernel! {
    /// Descrambles the sectors whose bits are set in `wanted`. Returns those of them that fail
    /// their EDC, and leaves zeros for them.
    pub(super) fn unpack(psn: Psn, frames: &[u8], wanted: u32, user: &mut [u8]) -> u32 {
        let mask = scrambler::mask(psn);
        let frames = frames.as_chunks::<DATA_FRAME_BYTES>().0;
        let sectors = user.as_chunks_mut::<SECTOR_BYTES>().0;
        let mut failed = 0;
        for (number, (frame, sector)) in frames.iter().zip(sectors).enumerate() {
            if wanted >> number & 1 == 0 {
                continue;
            }
            let mut edc = [0; 4];
            xor(frame, &mask, sector);
            xor(&frame[SECTOR_BYTES..], &mask[SECTOR_BYTES..], &mut edc);
            if dvd_edc(sector) != u32::from_be_bytes(edc) {
                sector.fill(0);
                failed |= 1 << number;
            }
        }
        failed
    }
}
