//! DVD-R (ISO/IEC 20563). Clause numbers in this folder are that standard's.

mod border;
mod codec;
mod control_data;
mod correction;
mod data_frame;
mod demodulation;
mod ecc_block;
mod modulation;
pub(crate) mod pre_pit;
mod recorder;
mod rmd;
mod scrambler;
#[cfg(feature = "bench")]
pub(crate) mod speed;
mod stream;
mod sync;
mod tables;
#[cfg(test)]
mod tests;
mod zones;

pub(crate) use self::recorder::{format, open};
pub(crate) use self::stream::decode;
use self::zones::{Zones, lsn_of};
use crate::{Kind, Measure, Medium, SECTOR_BYTES};

/// User bytes in an ECC block.
const BLOCK_BYTES: usize = 16 * SECTOR_BYTES;
/// Bytes of channel bits in an ECC block.
const BLOCK_LEVELS: usize = Medium::Dvd.unit_bytes();

pub(crate) const STAGES: &[&str] = &["user", "frames", "scrambled", "recording", "channel"];
pub(crate) const MEASURES: &[Measure] = &[
    Measure {
        name: "PIE",
        window: 8,
        limit: Some(280),
    },
    Measure {
        name: "PIF",
        window: 1,
        limit: None,
    },
];

pub(crate) fn image_sectors(kind: Kind) -> u32 {
    lsn_of(Zones::of(kind).data().end()).0
}
