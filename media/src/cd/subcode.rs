//! The control bytes: channels P and Q (clause 22).

use crc::{CRC_16_GSM, Crc};

use super::FRAMES;
use super::time::Time;

/// Frames 0 and 1 have SYNC0 and SYNC1 for control bytes.
pub(super) const SYNC_FRAMES: usize = 2;
pub(super) const P_BIT: u8 = 0x80;
pub(super) const Q_BIT: u8 = 0x40;

/// Polynomial 1021, from zero, inverted.
static CRC: Crc<u16> = Crc::<u16>::new(&CRC_16_GSM);

/// The Control field's bit for digital data.
pub(super) const DATA: u8 = 4;
/// The Control field's bit for a data track recorded in packets.
pub(super) const INCREMENTAL: u8 = 1;
/// The track number of the lead-out.
pub(super) const LEAD_OUT_TRACK: u8 = 0xAA;

/// One section's Q channel.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Q {
    pub control: u8,
    pub mode: u8,
    /// TNO.
    pub track: u8,
    /// INDEX in a track, POINTER in the lead-in and the PMA.
    pub point: u8,
    /// MIN, SEC and FRAC.
    pub time: Time,
    /// ZERO.
    pub zero: u8,
    /// The absolute time in a track; P-MIN, P-SEC and P-FRAC in the lead-in and the PMA.
    pub place: Time,
}

impl Q {
    pub(super) fn to_bytes(self) -> [u8; 12] {
        let mut bytes = [0; 12];
        bytes[..3].copy_from_slice(&[self.control << 4 | self.mode, self.track, self.point]);
        bytes[3..6].copy_from_slice(&self.time.0);
        bytes[6] = self.zero;
        bytes[7..10].copy_from_slice(&self.place.0);
        let crc = CRC.checksum(&bytes[..10]);
        bytes[10..].copy_from_slice(&crc.to_be_bytes());
        bytes
    }

    /// The fields, if the CRC holds.
    pub(super) fn from_bytes(bytes: [u8; 12]) -> Option<Self> {
        (CRC.checksum(&bytes[..10]).to_be_bytes() == bytes[10..]).then(|| Self {
            control: bytes[0] >> 4,
            mode: bytes[0] & 15,
            track: bytes[1],
            point: bytes[2],
            time: Time([bytes[3], bytes[4], bytes[5]]),
            zero: bytes[6],
            place: Time([bytes[7], bytes[8], bytes[9]]),
        })
    }
}

/// What a section's control bytes say.
#[derive(Clone, Copy, Debug)]
pub(super) struct Subcode {
    pub p: bool,
    pub q: Q,
}

impl Subcode {
    /// One byte for each frame. The first two stand in for the syncs.
    pub(super) fn control_bytes(self) -> [u8; FRAMES] {
        let mut bytes = [0; FRAMES];
        let p = if self.p { P_BIT } else { 0 };
        for (eight, q) in bytes[SYNC_FRAMES..]
            .chunks_exact_mut(8)
            .zip(self.q.to_bytes())
        {
            // The product has a copy of `q` every nine bits, which puts one of its bits in each byte.
            let bits = u64::from(q).wrapping_mul(0x8040_2010_0804_0201) >> 1
                & u64::from_le_bytes([Q_BIT; 8]);
            eight.copy_from_slice(&(bits | u64::from_le_bytes([p; 8])).to_le_bytes());
        }
        bytes
    }
}

/// The Q channel of a section's control bytes, unchecked.
pub(super) fn q_channel(control: &[u8; FRAMES]) -> [u8; 12] {
    let bits = |eight: &[u8]| {
        eight
            .iter()
            .fold(0, |q, byte| q << 1 | u8::from(byte & Q_BIT != 0))
    };
    std::array::from_fn(|at| bits(&control[SYNC_FRAMES + 8 * at..][..8]))
}

/// The P channel of a section's control bytes, by majority.
pub(super) fn p_channel(control: &[u8; FRAMES]) -> bool {
    let bits = &control[SYNC_FRAMES..];
    2 * bits.iter().filter(|&byte| byte & P_BIT != 0).count() > bits.len()
}
