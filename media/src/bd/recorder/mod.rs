//! The BD-R recorder: sequential and random recording, defect management and logical overwrite.
//!
//! `docs/bd-r-recording.md` gives the layouts and the order of a commit.

mod ledger;
mod management;
mod plan;
mod reading;
mod recovery;
mod report;
mod state;
mod tag;
mod tdms;
#[cfg(test)]
mod tests;
mod track;
mod writing;

use std::io::Write;
use std::sync::Arc;

use parking_lot::{Mutex, RwLock};

use self::ledger::Ledger;
use self::management::Tdma;
use self::plan::Plan;
use self::state::State;
use self::track::Track;
use self::writing::Writing;
use super::codec::{self, RUB_BYTES};
use super::zones::{CLUSTER_SECTORS, Zones, psn_of};
use crate::defect_list::UnitSet;
use crate::defect_list::history::History;
use crate::defect_list::journal::has_loss;
use crate::disc_file::DiscFile;
use crate::recorder::{Overwriter, Recorder};
use crate::{
    Area, Closing, Epoch, Extent, Fact, Finding, Kind, Layout, Lsn, Notice, Progress, Recording,
    Result, Room, Status, Unit, Units,
};

/// Clusters that a dump reads at once.
const DUMP_CLUSTERS: u32 = 16;

pub(super) struct BdRecorder {
    plan: Plan,
    track: Track,
    /// Held for moments only, and never while encoding or decoding.
    state: RwLock<State>,
    /// Held for the whole of a write.
    turn: Mutex<()>,
    history: History<Unit, Unit>,
    notices: Vec<Notice>,
}

impl BdRecorder {
    /// An image gets the spare areas' room too.
    pub(super) fn image_sectors(kind: Kind) -> u32 {
        Plan::new(Zones::of(kind), Recording::AtOnce).end().0
    }

    pub(super) fn format(file: Arc<DiscFile>, recording: Recording) -> Self {
        let plan = Plan::new(Zones::of(file.kind()), recording);
        let blank = Ledger::blank(&plan);
        let state = State::opened(blank.clone(), &blank, Tdma::default(), 0, false);
        let recorder = Self::new(plan, Track::new(file), state, Vec::new());
        Writing::new(&recorder).checkpoint(false);
        // No data may be found without the mode that it was recorded in.
        recorder.track.barrier();
        recorder
    }

    pub(super) fn open(file: Arc<DiscFile>) -> Result<Self> {
        let track = Track::new(file);
        let plan = recovery::find_plan(&track)?;
        let (state, notices) = recovery::recover(&track, &plan)?;
        Ok(Self::new(plan, track, state, notices))
    }

    fn new(plan: Plan, track: Track, state: State, notices: Vec<Notice>) -> Self {
        Self {
            plan,
            track,
            state: RwLock::new(state),
            turn: Mutex::new(()),
            history: History::default(),
            notices,
        }
    }

    /// The sector after the last one appended, or after the used clusters that follow it.
    fn end_of(&self, ledger: &Ledger) -> Lsn {
        let ahead = Extent::between(ledger.next_cluster(), self.plan.end());
        let gap = self
            .plan
            .homes(ahead)
            .find_map(|homes| ledger.used.gaps(homes).next());
        let free = gap
            .and_then(|gap| self.plan.lsn(gap.first))
            .unwrap_or(ahead.end());
        if free == ahead.first {
            ledger.next
        } else {
            free
        }
    }
}

impl Recorder for BdRecorder {
    fn layout(&self) -> Layout {
        Layout {
            sectors: self.plan.end().0,
            unit_sectors: CLUSTER_SECTORS,
            overwrite_sectors: Some(CLUSTER_SECTORS),
            commit_overhead: CLUSTER_SECTORS,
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
        self.plan.recording == Recording::AtOnce
    }

    fn room(&self) -> Room {
        let state = self.state.read();
        if state.finalized {
            Room::default()
        } else {
            state.room(&self.plan)
        }
    }

    fn recorded_end(&self) -> Lsn {
        self.end_of(&self.state.read().ledger)
    }

    /// A commit here is vouched for by its epoch, and has no last sector.
    fn confirmed_end(&self) -> Lsn {
        Lsn(0)
    }

    fn session_starts(&self) -> Vec<Lsn> {
        let state = self.state.read();
        let later = state
            .ledger
            .srrs
            .iter()
            .skip(1)
            .filter(|(_, srr)| srr.starts_session);
        [Lsn(0)]
            .into_iter()
            .chain(later.map(|(&first, _)| first))
            .collect()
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
        Writing::new(self).commit()
    }

    fn eject(&self) -> Result<()> {
        Writing::new(self).eject()
    }

    /// A BD-R needs no padding to be readable, so there is no long work to report.
    fn close(&self, closing: Closing, _progress: Progress<'_>) -> Result<()> {
        match closing {
            Closing::Session => Writing::new(self).close_session(),
            Closing::Disc | Closing::Full => Writing::new(self).close_disc(),
        }
    }

    fn lacks_last_marks(&self) -> bool {
        let marked = management::is_marked_closed(&self.track, &self.plan);
        !has_loss(&self.notices) && matches!(marked, Ok(false))
    }

    fn overwriter(&self) -> Option<&dyn Overwriter> {
        Some(self)
    }

    fn units_holding(&self, extent: Extent) -> Vec<Units> {
        self.places(extent)
    }

    fn dump(&self, units: Units, stage: &str, out: &mut dyn Write) -> Result<()> {
        self.submit();
        for piece in units.chunks(DUMP_CLUSTERS) {
            let rubs = self.track.file.read_units(piece)?;
            for (unit, rub) in piece.iter().zip(rubs.chunks(RUB_BYTES)) {
                out.write_all(&codec::dump(psn_of(unit), rub, stage)?)?;
            }
        }
        Ok(())
    }

    fn recorded(&self) -> Result<Vec<(Units, Area)>> {
        self.runs()
    }

    fn inspect(&self, units: Units, area: Area) -> Result<Vec<Finding>> {
        self.findings(units, area)
    }

    fn next_in_line(&self, count: u32) -> Vec<Unit> {
        let ledger = &self.state.read().ledger;
        let ahead = Extent::between(ledger.next_cluster(), self.plan.end());
        let units = self.plan.homes(ahead).flat_map(Units::iter);
        units
            .filter(|&unit| ledger.is_free(unit))
            .take(count as usize)
            .collect()
    }
}

impl Overwriter for BdRecorder {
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
        let ledger = &self.state.read().ledger;
        let sound = ledger
            .used
            .runs()
            .flat_map(|run| ledger.abandoned.gaps(run));
        let listed = ledger
            .list
            .runs()
            .map(|run| Units::new(run.original, run.count));
        let homes: UnitSet = sound.chain(listed).collect();
        let runs = self
            .plan
            .user_areas
            .iter()
            .flat_map(|&area| homes.within(area));
        runs.filter_map(|run| self.plan.extent(run)).collect()
    }

    fn defect_list(&self) -> Fact {
        self.list_defects()
    }
}
