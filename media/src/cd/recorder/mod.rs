//! The CD-R recorder: sessions of one Mode 1 track each, in variable packets or at once.

mod closing;
mod content;
mod dump;
mod inspect;
mod laser;
mod opening;
mod reading;
mod session;
mod writer;

use std::io::Write;
use std::sync::Arc;

use parking_lot::{Mutex, RwLock};

pub(crate) use self::dump::STAGES;
use self::laser::Laser;
use self::reading::{BlockDecoder, Searches};
use self::session::{Closed, Method, Session, Step};
use self::writer::{Head, Pending, TAIL, Writer};
use super::circ::REACH;
use super::encoder::Frame;
use super::sector::{RUN_IN, RUN_OUT};
use super::zones::Atip;
use crate::disc_file::DiscFile;
use crate::reader::Reader;
use crate::recorder::Recorder;
use crate::{
    Area, Closing, Error, Extent, Finding, Layout, Lsn, Notice, Progress, Recording, Result, Room,
    SECTOR_BYTES, Status, Unit, Units,
};

/// A block's logical sector number is its unit.
fn lsn(unit: Unit) -> Lsn {
    Lsn(unit - Unit(0))
}

fn units_of(extent: Extent) -> Units {
    Units::between(Unit(0) + extent.first.0, Unit(0) + extent.end().0)
}

/// What readers need to know. No one waits for the host while holding it.
struct View {
    closed: Vec<Closed>,
    open: Option<Session>,
    is_finalized: bool,
    /// The last lead-in is recorded up to its seal, but that has blank stretches.
    is_seal_torn: bool,
    /// After the last user block, or after debris.
    end: Unit,
    /// The blocks before this can be read from the disc.
    settled: Unit,
    pending: Option<Pending>,
    /// Where the next user block goes, stray marks aside.
    next: Unit,
    /// Where the open track's last recording stopped.
    stop: Option<Frame>,
    /// After the last commit of a closed track.
    confirmed: Unit,
    /// Where the disc was found to break off, and how many units before that are debris.
    broken: Option<Unit>,
    debris: u32,
}

impl View {
    fn blank(atip: Atip) -> Self {
        let first = Session::first(atip);
        Self {
            closed: Vec::new(),
            open: Some(first),
            is_finalized: false,
            is_seal_torn: false,
            end: first.start,
            settled: first.start,
            pending: None,
            next: first.start,
            stop: None,
            confirmed: first.start,
            broken: None,
            debris: 0,
        }
    }

    /// Makes the session after the last closed one the open one, if there can be one.
    fn follow(&mut self, atip: Atip) {
        self.open = self.closed.last().and_then(|closed| closed.successor(atip));
        self.next = self
            .open
            .map_or(atip.last_lead_out, |session| session.start);
        self.stop = None;
    }

    /// The blocks of each track that can be read from the disc.
    fn tracks(&self) -> impl Iterator<Item = Units> {
        let closed = self
            .closed
            .iter()
            .map(|closed| (closed.session.start, closed.lead_out));
        let open = self.open.map(|session| (session.start, self.settled));
        closed
            .chain(open)
            .map(|(start, end)| Units::between(start, end.min(self.settled)))
    }
}

struct CdRecorder {
    file: Arc<DiscFile>,
    atip: Atip,
    method: Method,
    writer: Mutex<Writer>,
    view: RwLock<View>,
    reader: Reader<BlockDecoder>,
    searches: Mutex<Searches>,
}

impl CdRecorder {
    fn new(file: Arc<DiscFile>, method: Method) -> Self {
        let atip = Atip::of(file.kind());
        Self {
            atip,
            method,
            writer: Mutex::new(Writer {
                laser: Laser::new(file.clone()),
                head: Head::Unopened,
                is_warm: false,
                padding: None,
            }),
            view: RwLock::new(View::blank(atip)),
            reader: Reader::new(file.clone(), BlockDecoder),
            searches: Mutex::default(),
            file,
        }
    }
}

pub(crate) fn format(file: Arc<DiscFile>, recording: Recording) -> Result<Box<dyn Recorder>> {
    let method = match recording {
        Recording::AtOnce => Method::AtOnce,
        _ => Method::Packets,
    };
    let recorder = CdRecorder::new(file, method);
    let mut writer = recorder.writer.lock();
    recorder.record_blank(&writer.laser)?;
    if method == Method::AtOnce {
        recorder.begin_at_once(&mut writer, Session::first(recorder.atip));
    }
    drop(writer);
    Ok(Box::new(recorder))
}

pub(crate) fn open(file: Arc<DiscFile>) -> Result<Box<dyn Recorder>> {
    let method = opening::method(&file)?;
    let mut recorder = CdRecorder::new(file, method);
    (*recorder.view.get_mut(), recorder.writer.get_mut().head) = recorder.find_state()?;
    Ok(Box::new(recorder))
}

impl Recorder for CdRecorder {
    fn layout(&self) -> Layout {
        Layout {
            sectors: lsn(self.atip.last_lead_out).0,
            unit_sectors: 1,
            overwrite_sectors: None,
            commit_overhead: RUN_OUT + RUN_IN,
        }
    }

    fn status(&self) -> Result<Status> {
        Ok(self.describe())
    }

    fn notices(&self) -> Vec<Notice> {
        let view = self.view.read();
        let mut notices = Vec::new();
        if view.debris > 0 {
            notices.push(Notice::Debris(view.debris.into()));
        }
        if let Some(closed) = view
            .closed
            .last()
            .filter(|closed| closed.step != Step::Done)
            && !self.file.is_cut_short()
            && !self.file.has_other_writer()
        {
            notices.push(Notice::Recovered(match closed.is_final {
                Some(true) => "finalizing was interrupted in the lead-in; no data is lost, and finalize completes it".into(),
                _ => format!("closing session {} was interrupted; the next recording or finalize completes it", closed.session.number),
            }));
        }
        notices
    }

    fn is_finalized(&self) -> bool {
        self.view.read().is_finalized
    }

    fn lacks_last_marks(&self) -> bool {
        let view = self.view.read();
        view.is_seal_torn || view.closed.iter().any(|closed| closed.step != Step::Done)
    }

    fn is_at_once(&self) -> bool {
        self.method == Method::AtOnce
    }

    fn room(&self) -> Room {
        Room {
            sectors: self.method.limit(self.atip) - self.view.read().next,
            ..Room::default()
        }
    }

    fn recorded_end(&self) -> Lsn {
        lsn(self.view.read().end)
    }

    fn confirmed_end(&self) -> Lsn {
        lsn(self.view.read().confirmed)
    }

    fn session_starts(&self) -> Vec<Lsn> {
        self.view
            .read()
            .tracks()
            .map(|track| lsn(track.first))
            .collect()
    }

    fn read(&self, first: Lsn, sectors: &mut [u8]) -> Result<()> {
        let extent = Extent::new(first, (sectors.len() / SECTOR_BYTES) as u32);
        if first >= lsn(self.atip.last_lead_out) {
            return Err(Error::Unrecorded(extent));
        }
        self.read_blocks(units_of(extent), sectors)
    }

    fn next_writable(&self) -> Result<Lsn> {
        Ok(lsn(self.find_next(self.writer.lock().head)?.unit()))
    }

    fn append(&self, sectors: &[u8]) -> Result<Extent> {
        self.append_to(&mut self.writer.lock(), sectors)
    }

    fn commit(&self) -> Result<()> {
        if self.method == Method::Packets {
            self.end_packet(&mut self.writer.lock());
        }
        Ok(())
    }

    fn eject(&self) -> Result<()> {
        Ok(())
    }

    fn close(&self, closing: Closing, progress: Progress<'_>) -> Result<()> {
        self.close_with(&mut self.writer.lock(), closing, progress)
    }

    /// CIRC spreads the last sector over two more sections.
    fn units_holding(&self, extent: Extent) -> Vec<Units> {
        let units = units_of(extent);
        Vec::from_iter((units.count > 0).then(|| Units::new(units.first, units.count + REACH)))
    }

    fn dump(&self, units: Units, stage: &str, out: &mut dyn Write) -> Result<()> {
        self.dump_stage(units, stage, out)
    }

    fn recorded(&self) -> Result<Vec<(Units, Area)>> {
        Ok(self
            .runs()
            .into_iter()
            .map(|run| (run.units, run.area))
            .collect())
    }

    fn inspect(&self, units: Units, _: Area) -> Result<Vec<Finding>> {
        self.findings(units)
    }

    fn next_in_line(&self, count: u32) -> Vec<Unit> {
        let head = self.writer.lock().head;
        let Ok(next) = self.find_next(head) else {
            return Vec::new();
        };
        // A packet under way has already counted on the blocks for its end.
        let first = next.unit()
            + if matches!(head, Head::Packet { .. }) {
                TAIL
            } else {
                0
            };
        Units::between(first, self.method.limit(self.atip).min(first + count))
            .iter()
            .collect()
    }
}
