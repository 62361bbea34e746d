//! The DVD-R recorder: incremental recording with links, and disc-at-once.

mod appending;
mod closing;
mod dump;
mod filler;
mod inspection;
mod loading;
mod rma;
#[cfg(test)]
mod tests;
mod track;

use std::io::Write;
use std::sync::Arc;

use parking_lot::{Mutex, RwLock};

use self::rma::Rma;
use self::track::{Take, Track};
use super::codec::Block;
use super::rmd::{Map, Phase};
use super::zones::{self, BLOCK_SECTORS, before, lsn_of, unit_from, unit_of};
use super::{BLOCK_LEVELS, border};
use crate::disc_file::DiscFile;
use crate::reader::{Decode, Reader};
use crate::recorder::Recorder;
use crate::{
    Area, Closing, Error, Extent, Finding, Layout, Link, Lsn, Notice, Progress, Recording, Result,
    Room, SECTOR_BYTES, Status, Unit, Units,
};

struct Decoder;

impl Decode for Decoder {
    type Decoded = Block;
    const BATCH: u32 = 16;

    fn decode(&self, units: Units, levels: &[u8]) -> Vec<Block> {
        let blocks = units.iter().zip(levels.chunks_exact(BLOCK_LEVELS));
        blocks
            .map(|(unit, levels)| Block::decode(unit, levels))
            .collect()
    }
}

/// What readers need. Nobody holds its lock for long.
struct View {
    map: Map,
    /// Where the blocks start that only the head has yet.
    held: Option<Unit>,
    /// The end of what an interrupted recording left after the last RZone.
    debris_end: Option<Unit>,
    /// The block after the last stray mark that loading found.
    marks_end: Unit,
}

/// What only writing needs.
struct Head {
    /// The blocks of the recording under way that are not yet being encoded. The last one is always
    /// among them, because its data type bits depend on whether it ends the recording.
    take: Option<Take>,
    link: Link,
    /// Whether the last thing queued is the end of the last commit.
    is_at_own_splice: bool,
    has_committed: bool,
    rma: Rma,
}

struct DvdR {
    track: Track,
    reader: Reader<Decoder>,
    /// Locked before `view`.
    head: Mutex<Head>,
    view: RwLock<View>,
    notices: Vec<Notice>,
}

pub(crate) fn format(file: Arc<DiscFile>, recording: Recording) -> Result<Box<dyn Recorder>> {
    let track = Track::new(file);
    let map = Map {
        at_once: recording == Recording::AtOnce,
        ..Map::default()
    };
    let rma = Rma::format(&track, &map)?;
    Ok(Box::new(DvdR::new(track, rma, map)))
}

pub(crate) fn open(file: Arc<DiscFile>) -> Result<Box<dyn Recorder>> {
    Ok(Box::new(loading::load(Track::new(file))?))
}

impl DvdR {
    fn new(track: Track, rma: Rma, map: Map) -> Self {
        Self {
            reader: Reader::new(track.file.clone(), Decoder),
            track,
            head: Mutex::new(Head {
                take: None,
                link: Link::default(),
                is_at_own_splice: false,
                has_committed: false,
                rma,
            }),
            view: RwLock::new(View {
                map,
                held: None,
                debris_end: None,
                marks_end: Unit(0),
            }),
            notices: Vec::new(),
        }
    }

    fn map(&self) -> Map {
        self.view.read().map.clone()
    }

    /// The end of the blocks that take user data. What is left after it closes the disc.
    fn limit(&self) -> Unit {
        let kept_back = if self.is_at_once() {
            0
        } else {
            border::SHORT_BLOCKS
        };
        before(self.track.zones.data().end(), kept_back)
    }

    /// Reads the start of `extent` up to the end of its RZone or of the blocks that are not held,
    /// and says how many sectors that was.
    fn read_some(&self, extent: Extent, sectors: &mut [u8]) -> Result<u32> {
        let view = self.view.read();
        // What follows the last commit may show the volume that a later one was completed.
        let debris = view
            .debris_end
            .map(|end| Extent::between(view.map.end(), lsn_of(end)));
        let next = view
            .map
            .rzone_from(extent.first)
            .or(debris.filter(|debris| extent.first < debris.end()));
        let held = view.held.map(lsn_of);
        drop(view);
        let Some(rzone) = next.filter(|rzone| rzone.contains(extent.first)) else {
            let end = next.map_or(extent.end(), |next| next.first.min(extent.end()));
            return Err(Error::Unrecorded(Extent::between(extent.first, end)));
        };
        let recorded = Extent::between(extent.first, rzone.end().min(extent.end()));
        if held.is_some_and(|held| held <= extent.first) {
            return Ok(self.read_held(recorded, sectors));
        }

        let end = held.map_or(rzone.end(), |held| held.min(rzone.end()));
        let extent = Extent::between(extent.first, end.min(extent.end()));
        let blocks = self.reader.get(zones::units_of(extent), unit_from(end))?;
        let sector = |lsn: Lsn| {
            let block = &blocks[(unit_of(lsn) - unit_of(extent.first)) as usize];
            let index = lsn.0 % BLOCK_SECTORS;
            let main_data = &block.user[index as usize * SECTOR_BYTES..][..SECTOR_BYTES];
            block.is_sound(index).then_some(main_data)
        };
        for (lsn, out) in extent.iter().zip(sectors.chunks_exact_mut(SECTOR_BYTES)) {
            let Some(main_data) = sector(lsn) else {
                let rest = Extent::between(lsn, extent.end()).iter();
                let count = rest.take_while(|&lsn| sector(lsn).is_none()).count();
                return Err(Error::Unreadable(Extent::new(lsn, count as u32)));
            };
            out.copy_from_slice(main_data);
        }
        Ok(extent.count)
    }

    /// Copies `extent` from the head, unless that has passed it on meanwhile.
    fn read_held(&self, extent: Extent, sectors: &mut [u8]) -> u32 {
        let head = self.head.lock();
        let Some(take) = head
            .take
            .as_ref()
            .filter(|take| lsn_of(take.first) <= extent.first)
        else {
            return 0;
        };
        let start = (extent.first - lsn_of(take.first)) as usize * SECTOR_BYTES;
        let length = extent.count as usize * SECTOR_BYTES;
        sectors[..length].copy_from_slice(&take.user[start..][..length]);
        extent.count
    }
}

impl Recorder for DvdR {
    fn layout(&self) -> Layout {
        Layout {
            sectors: lsn_of(self.track.zones.data().end()).0,
            unit_sectors: BLOCK_SECTORS,
            overwrite_sectors: None,
            commit_overhead: 2 * BLOCK_SECTORS,
        }
    }

    fn status(&self) -> Result<Status> {
        self.describe()
    }

    fn notices(&self) -> Vec<Notice> {
        self.notices.clone()
    }

    fn is_finalized(&self) -> bool {
        self.view.read().map.phase == Phase::Finalized
    }

    fn lacks_last_marks(&self) -> bool {
        let head = self.head.lock();
        !head.rma.knows_finalized(self.track.zones) && head.rma.left() > 0
    }

    fn is_at_once(&self) -> bool {
        self.view.read().map.at_once
    }

    fn room(&self) -> Room {
        Room {
            sectors: self.sectors_left(),
            ..Room::default()
        }
    }

    fn recorded_end(&self) -> Lsn {
        let view = self.view.read();
        view.debris_end.map_or(view.map.end(), lsn_of)
    }

    fn confirmed_end(&self) -> Lsn {
        self.view.read().map.confirmed_end
    }

    fn session_starts(&self) -> Vec<Lsn> {
        let map = self.map();
        let later = map
            .borders
            .iter()
            .map(|&border| lsn_of(map.start_after(border)));
        let mut starts: Vec<_> = [Lsn(0)].into_iter().chain(later).collect();
        if !map.borders.is_empty() && map.is_border_empty() {
            let planned = starts.pop().filter(|_| map.phase != Phase::Finalized);
            starts.extend(planned.map(|planned| self.next_writable().unwrap_or(planned)));
        }
        starts
    }

    fn read(&self, first: Lsn, sectors: &mut [u8]) -> Result<()> {
        let end = first + (sectors.len() / SECTOR_BYTES) as u32;
        let mut next = first;
        while next < end {
            let rest = &mut sectors[(next - first) as usize * SECTOR_BYTES..];
            next = next + self.read_some(Extent::between(next, end), rest)?;
        }
        Ok(())
    }

    fn next_writable(&self) -> Result<Lsn> {
        Ok(self.plan(&self.head.lock())?.first_sector())
    }

    fn append(&self, sectors: &[u8]) -> Result<Extent> {
        self.append_at(&mut self.head.lock(), sectors)
    }

    fn commit(&self) -> Result<()> {
        let head = &mut self.head.lock();
        self.end_recording(head);
        self.checkpoint(head)
    }

    fn eject(&self) -> Result<()> {
        self.checkpoint_on_eject(&mut self.head.lock())
    }

    fn close(&self, closing: Closing, progress: Progress<'_>) -> Result<()> {
        self.close_at(&mut self.head.lock(), closing, progress)
    }

    fn set_link(&self, link: Link) -> Result<()> {
        self.head.lock().link = link;
        Ok(())
    }

    fn units_holding(&self, extent: Extent) -> Vec<Units> {
        Vec::from_iter(Some(zones::units_of(extent)).filter(|units| units.count > 0))
    }

    fn dump(&self, units: Units, stage: &str, out: &mut dyn Write) -> Result<()> {
        dump::dump(&self.track, units, stage, out)
    }

    fn recorded(&self) -> Result<Vec<(Units, Area)>> {
        self.recorded_runs()
    }

    fn inspect(&self, units: Units, area: Area) -> Result<Vec<Finding>> {
        self.findings(units, area)
    }

    fn next_in_line(&self, count: u32) -> Vec<Unit> {
        let first = self.next_writable().map_or(self.limit(), |next| {
            // Sector 1 follows a 2 KB link, in a block that is as good as blank.
            unit_from(Lsn(next.0.saturating_sub(1)))
        });
        Units::between(first, self.limit())
            .iter()
            .take(count as usize)
            .collect()
    }
}
