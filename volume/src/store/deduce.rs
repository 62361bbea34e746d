//! Doing without the volume descriptors. Both copies lie within a few turns of the track, where
//! one scratch can take them, and our own layout is known without them.

use std::time::UNIX_EPOCH;

use burnfs_media::{Epoch, Extent, Lsn};

use super::appender::Witness;
use super::metadata::{self, first_extent};
use super::{LOST_EPOCHS_MAX, Sectors, Shape};
use crate::udf::BLOCK;
use crate::udf::volume::{Form, INTEGRITY, METADATA_UNIT, PARTITION_START};
use crate::{Result, Salvage};

/// Sectors read at a time. The search for a witness ends where so many in a row are unreadable.
const STEP: u32 = 2048;

/// The shape of a volume that burnfs formatted, but for its label.
pub fn shape(sectors: &Sectors) -> Result<Option<Shape>> {
    let layout = sectors.disc.layout();
    let shape = |form: Form, end: u32, identity| Shape {
        label: String::new(),
        made: UNIX_EPOCH,
        identity: Some(identity),
        form,
        partitions: vec![Extent::between(PARTITION_START, Lsn(end)); 2],
        mapped: Some(1),
        file_set: form.file_set(),
        integrity: INTEGRITY,
        is_deduced: true,
    };
    if layout.overwrite_sectors.is_none() {
        return Ok(
            identity(sectors)?.map(|identity| shape(Form::Virtual, layout.sectors, identity))
        );
    }
    Ok(capacity(sectors)?.map(|capacity| {
        let end = capacity.saturating_sub(METADATA_UNIT);
        let mirror = first_extent(end.saturating_sub(PARTITION_START.0)).end() - PARTITION_START;
        // Only a volume with a VAT has a use for its identity.
        shape(Form::Metadata([0, mirror]), end, 0)
    }))
}

/// What the first readable witness says.
fn identity(sectors: &Sectors) -> Result<Option<u64>> {
    let end = sectors.disc.recorded_end();
    let mut blocks = vec![[0; BLOCK]; STEP as usize];
    for first in (PARTITION_START.0..end.0).step_by(STEP as usize).map(Lsn) {
        let gaps = sectors.salvage(first, blocks.as_flattened_mut())?;
        let mut places = Extent::new(first, STEP).iter().zip(&blocks);
        if let Some(witness) = places.find_map(|(at, block)| Witness::decode(block, at)) {
            return Ok(Some(witness.identity));
        }
        let damaged = gaps.iter().filter(|gap| gap.damaged);
        if damaged.map(|gap| gap.extent.count).sum::<u32>() == STEP {
            break;
        }
    }
    Ok(None)
}

/// What the newest readable commit record says.
fn capacity(sectors: &Sectors) -> Result<Option<u32>> {
    let epochs = (1..sectors.disc.epoch()?.0).rev().take(LOST_EPOCHS_MAX);
    for epoch in epochs.map(Epoch).map(Some) {
        let then = Sectors {
            epoch,
            ..sectors.clone()
        };
        if let Some(record) = metadata::read_record(&then).salvage()? {
            return Ok(Some(record.capacity));
        }
    }
    Ok(None)
}
