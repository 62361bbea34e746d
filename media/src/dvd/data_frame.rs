//! Data Frames (clause 16): a sector's Main Data between its ID and its EDC.

use std::ops::Range;

use super::scrambler::scramble;
use crate::address::Psn;
use crate::crc::dvd_edc;
use crate::galois::mul;

pub(super) const FRAME_BYTES: usize = 2064;
/// The ID and its IED.
pub(super) const HEADER_BYTES: usize = 6;
const MAIN_DATA: Range<usize> = 12..2060;

/// The zone type in an ID.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Zone {
    Data,
    LeadIn,
    LeadOut,
}

/// Identification Data (16.1).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Id {
    pub psn: Psn,
    pub zone: Zone,
    /// The data type bit: the next sector is linking loss.
    pub before_link: bool,
}

impl Id {
    /// The ID, followed by its IED (16.2).
    fn header(self) -> [u8; HEADER_BYTES] {
        let [_, high, middle, low] = self.psn.0.to_be_bytes();
        let information = (self.zone as u8) << 2 | u8::from(self.before_link) << 1;
        with_ied([information, high, middle, low])
    }

    /// The ID in a header, if the IED agrees with it.
    pub fn parse(header: [u8; HEADER_BYTES]) -> Option<Self> {
        let [information, high, middle, low, ..] = header;
        (with_ied([information, high, middle, low]) == header).then(|| Self {
            psn: Psn(u32::from_be_bytes([0, high, middle, low])),
            zone: match information >> 2 & 3 {
                1 => Zone::LeadIn,
                2 => Zone::LeadOut,
                _ => Zone::Data,
            },
            before_link: information & 2 != 0,
        })
    }
}

/// Appends the remainder of a division by (x + 1)(x + α) = x² + 3x + 2.
fn with_ied(id: [u8; 4]) -> [u8; HEADER_BYTES] {
    let (first, second) = id.iter().fold((0, 0), |(first, second), byte| {
        let feedback = first ^ byte;
        (second ^ mul(feedback, 3), mul(feedback, 2))
    });
    [id[0], id[1], id[2], id[3], first, second]
}

/// A Data Frame, or the Scrambled Frame made of it.
#[repr(align(64))]
pub(super) struct DataFrame(pub [u8; FRAME_BYTES]);

impl DataFrame {
    pub const EMPTY: Self = Self([0; FRAME_BYTES]);

    /// Makes this the frame of a sector. CPR_MAI stays as it is.
    #[inline(always)]
    pub fn fill(&mut self, id: Id, main_data: &[u8]) {
        self.0[..HEADER_BYTES].copy_from_slice(&id.header());
        self.0[MAIN_DATA].copy_from_slice(main_data);
        let edc = dvd_edc(&self.0[..MAIN_DATA.end]);
        self.0[MAIN_DATA.end..].copy_from_slice(&edc.to_be_bytes());
    }

    /// Turns a Data Frame into a Scrambled Frame, or back.
    #[inline(always)]
    pub fn scramble(&mut self, psn: Psn) {
        scramble(psn, &mut self.0[MAIN_DATA]);
    }

    pub fn main_data(&self) -> &[u8] {
        &self.0[MAIN_DATA]
    }

    /// The ID, if both its IED and the frame's EDC hold.
    pub fn check(&self) -> Option<Id> {
        let (covered, edc) = self.0.split_at(MAIN_DATA.end);
        Id::parse(*covered.first_chunk()?).filter(|_| dvd_edc(covered).to_be_bytes() == edc)
    }
}
