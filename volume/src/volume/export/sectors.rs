//! The image of a disc's logical sectors.

use std::fs::File;
use std::sync::Arc;

use burnfs_media::{Disc, Extent, Lsn, Progress};

use super::{CHUNK, write_sparse};
use crate::store::Sectors;
use crate::udf::{BLOCK, bytes_in};
use crate::volume::verify::SectorSet;
use crate::{Error, Exported, Result, Volume, When};

/// Writes the logical sectors of `disc`, as a drive would have returned them after the commit
/// `when`, into the empty file `image`. The disc need not hold UDF.
pub fn export_sectors(
    disc: Disc,
    when: When,
    image: &File,
    progress: Progress<'_>,
) -> Result<Exported> {
    let disc = Arc::new(disc);
    let volume = match Volume::open_shared(&disc, when) {
        Err(Error::Unrecognized(_) | Error::Damaged(_)) if when == When::Newest => None,
        opened => Some(opened?),
    };
    let notices = volume
        .as_ref()
        .map_or_else(|| disc.notices(), |volume| volume.notices.clone());
    let store = volume
        .as_ref()
        .map(|volume| volume.tree.lock().store.committed())
        .transpose()?;
    // A burned image comes back whole, and so does a disc whose commits cannot be told apart.
    let whole = disc.is_at_once()
        && (when == When::Newest || !store.as_ref().is_some_and(|store| store.has_vat()));
    let (sectors, end) = match store {
        Some(store) if !whole => (store.sectors.clone(), store.end()),
        _ => (Sectors::now(&disc), disc.recorded_end()),
    };
    let all = Extent::between(Lsn(0), end);
    let runs: Vec<Extent> = disc
        .written()
        .iter()
        .filter_map(|run| run.overlap(all))
        .collect();
    let total = runs.iter().map(|run| bytes_in(run.count)).sum();

    let (mut buffer, mut done) = (vec![0; CHUNK as usize * BLOCK], 0);
    let (mut damaged, mut absent) = (SectorSet::default(), SectorSet::default());
    for chunk in runs.iter().flat_map(|run| run.chunks(CHUNK)) {
        let bytes = &mut buffer[..chunk.count as usize * BLOCK];
        for gap in sectors.salvage(chunk.first, bytes)? {
            absent.insert(gap.extent);
            if gap.damaged {
                damaged.insert(gap.extent);
            }
        }
        write_sparse(image, bytes_in(chunk.first.0), bytes)?;
        done += bytes.len() as u64;
        progress(done, total);
    }
    image.set_len(bytes_in(end.0)).map_err(Error::Output)?;

    let mut exported = Exported {
        bytes: bytes_in(end.0),
        notices,
        ..Exported::default()
    };
    exported.unreadable = damaged.within(all).collect();
    // Even with nothing damaged: a recorder can take a ruined stretch for a link or for debris.
    if let Some(volume) = volume.filter(|_| absent.within(all).next().is_some()) {
        exported.missing = volume.check_files(absent, &mut Vec::new())?;
        if !exported.unreadable.is_empty() {
            let unused = volume.check_history(&mut Vec::new())?;
            exported.unreadable.retain(|&run| !unused.covers(run));
        }
    }
    exported.notices.extend(disc.host_damage());
    Ok(exported)
}
