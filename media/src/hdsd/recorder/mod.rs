//! The HDSD recorder: pages, chapters, and our layer of logical overwrite within their user data.
//!
//! `docs/hdsd-recording.md` gives the layouts and the order of a commit.

mod ledger;
mod pages;
mod pen;
mod reading;
mod recovery;
mod report;
mod slot;
mod state;
#[cfg(test)]
mod tests;
mod trailer;
mod writing;

use std::collections::BTreeMap;
use std::io::Write;
use std::sync::Arc;

use parking_lot::{Mutex, RwLock};

use self::ledger::Ledger;
use self::pages::Pages;
use self::pen::Pen;
use self::slot::{PAGE_SECTORS, Slot, USER_ZONE};
use self::state::State;
use self::writing::Writing;
use super::embossed::Sdi;
use super::finalizing::{INFORMATION_UNIT, MARK_UNITS};
use super::page::Verdict;
use super::{chapter, stage};
use crate::defect_list::history::History;
use crate::defect_list::journal::has_loss;
use crate::disc_file::DiscFile;
use crate::recorder::{Overwriter, Recorder};
use crate::{
    Area, Closing, Epoch, Error, Extent, Fact, Finding, Layout, Lsn, Notice, Progress, Recording,
    Result, Room, Status, Unit, Units,
};

/// Logical sectors on a disk.
pub(super) const SECTORS: u32 = Slot::END.0;

pub(super) struct HdsdRecorder {
    pages: Pages,
    /// Held for moments only, and never while encoding or decoding.
    state: RwLock<State>,
    /// Held for the whole of a write.
    pen: Mutex<Pen>,
    history: History<Lsn, Slot>,
    /// The last pages of the checkpoints that history has met.
    checkpoints: Mutex<BTreeMap<Epoch, Unit>>,
    notices: Vec<Notice>,
}

impl HdsdRecorder {
    /// Records nothing: every page says how the disk is recorded.
    pub(super) fn format(file: Arc<DiscFile>, recording: Recording) -> Self {
        let state = State::new(Ledger::blank(), recording == Recording::AtOnce, 0);
        Self::new(Pages::new(file), state, Vec::new())
    }

    pub(super) fn open(file: Arc<DiscFile>) -> Result<Self> {
        let pages = Pages::new(file);
        let (state, notices) = recovery::recover(&pages)?;
        Ok(Self::new(pages, state, notices))
    }

    fn new(pages: Pages, state: State, notices: Vec<Notice>) -> Self {
        Self {
            pen: Mutex::new(Pen::new(pages.file.clone())),
            pages,
            state: RwLock::new(state),
            history: History::default(),
            checkpoints: Mutex::default(),
            notices,
        }
    }
}

impl Recorder for HdsdRecorder {
    fn layout(&self) -> Layout {
        Layout {
            sectors: SECTORS,
            unit_sectors: PAGE_SECTORS,
            overwrite_sectors: Some(1),
            // The rest of its last page, and a checkpoint.
            commit_overhead: 2 * PAGE_SECTORS,
        }
    }

    fn status(&self) -> Result<Status> {
        self.describe()
    }

    fn notices(&self) -> Vec<Notice> {
        self.notices.clone()
    }

    fn is_finalized(&self) -> bool {
        self.state.read().finalized
    }

    fn is_at_once(&self) -> bool {
        self.state.read().at_once
    }

    fn room(&self) -> Room {
        let state = self.state.read();
        if state.finalized {
            Room::default()
        } else {
            state.room()
        }
    }

    fn recorded_end(&self) -> Lsn {
        let state = self.state.read();
        match state.at_once {
            true => state.ledger.appended_end,
            false => state.ledger.home_of(state.next_slot()).min(Lsn(SECTORS)),
        }
    }

    /// A commit here is vouched for by its epoch, and has no last sector.
    fn confirmed_end(&self) -> Lsn {
        Lsn(0)
    }

    fn session_starts(&self) -> Vec<Lsn> {
        vec![Lsn(0)]
    }

    fn read(&self, first: Lsn, sectors: &mut [u8]) -> Result<()> {
        self.read_sectors(None, first, sectors)
    }

    fn next_writable(&self) -> Result<Lsn> {
        Writing::new(self).next_writable()
    }

    fn append(&self, sectors: &[u8]) -> Result<Extent> {
        Writing::new(self).append(sectors)
    }

    fn commit(&self) -> Result<()> {
        Writing::new(self).commit();
        Ok(())
    }

    fn eject(&self) -> Result<()> {
        Writing::new(self).eject()
    }

    fn close(&self, closing: Closing, progress: Progress<'_>) -> Result<()> {
        match closing {
            Closing::Session => Err(Error::Invalid(
                "HDSD has no sessions: the disk takes more data until it is finalized for good"
                    .into(),
            )),
            Closing::Disc | Closing::Full => Writing::new(self).finalize(progress),
        }
    }

    fn lacks_last_marks(&self) -> bool {
        let is_missing = |unit| {
            let verdict = self.pages.one(unit).map(|page| page.reading.verdict);
            matches!(verdict, Ok(Verdict::Blank | Verdict::Lost))
        };
        !has_loss(&self.notices)
            && MARK_UNITS
                .into_iter()
                .chain([INFORMATION_UNIT])
                .any(is_missing)
    }

    fn overwriter(&self) -> Option<&dyn Overwriter> {
        Some(self)
    }

    fn units_holding(&self, extent: Extent) -> Vec<Units> {
        self.places(extent)
    }

    fn dump(&self, units: Units, stage: &str, out: &mut dyn Write) -> Result<()> {
        let file = &self.pages.file;
        if stage == "embossed" {
            return stage::dump_embossed(units, &Sdi::of_blank(file.id()), out);
        }
        self.submit();
        (units.chunks(1))
            .try_for_each(|page| stage::dump_page(page.first, &file.read_units(page)?, stage, out))
    }

    fn recorded(&self) -> Result<Vec<(Units, Area)>> {
        self.runs()
    }

    fn inspect(&self, units: Units, area: Area) -> Result<Vec<Finding>> {
        self.findings(units, area)
    }

    fn next_in_line(&self, count: u32) -> Vec<Unit> {
        let pages = Units::between(self.state.read().next, USER_ZONE.end()).iter();
        pages
            .filter(|&page| !chapter::is_parity(page))
            .take(count as usize)
            .collect()
    }
}

impl Overwriter for HdsdRecorder {
    fn reserve(&self, sectors: u32) -> Result<Extent> {
        Writing::new(self).reserve(sectors)
    }

    fn overwrite(&self, first: Lsn, sectors: &[u8]) -> Result<()> {
        Writing::new(self).overwrite(first, sectors)
    }

    fn epoch(&self) -> Epoch {
        self.state.read().ledger.epoch
    }

    fn read_as_of(&self, epoch: Epoch, first: Lsn, sectors: &mut [u8]) -> Result<()> {
        self.read_sectors(Some(epoch), first, sectors)
    }

    fn written(&self) -> Vec<Extent> {
        self.written_sectors()
    }

    fn defect_list(&self) -> Fact {
        self.list_defects()
    }
}
