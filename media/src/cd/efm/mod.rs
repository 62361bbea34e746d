//! Eight-to-fourteen modulation with merging bits, and NRZI (clause 19, annexes D and E).
//!
//! A frame is 73.5 bytes, so everything that writes levels works on pairs of frames.

mod demodulate;
mod join;
mod modulate;
mod table;
#[cfg(target_arch = "x86_64")]
mod x86;

pub(super) use demodulate::{
    Symbol, control_byte, control_symbol, demodulate, demodulate_frame, has_sync,
};
pub(super) use join::{rejoin, state_after, steer};
pub(super) use modulate::{SCRATCH_BYTES, State, modulate};

use super::circ::F2_BYTES;

pub(super) const FRAME_BITS: usize = 588;
/// Bytes of levels in two frames.
const PAIR_BYTES: usize = 2 * FRAME_BITS / 8;
/// Bytes in an F3-frame: the control byte, then the F2-frame.
pub(super) const F3_BYTES: usize = 1 + F2_BYTES;

const SYNC_BITS: usize = 24;
const MERGING_BITS: usize = 3;
const WORD_BITS: usize = 14;

/// Bytes of levels in an even number of frames.
pub(super) const fn frame_bytes(frames: usize) -> usize {
    frames / 2 * PAIR_BYTES
}

/// Where a frame has the word for a byte of its F3-frame.
const fn word_start(byte: usize) -> usize {
    SYNC_BITS + MERGING_BITS + byte * (MERGING_BITS + WORD_BITS)
}
