//! The whole channel for one block: user bytes to channel bits, and back.

use super::BLOCK_BYTES;
use super::correction::{Effort, correct};
use super::data_frame::{DataFrame, Id, Zone};
use super::demodulation::{self, demodulate};
use super::ecc_block::{COLUMNS, EccBlock, ROWS, SyncFrames};
use super::modulation::Modulator;
use super::sync::{BLOCK_FRAMES, Body, Joint};
use super::zones::psn_of;
use crate::simd::{self, Level};
use crate::{Condition, SECTOR_BYTES, Unit, vectorised};

/// What the IDs of a block say beside their addresses.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Label {
    pub zone: Zone,
    /// The data type bit of each sector, the first in the lowest place.
    pub before_link: u16,
}

impl Label {
    pub const fn plain(zone: Zone) -> Self {
        Self {
            zone,
            before_link: 0,
        }
    }

    /// A block that is all linking loss area (23.2).
    pub const fn link(zone: Zone) -> Self {
        Self {
            zone,
            before_link: 0x7FFE,
        }
    }

    /// The last block of a recording, whose last sector of data is number `sector` (23.2.1).
    pub const fn ending(zone: Zone, sector: u32) -> Self {
        Self {
            zone,
            before_link: u16::MAX << sector,
        }
    }
}

/// Encodes block after block, as one stream.
pub(super) struct Encoder {
    level: Level,
    block: Box<EccBlock>,
    frames: Box<SyncFrames>,
    modulator: Modulator,
    joint: Joint,
}

impl Encoder {
    pub fn new(level: Level) -> Self {
        Self {
            level,
            block: Box::new(EccBlock::EMPTY),
            frames: Box::new(SyncFrames::EMPTY),
            modulator: Modulator::default(),
            joint: Joint::default(),
        }
    }

    /// Clauses 16 and 17.
    pub fn frame(&mut self, unit: Unit, label: Label, user: &[u8]) {
        vectorised::run(
            self.level,
            #[inline(always)]
            || {
                let mut frame = DataFrame::EMPTY;
                for (sector, main_data) in user.chunks_exact(SECTOR_BYTES).enumerate() {
                    let id = Id {
                        psn: psn_of(unit) + sector as u32,
                        zone: label.zone,
                        before_link: label.before_link >> sector & 1 == 1,
                    };
                    frame.fill(id, main_data);
                    frame.scramble(id.psn);
                    self.block.put_frame(sector, &frame);
                }
            },
        );
    }

    /// Clauses 18 and 19.
    pub fn add_parity(&mut self) {
        self.block.add_po();
        self.frames.fill(&self.block);
        self.frames.add_pi();
    }

    /// Clauses 20 to 22.
    pub fn modulate(&mut self, levels: &mut [u8]) -> [Body; BLOCK_FRAMES] {
        let mut bodies = [Body::default(); BLOCK_FRAMES];
        self.modulator
            .modulate(self.level, &self.frames, levels, &mut bodies);
        vectorised::run(
            self.level,
            #[inline(always)]
            || self.joint.join(&mut bodies, levels),
        );
        bodies
    }

    /// Overwrites `levels` with a block. With its bodies it can be joined to another stream.
    pub fn encode(
        &mut self,
        unit: Unit,
        label: Label,
        user: &[u8],
        levels: &mut [u8],
    ) -> [Body; BLOCK_FRAMES] {
        self.frame(unit, label, user);
        self.add_parity();
        self.modulate(levels)
    }
}

/// A decoded block.
pub(super) struct Block {
    /// The Main Data. Zeros stand for sectors that are not sound.
    pub user: Vec<u8>,
    /// The sectors whose EDC and address hold, the first in the lowest place.
    pub sound: u16,
    /// The data type bits of those.
    pub before_link: u16,
    pub effort: Effort,
}

impl Block {
    /// Decodes the channel bits that lie at `unit`.
    pub fn decode(unit: Unit, levels: &[u8]) -> Self {
        let mut block = EccBlock::EMPTY;
        let effort = recording_frames(levels, &mut block);
        Self::from_frames(unit, &block, effort)
    }

    /// Undoes clauses 16 and 17, and checks each sector.
    pub fn from_frames(unit: Unit, frames: &EccBlock, effort: Effort) -> Self {
        let mut block = Self {
            user: Vec::with_capacity(BLOCK_BYTES),
            sound: 0,
            before_link: 0,
            effort,
        };
        vectorised::run(
            simd::level(),
            #[inline(always)]
            || {
                let mut frame = DataFrame::EMPTY;
                for sector in 0..16 {
                    let psn = psn_of(unit) + sector as u32;
                    frames.take_frame(sector, &mut frame);
                    frame.scramble(psn);
                    if let Some(id) = frame.check().filter(|id| id.psn == psn) {
                        block.user.extend_from_slice(frame.main_data());
                        block.sound |= 1 << sector;
                        block.before_link |= u16::from(id.before_link) << sector;
                    } else {
                        block.user.extend_from_slice(&[0; SECTOR_BYTES]);
                    }
                }
            },
        );
        block
    }

    pub fn is_whole(&self) -> bool {
        self.sound == u16::MAX
    }

    pub fn is_sound(&self, sector: u32) -> bool {
        self.sound >> sector & 1 == 1
    }

    pub fn condition(&self) -> Condition {
        match (self.is_whole(), self.effort.changed_bytes) {
            (false, _) => Condition::Lost,
            (true, 0) => Condition::Clean,
            (true, _) => Condition::Corrected,
        }
    }
}

/// Demodulates and corrects a block.
pub(super) fn recording_frames(levels: &[u8], block: &mut EccBlock) -> Effort {
    demodulate(simd::level(), levels, block);
    correct(block, levels)
}

/// Where the stream stands after the channel bits at `unit`, if they decode.
pub(super) fn joint_after(unit: Unit, levels: &[u8]) -> Option<Joint> {
    let mut block = EccBlock::EMPTY;
    let effort = recording_frames(levels, &mut block);
    Block::from_frames(unit, &block, effort)
        .is_whole()
        .then(|| {
            let last_byte = block.0[ROWS - 1][COLUMNS - 1];
            Joint::after(levels, demodulation::ends_in_3_or_4(levels, last_byte))
        })
}
