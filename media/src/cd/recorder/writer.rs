//! Appending to the open track, packet by packet.
//!
//! A sector is on the disc only once the two sections after its own are. So the last two that were
//! appended always wait in [`Pending`], and ending a packet takes the run-out blocks.

use std::sync::Arc;

use super::content::Content;
use super::laser::{Ending, JOB, Laser, place};
use super::session::{LINK_FRAME, Method, Session};
use super::{CdRecorder, lsn};
use crate::cd::FRAMES;
use crate::cd::circ::{REACH, SPREAD};
use crate::cd::encoder::Frame;
use crate::cd::sector::{RUN_IN, RUN_OUT};
use crate::cd::zones::back;
use crate::pipeline::{Batch, batch};
use crate::{Error, Extent, Result, SECTOR_BYTES, Unit, Units};

/// Where recording goes on in the open session.
#[derive(Clone, Copy, Debug)]
pub(super) enum Head {
    /// The pre-gap is still to be recorded.
    Unopened,
    /// A packet ended in this link block.
    Link(Unit),
    /// The recording broke off. A new one can start here, after a gap.
    Broken(Unit),
    /// A packet is under way, and all before this frame is with the laser.
    Packet { link: Option<Unit>, recorded: Frame },
}

pub(super) struct Writer {
    pub laser: Laser,
    pub head: Head,
    /// The laser has the level and DSV at the head.
    pub is_warm: bool,
    /// Where zeros start that only lengthen the track.
    pub padding: Option<Unit>,
}

/// The user blocks at the head that cannot be read from the disc yet.
#[derive(Clone)]
pub(super) struct Pending {
    first: Unit,
    sectors: Arc<Batch>,
}

impl Pending {
    fn new(first: Unit, sectors: &[u8]) -> Self {
        let mut all = batch((JOB + REACH) as usize * SECTOR_BYTES);
        all.extend_from_slice(sectors);
        Self {
            first,
            sectors: Arc::new(all),
        }
    }

    pub(super) fn units(&self) -> Units {
        Units::new(self.first, (self.sectors.len() / SECTOR_BYTES) as u32)
    }

    /// The sectors of those of `units` that it has.
    pub(super) fn get(&self, units: Units) -> &[u8] {
        let Some(units) = units.overlap(self.units()) else {
            return &[];
        };
        &self.sectors[(units.first - self.first) as usize * SECTOR_BYTES..]
            [..units.count as usize * SECTOR_BYTES]
    }

    fn extend(&mut self, sectors: &[u8]) {
        let all = Arc::get_mut(&mut self.sectors).expect("a job only gets what is then replaced");
        all.extend_from_slice(sectors);
    }
}

/// Where the next user block goes.
#[derive(Clone, Copy)]
pub(super) enum Next {
    /// Here, in the packet under way.
    Continuing(Unit),
    /// In a new packet with this link block, where the last stopped.
    Linking(Unit),
    /// In a new packet with this link block, after a gap.
    Restarting(Unit),
}

impl Next {
    pub(super) fn unit(self) -> Unit {
        match self {
            Self::Continuing(unit) => unit,
            Self::Linking(link) | Self::Restarting(link) => link + RUN_IN,
        }
    }
}

impl Head {
    /// Where the next user block goes on a flawless disc, if the last was before `end`.
    pub(super) fn next(self, session: Session, end: Unit) -> Next {
        match self {
            Self::Unopened => Next::Linking(back(session.start, RUN_IN)),
            Self::Link(link) => Next::Linking(link),
            Self::Broken(link) => Next::Restarting(link),
            Self::Packet { .. } => Next::Continuing(end),
        }
    }
}

/// The sections after a user block's own that must be blank for its packet to end there.
pub(super) const TAIL: u32 = RUN_OUT + 1;

impl CdRecorder {
    /// The first unit with stray marks from `from` up to `end`.
    fn first_spoiled(&self, from: Frame, end: Unit) -> Result<Option<Unit>> {
        let is_blank = |from: Frame, end: Unit| {
            let end = Frame::of(end, 0).max(from);
            self.file
                .is_blank(place(&self.file, from), from.bytes_to(end))
        };
        if self.method == Method::AtOnce || is_blank(from, end)? {
            return Ok(None);
        }
        for unit in Units::between(from.unit(), end).iter() {
            if !is_blank(from.max(Frame::of(unit, 0)), unit + 1)? {
                return Ok(Some(unit));
            }
        }
        Ok(None)
    }

    pub(super) fn open_session(&self) -> Result<Session> {
        let session = self.view.read().open;
        session.ok_or(Error::Full("disc"))
    }

    /// Where the next user block goes, past any stray marks.
    pub(super) fn find_next(&self, head: Head) -> Result<Next> {
        if self.method == Method::AtOnce && !matches!(head, Head::Packet { .. }) {
            return Err(Error::Invalid(
                "burning this disc was interrupted; burn the image again".into(),
            ));
        }
        let mut next = head.next(self.open_session()?, self.view.read().end);
        while next.unit() < self.method.limit(self.atip) {
            let unchecked = match next {
                Next::Continuing(unit) => Frame::of(unit + TAIL, 0),
                Next::Linking(link) => Frame::of(link, LINK_FRAME),
                Next::Restarting(link) => Frame::of(link, 0),
            };
            next = match (self.first_spoiled(unchecked, next.unit() + 1 + TAIL)?, next) {
                (None, _) => return Ok(next),
                (Some(spoiled), Next::Continuing(end)) => {
                    Next::Restarting((spoiled + 1).max(end + RUN_OUT + 2))
                }
                (Some(spoiled), Next::Linking(link)) => {
                    Next::Restarting((spoiled + 1).max(link + 2))
                }
                (Some(spoiled), Next::Restarting(_)) => Next::Restarting(spoiled + 1),
            };
        }
        Err(Error::Full("disc"))
    }

    pub(super) fn append_to(&self, writer: &mut Writer, sectors: &[u8]) -> Result<Extent> {
        let (session, next) = (self.open_session()?, self.find_next(writer.head)?);
        self.finish_closing(writer, false, &mut |_, _| {})?;
        let first = next.unit();
        let mut end =
            (first + (sectors.len() / SECTOR_BYTES) as u32).min(self.method.limit(self.atip));
        if let Some(spoiled) = self.first_spoiled(Frame::of(first + 1 + TAIL, 0), end + TAIL)? {
            end = back(spoiled, TAIL);
        }
        self.begin_packet(writer, session, next)?;

        let mut rest = &sectors[..(end - first) as usize * SECTOR_BYTES];
        while let (Head::Packet { link, recorded }, false) = (writer.head, rest.is_empty()) {
            let job_end = recorded.unit() + JOB;
            let mut view = self.view.write();
            let taken;
            (taken, rest) =
                rest.split_at(rest.len().min((job_end - view.end) as usize * SECTOR_BYTES));
            view.end = view.end + (taken.len() / SECTOR_BYTES) as u32;
            let is_full = view.end == job_end;
            view.next = view.end;
            let pending = view.pending.as_mut().expect("a packet is under way");
            pending.extend(taken);
            if is_full {
                let pending = pending.clone();
                drop(view);
                let unsettled = Units::new(back(job_end, REACH), REACH);
                let kept = Pending::new(unsettled.first, pending.get(unsettled));
                let content = Content {
                    links: [link, None],
                    ..self.content(writer, session)
                };
                record(
                    writer,
                    recorded..Frame::of(job_end, 0),
                    Ending::Open,
                    content,
                    pending,
                );
                writer.head = Head::Packet {
                    link,
                    recorded: Frame::of(job_end, 0),
                };
                let mut view = self.view.write();
                (view.settled, view.pending) = (unsettled.first, Some(kept));
            }
        }
        Ok(Extent::between(lsn(first), lsn(end)))
    }

    pub(super) fn content(&self, writer: &Writer, session: Session) -> Content {
        Content {
            padding: writer.padding,
            ..Content::new(self.atip, self.method, session)
        }
    }

    /// Starts the one recording of a disc that is recorded at once.
    pub(super) fn begin_at_once(&self, writer: &mut Writer, session: Session) {
        writer.laser.start();
        writer.head = Head::Packet {
            link: None,
            recorded: Frame::of(session.pre_gap(), 0),
        };
        self.view.write().pending = Some(Pending::new(session.start, &[]));
    }

    fn begin_packet(&self, writer: &mut Writer, session: Session, next: Next) -> Result<()> {
        let (Next::Linking(link) | Next::Restarting(link)) = next else {
            return Ok(());
        };
        let content = self.content(writer, session);
        if let Head::Unopened = writer.head {
            let (first, last) = (session.pre_gap(), back(session.start, RUN_IN));
            let frames = Frame::of(first, LINK_FRAME)..Frame::of(last, LINK_FRAME);
            writer.laser.start();
            writer
                .laser
                .record(frames, Ending::Open, content.between(first, last).zeros());
            writer.laser.barrier();
            writer.is_warm = true;
        }
        self.end_packet(writer);

        let mut recorded = Frame::of(link, LINK_FRAME);
        if let Next::Restarting(_) = next {
            // This section marks what lies before it as debris, so it is made durable first.
            let content = Content {
                links: [Some(link), None],
                ..content
            };
            writer.laser.start();
            writer.laser.record(
                recorded..Frame::of(link + 1, 0),
                Ending::Open,
                content.zeros(),
            );
            writer.laser.barrier();
            recorded = Frame::of(link + 1, 0);
        } else if !writer.is_warm {
            writer.laser.resume(recorded)?;
        }
        (writer.head, writer.is_warm) = (
            Head::Packet {
                link: Some(link),
                recorded,
            },
            true,
        );
        let mut view = self.view.write();
        (view.end, view.pending) = (next.unit(), Some(Pending::new(next.unit(), &[])));
        Ok(())
    }

    /// Records the rest of the packet under way. On a disc recorded at once, that ends the track.
    pub(super) fn end_packet(&self, writer: &mut Writer) {
        let view = self.view.read();
        let (Head::Packet { link, recorded }, Some(session), Some(pending)) =
            (writer.head, view.open, view.pending.clone())
        else {
            return;
        };
        drop(view);
        let end = pending.units().end();
        let content = self.content(writer, session);
        let (content, stop, head) = match self.method {
            Method::Packets => {
                let last = end + RUN_OUT;
                (
                    Content {
                        links: [link, Some(last)],
                        ..content
                    },
                    Frame::of(last, LINK_FRAME),
                    last,
                )
            }
            Method::AtOnce => (
                Content {
                    lead_out: Some(end),
                    ..content
                },
                Frame::of(end + REACH, 0),
                end,
            ),
        };
        // Up to here lies all of the last sector but one, and too little of the last to read it.
        let held = Frame::of(end, (SPREAD - FRAMES).next_multiple_of(2));
        record(writer, recorded..stop, Ending::Held(held), content, pending);
        writer.laser.barrier();
        writer.head = Head::Link(head);
        let mut view = self.view.write();
        (view.settled, view.pending, view.next, view.stop) = (end, None, head + RUN_IN, Some(stop));
    }
}

fn record(
    writer: &Writer,
    frames: std::ops::Range<Frame>,
    ending: Ending,
    content: Content,
    pending: Pending,
) {
    let block =
        move |unit, sector: &mut _| content.block(unit, pending.get(Units::new(unit, 1)), sector);
    writer.laser.record(frames, ending, block);
}
