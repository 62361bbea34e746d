//! What the lead-in holds: the Reference Code (25.1.2) and Control Data Blocks (25.2).

use super::BLOCK_BYTES;
use super::scrambler::scramble;
use super::zones::{DATA_START, Generation, REFERENCE_CODE, Zones, psn_of};
use crate::SECTOR_BYTES;
use crate::address::Psn;

/// The Main Data of both blocks of the Reference Code Zone.
///
/// It is scrambled beforehand wherever the standard wants no scrambling, so that the encoder
/// undoes it and neither that nor a reader needs a special case.
pub(super) fn reference_code() -> [Vec<u8>; 2] {
    [0, 1].map(|index| {
        let mut block = vec![0xAC; BLOCK_BYTES];
        for sector in block.chunks_mut(SECTOR_BYTES) {
            scramble(psn_of(REFERENCE_CODE.first + index), sector);
        }
        block[..160].fill(0xAC);
        block
    })
}

/// What varies in the physical format information (table 6).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Pfi {
    pub last_sector: Psn,
    /// The current Border-out and the next Border-in, or zero without a border.
    pub border_out: Psn,
    pub border_in: Psn,
}

const FIELDS: [usize; 3] = [8, 32, 36];

/// Bytes 0 to 7.
fn preamble(zones: Zones) -> [u8; 8] {
    let size = u8::from(zones.small) << 4;
    let [_, high, middle, low] = DATA_START.0.to_be_bytes();
    match zones.generation {
        Generation::First => [0x21, size | 0x02, 0x02, 0x11, 0, high, middle, low],
        Generation::General => [0x25, size | 0x0F, 0x02, 0x00, 0, high, middle, low],
    }
}

impl Pfi {
    /// The Main Data of a Control Data Block.
    pub fn to_block(self, zones: Zones) -> Vec<u8> {
        let mut block = vec![0; BLOCK_BYTES];
        block[..8].copy_from_slice(&preamble(zones));
        let values = [self.last_sector, self.border_out, self.border_in];
        for (at, psn) in FIELDS.into_iter().zip(values) {
            block[at..at + 4].copy_from_slice(&psn.0.to_be_bytes());
        }
        block
    }

    pub fn parse(block: &[u8], zones: Zones) -> Option<Self> {
        let field = |at: usize| Some(Psn(u32::from_be_bytes(*block.get(at..)?.first_chunk()?)));
        let [last_sector, border_out, border_in] = FIELDS.map(field);
        block.starts_with(&preamble(zones)).then_some(Self {
            last_sector: last_sector?,
            border_out: border_out?,
            border_in: border_in?,
        })
    }
}
