//! The management areas: PCA and PMA when formatting; PMA, lead-out and lead-in when closing.
//!
//! Closing gives the same bits each time, so an interrupted step is simply recorded again.

use std::ops::Range;

use super::CdRecorder;
use super::content::{self, Content, TOC_SECTIONS};
use super::laser::{Ending, JOB, Laser};
use super::session::{Closed, Method, Session, Step};
use super::writer::{Head, Writer};
use crate::cd::circ::REACH;
use crate::cd::encoder::{Frame, pieces};
use crate::cd::sector::{self, Header, RUN_IN, RUN_OUT, Role};
use crate::cd::subcode::{Q, Subcode};
use crate::cd::zones::{LEAST_TRACK, back};
use crate::{Closing, Error, Progress, Result, SECTOR_BYTES, Unit, Units};

/// The last sections of a lead-in, which show that the rest is durable.
pub(super) const SEAL_SECTIONS: u32 = 2;

/// The frames from the start of those sections up to the pre-gap.
pub(super) fn seal(method: Method, session: Session) -> Range<Frame> {
    Frame::of(back(session.pre_gap(), SEAL_SECTIONS), 0)..method.border(session.pre_gap())
}

/// Records whole sections of Mode 1 zeros, which are there for their Q channel.
fn record_items(laser: &Laser, units: Units, item: impl Fn(Unit) -> Q + Send + 'static) {
    let frames = Frame::of(units.first, 0)..Frame::of(units.end(), 0);
    laser.record(frames, Ending::Open, move |unit, sector| {
        sector::fill(sector, Header::new(unit, Role::User), &[]);
        Subcode {
            p: false,
            q: item(unit),
        }
    });
}

impl CdRecorder {
    /// Calibrates, and gives the disc its ID.
    pub(super) fn record_blank(&self, laser: &Laser) -> Result<()> {
        let method = self.method;
        for units in [self.atip.pca_test(), self.atip.pca_count()] {
            laser.start();
            record_items(laser, units, move |unit| content::calibration(method, unit));
        }
        self.record_pma(laser, 0, content::disc_id(method, self.file.id()))
    }

    fn record_pma(&self, laser: &Laser, entry: u32, item: Q) -> Result<()> {
        let units = self.atip.pma_entry(entry);
        laser.resume(Frame::of(units.first, 0))?;
        record_items(laser, units, move |unit| Q {
            zero: (unit - units.first) as u8,
            ..item
        });
        laser.barrier();
        Ok(())
    }

    pub(super) fn close_with(
        &self,
        writer: &mut Writer,
        closing: Closing,
        progress: Progress<'_>,
    ) -> Result<()> {
        let is_final = closing != Closing::Session || self.method == Method::AtOnce;
        self.finish_closing(writer, is_final, progress)?;
        let open = self.view.read().open;
        let Some(session) = open.filter(|_| is_final || !matches!(writer.head, Head::Unopened))
        else {
            return Ok(());
        };
        let least = session.start + LEAST_TRACK;
        let end = self.view.read().end;
        if self.method == Method::AtOnce {
            if !matches!(writer.head, Head::Packet { .. }) {
                self.find_next(writer.head)?;
            } else if end == session.start {
                return Err(Error::Invalid(
                    "a CD needs an image of at least one sector".into(),
                ));
            }
        } else {
            self.end_packet(writer);
        }
        let lead_out = |head: Head| match head {
            Head::Link(unit) | Head::Broken(unit) => unit,
            Head::Unopened | Head::Packet { .. } => end,
        };
        if !is_final
            && !session
                .next(lead_out(writer.head).max(least + RUN_IN + RUN_OUT + 1))
                .fits(self.atip)
        {
            return Err(Error::Full("room for another session"));
        }

        if lead_out(writer.head) < least {
            self.pad(writer, least)?;
        }
        self.end_packet(writer);
        let is_whole = writer.padding.take().is_none() && matches!(writer.head, Head::Link(_));
        let closed = Closed {
            session,
            lead_out: lead_out(writer.head),
            step: Step::Pma,
            is_final: None,
        };
        (writer.head, writer.is_warm) = (Head::Unopened, false);
        let mut view = self.view.write();
        if self.method == Method::AtOnce {
            (view.end, view.settled) = (end, end);
        }
        if is_whole || self.method == Method::AtOnce {
            view.confirmed = end;
        }
        view.closed.push(closed);
        view.follow(self.atip);
        drop(view);
        self.finish_closing(writer, is_final, progress)
    }

    /// Appends zeros, flagged in the P channel, up to `least`.
    fn pad(&self, writer: &mut Writer, least: Unit) -> Result<()> {
        let mut next = self.find_next(writer.head)?.unit();
        writer.padding = Some(next);
        loop {
            self.append_to(
                writer,
                &vec![0; (least - next).max(1) as usize * SECTOR_BYTES],
            )?;
            next = self.view.read().end;
            if next >= least {
                return Ok(());
            }
        }
    }

    /// Records the seal of a lead-in again, if a crash tore it.
    fn mend_seal(&self, laser: &Laser, closed: Closed) -> Result<()> {
        let is_torn = self.view.read().is_seal_torn;
        if let (true, Some(is_final)) = (is_torn, closed.is_final) {
            let content = self.content_of(closed, is_final);
            let content = content.between(closed.session.lead_in, closed.session.pre_gap());
            let seal = seal(self.method, closed.session);
            laser.resume(seal.start)?;
            laser.record(seal, Ending::Meeting, content.zeros());
            laser.barrier();
        }
        self.view.write().is_seal_torn = false;
        Ok(())
    }

    fn content_of(&self, closed: Closed, is_final: bool) -> Content {
        Content {
            lead_out: Some(closed.lead_out),
            is_final,
            ..Content::new(self.atip, self.method, closed.session)
        }
    }

    /// Records what the last closed session still lacks. It ends the disc if `is_final`, unless its
    /// lead-in already says otherwise.
    pub(super) fn finish_closing(
        &self,
        writer: &mut Writer,
        is_final: bool,
        progress: Progress<'_>,
    ) -> Result<()> {
        let last = self.view.read().closed.last().copied();
        let Some(mut closed) = last.filter(|closed| closed.step != Step::Done) else {
            return last.map_or(Ok(()), |closed| self.mend_seal(&writer.laser, closed));
        };
        let (
            Closed {
                session, lead_out, ..
            },
            laser,
        ) = (closed, &writer.laser);
        if !is_final && closed.successor(self.atip).is_none() {
            return Err(Error::Full("room for another session"));
        }
        let is_final = closed.is_final.unwrap_or(is_final);
        let content = self.content_of(closed, is_final);
        let (border, end) = (|unit| self.method.border(unit), closed.next().lead_in);

        let bytes = |sections: u32| u64::from(sections) * SECTOR_BYTES as u64;
        let (mut done, total) = (
            0,
            bytes((end - lead_out) + (session.pre_gap() - session.lead_in)),
        );
        let mut record = |frames, ending, content: Content| -> Result<()> {
            for piece in pieces(frames, JOB) {
                self.file.check()?;
                done += bytes(piece.end.unit() - piece.start.unit());
                laser.record(piece, ending, content.zeros());
                progress(done, total);
            }
            laser.barrier();
            Ok(())
        };

        if closed.step == Step::Pma {
            self.record_pma(
                laser,
                session.number,
                content::track_item(self.method, session, lead_out),
            )?;
        }
        if closed.step <= Step::LeadOut {
            let start = match self.method {
                Method::Packets => border(lead_out),
                Method::AtOnce => border(lead_out + REACH),
            };
            laser.resume(start)?;
            record(
                start..border(end),
                Ending::Open,
                content.between(lead_out, end),
            )?;
        }

        (closed.step, closed.is_final) = (Step::LeadIn, Some(is_final));
        let content = content.between(session.lead_in, session.pre_gap());
        // The first sections settle whether the disc ends here, before any more say so.
        let body = Frame::of(session.lead_in + TOC_SECTIONS, 0);
        let seal = seal(self.method, session);
        laser.resume(border(session.lead_in))?;
        record(border(session.lead_in)..body, Ending::Open, content)?;
        let rest = record(body..seal.start, Ending::Open, content)
            .and_then(|()| record(seal, Ending::Meeting, content))
            .and_then(|()| self.file.flush());
        if rest.is_ok() {
            closed.step = Step::Done;
        }
        let mut view = self.view.write();
        view.is_finalized = is_final;
        view.closed.pop();
        view.closed.push(closed);
        view.follow(self.atip);
        drop(view);
        progress(total, total);
        rest
    }
}
