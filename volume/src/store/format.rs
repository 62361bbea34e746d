//! Laying a volume on a blank.

use std::sync::Arc;
use std::time::SystemTime;

use burnfs_media::{Disc, Extent, Lsn};

use super::metadata::{Metadata, first_extent};
use super::vat::Vat;
use super::{Appender, Map, Record, Sectors, Shape, Store};
use crate::udf::volume::{
    Census, FIRST_UNIQUE_ID, Form, INTEGRITY, METADATA_UNIT, PARTITION_START, Plan,
};
use crate::udf::{BLOCK, bytes_in, text};
use crate::{Commit, Error, Format, Result};

const CAPACITY_MIN: u64 = 2 << 20;

impl Store {
    /// Records the volume descriptors. The root directory and commit 1 are left to the caller.
    pub fn format(disc: &Arc<Disc>, format: &Format) -> Result<(Self, Appender)> {
        disc.writable()?;
        if disc.is_at_once() || disc.recorded_end() != Lsn(0) {
            return Err(Error::Invalid("only a blank can be formatted".into()));
        }
        if text::encoded_len(&format.label) > 127 || format.label.contains('\0') {
            let text = "a label has at most 126 Latin-1 characters, or 63 if any is another";
            return Err(Error::Invalid(text.into()));
        }
        let capacity = capacity(disc, format.capacity)?;
        let census = Census {
            next_unique_id: FIRST_UNIQUE_ID,
            ..Census::default()
        };
        let mut plan = Plan {
            form: Form::Virtual,
            label: &format.label,
            identity: fastrand::u64(..),
            time: SystemTime::now(),
            blocks: disc.layout().sectors - PARTITION_START.0,
            file_set: 0,
        };
        let mut record = Record::new(Commit::empty(0, plan.time), census, capacity);
        let (map, appender);
        if disc.layout().overwrite_sectors.is_some() {
            // The last unit is kept for the closing anchor.
            record.limit = Lsn(capacity - METADATA_UNIT);
            plan.blocks = record.limit - PARTITION_START;
            appender = Appender::new(disc.clone(), None, 0, Lsn(0));
            map = Map::Metadata(lay_out_metadata(disc, &mut plan, &census)?);
        } else {
            let mut first = Appender::new(disc.clone(), Some(plan.identity), 0, Lsn(0));
            first.record_at(Lsn(0), &plan.head(&census))?;
            appender = first;
            map = Map::Vat(Vat::new(Extent::new(PARTITION_START, plan.blocks)));
        }
        let shape = Shape {
            label: format.label.clone(),
            made: plan.time,
            identity: Some(plan.identity),
            form: plan.form,
            partitions: vec![Extent::new(PARTITION_START, plan.blocks); 2],
            mapped: Some(1),
            file_set: plan.form.file_set(),
            integrity: INTEGRITY,
            is_deduced: false,
        };
        let mut store = Self::new(Arc::new(shape), Sectors::now(disc), map, record);
        let slot = store.allocate();
        store.set(slot, Some(plan.file_set_at(slot.block)));
        store.refresh_room();
        Ok((store, appender))
    }
}

/// The sectors that the volume spans.
fn capacity(disc: &Disc, wanted: Option<u64>) -> Result<u32> {
    let (kind, sectors) = (disc.kind(), disc.layout().sectors);
    let wanted = wanted.unwrap_or(bytes_in(sectors));
    // The size on a wrapper counts spare areas and parity too.
    if !(CAPACITY_MIN..=bytes_in(sectors) / 8 * 9).contains(&wanted) {
        return Err(Error::Invalid(format!(
            "the capacity of a {kind} is from {CAPACITY_MIN} to {} bytes, not {wanted}",
            bytes_in(sectors)
        )));
    }
    let sectors = (wanted / BLOCK as u64).min(sectors.into()) as u32;
    Ok(sectors / METADATA_UNIT * METADATA_UNIT)
}

/// One reserved area holds the descriptors, the metadata file's entry and its first extent. The
/// mirror's entry follows the area.
fn lay_out_metadata(disc: &Disc, plan: &mut Plan<'_>, census: &Census) -> Result<Metadata> {
    let extent = first_extent(plan.blocks);
    if disc.reserve(extent.end().0)?.first != Lsn(0) {
        return Err(Error::Invalid("the start of the disc is not blank".into()));
    }
    let base = Extent::new(PARTITION_START, plan.blocks);
    let entries = [0, disc.next_writable()? - base.first];
    plan.form = Form::Metadata(entries);
    let metadata = Metadata::new(base, entries, extent);
    let mut head = plan.head(census);
    head.extend(metadata.entry(0));
    head.resize(bytes_in(extent.first.0) as usize, 0);
    disc.append(&metadata.entry(1))?;
    disc.overwrite(Lsn(0), &head)?;
    Ok(metadata)
}
