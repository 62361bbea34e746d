//! Finding the state of a recorded disc.

use super::closing::{SEAL_SECTIONS, seal};
use super::content::{Item, TOC_SECTIONS};
use super::laser::place;
use super::reading::ends_packet;
use super::session::{Closed, LINK_FRAME, Method, Session, Step};
use super::writer::Head;
use super::{CdRecorder, View};
use crate::cd::encoder::Frame;
use crate::cd::sector::{RUN_IN, RUN_OUT};
use crate::cd::subcode::{INCREMENTAL, Q, p_channel, q_channel};
use crate::cd::zones::{Atip, LEAST_TRACK, PRE_GAP, back};
use crate::cd::{FRAMES, SECTION_BYTES, decoder};
use crate::disc_file::DiscFile;
use crate::{Error, Result, Unit, Units};

/// Sections read at a time while searching.
const STEP: u32 = 64;

/// `look` at each section. What a file that is cut short has lost counts as blank.
pub(super) fn sections<T>(
    file: &DiscFile,
    units: Units,
    look: impl Fn(&[u8]) -> T + Copy,
) -> Result<Vec<T>> {
    match file.read_units(units) {
        Ok(levels) => Ok(levels.chunks(SECTION_BYTES).map(look).collect()),
        Err(Error::CutShort) if units.count == 1 => Ok(vec![look(&[0; SECTION_BYTES])]),
        Err(Error::CutShort) => {
            let each = units.chunks(1).map(|unit| sections(file, unit, look));
            Ok(each
                .collect::<Result<Vec<_>>>()?
                .into_iter()
                .flatten()
                .collect())
        }
        Err(error) => Err(error),
    }
}

/// Gives `take` the sound Q blocks in `units` until it has had enough.
fn read_q(file: &DiscFile, units: Units, mut take: impl FnMut(Q) -> bool) -> Result<()> {
    let q = |section: &[u8]| Q::from_bytes(q_channel(&decoder::control_bytes(section)));
    for units in file
        .touched(units)
        .into_iter()
        .flat_map(|run| run.chunks(TOC_SECTIONS))
    {
        if sections(file, units, q)?
            .into_iter()
            .flatten()
            .any(&mut take)
        {
            break;
        }
    }
    Ok(())
}

/// The last of `units` that a recorder wrote in.
fn last_recorded(file: &DiscFile, mut units: Units) -> Result<Option<Unit>> {
    while let Some(marked) = file.last_marked(units)? {
        let last = Units::between(back(marked + 1, STEP / 8).max(units.first), marked + 1);
        if let Some(index) = sections(file, last, decoder::syncs)?
            .iter()
            .rposition(|&syncs| syncs != 0)
        {
            return Ok(Some(last.first + index as u32));
        }
        units = Units::between(units.first, last.first);
    }
    Ok(None)
}

/// How the disc is recorded, by the first Q block that can be read.
pub(super) fn method(file: &DiscFile) -> Result<Method> {
    let atip = Atip::of(file.kind());
    let mut control = None;
    for units in [
        atip.pma_entry(0),
        Units::new(back(Unit(0), PRE_GAP), PRE_GAP + LEAST_TRACK),
    ] {
        if control.is_none() {
            read_q(file, units, |q| control.replace(q.control).is_none())?;
        }
    }
    Ok(match control {
        Some(control) if control & INCREMENTAL == 0 => Method::AtOnce,
        _ => Method::Packets,
    })
}

impl CdRecorder {
    fn is_recorded(&self, units: Units) -> Result<bool> {
        Ok(last_recorded(&self.file, units)?.is_some())
    }

    fn is_padding(&self, units: Units) -> Result<Vec<bool>> {
        sections(&self.file, units, |section| {
            p_channel(&decoder::control_bytes(section))
        })
    }

    /// No recording stays at one level for eight bytes.
    fn is_seal_torn(&self, session: Session) -> Result<bool> {
        let seal = seal(self.method, session);
        let length = seal.start.bytes_to(seal.end);
        let levels = self.file.read(place(&self.file, seal.start), length)?;
        Ok(levels.as_chunks().0.contains(&[0; 8]))
    }

    /// Follows the sessions to the last, and finds where recording goes on.
    pub(super) fn find_state(&self) -> Result<(View, Head)> {
        let mut view = View::blank(self.atip);
        while let Some(session) = view.open
            && let Some(closed) = self.find_closed(session)?
        {
            let (end, is_confirmed) = self.end_of(closed)?;
            (view.end, view.settled) = (end, end);
            if is_confirmed {
                view.confirmed = end;
            }
            view.is_finalized = closed.is_final == Some(true);
            view.closed.push(closed);
            view.follow(self.atip);
        }
        let mut head = Head::Unopened;
        if let Some(session) = view.open {
            head = self.find_head(session, &mut view)?;
            view.next = head.next(session, view.end).unit();
        }
        if let (Head::Unopened, Some(closed)) = (head, view.closed.last())
            && closed.step == Step::Done
            && !self.file.is_cut_short()
        {
            view.is_seal_torn = self.is_seal_torn(closed.session)?;
        }
        if self.file.is_cut_short() {
            let last = self
                .file
                .last_marked(Units::between(Unit(0), view.end + RUN_OUT + 1))?;
            view.end = view
                .end
                .min(back(last.unwrap_or(Unit(0)), RUN_OUT).max(Unit(0)));
            view.settled = view.end;
        }
        Ok((view, head))
    }

    /// How far `session` is closed, if at all: by its lead-in, or failing that by the PMA.
    fn find_closed(&self, session: Session) -> Result<Option<Closed>> {
        let lead_in = Units::between(session.lead_in + 1, session.pre_gap());
        let pma = self.atip.pma_entry(session.number);
        let possible = session.start + LEAST_TRACK..=self.atip.last_lead_out;
        let (mut lead_out, mut is_final) = (None, None);
        let mut note = |item| {
            match item {
                Some(Item::LeadOut(unit)) if possible.contains(&unit) => {
                    lead_out = lead_out.or(Some(unit))
                }
                Some(Item::IsFinal(answer)) => is_final = Some(answer),
                _ => {}
            }
            lead_out.is_some() && is_final.is_some()
        };
        let last_in_lead_in = last_recorded(&self.file, lead_in)?;
        if let Some(last) = last_in_lead_in {
            read_q(&self.file, Units::between(lead_in.first, last + 1), |q| {
                note(Item::in_lead_in(q))
            })?;
        }
        read_q(&self.file, pma, |q| note(Item::in_pma(q, session)))?;

        let lead_out = match lead_out {
            Some(lead_out) => lead_out,
            None if last_in_lead_in.is_some() => {
                let number = session.number;
                return Err(Error::Damaged(format!(
                    "neither the lead-in nor the PMA of session {number} can be read"
                )));
            }
            // Closing had only just begun.
            None if self.method == Method::Packets && self.is_recorded(pma)? => {
                match self.find_head(session, &mut View::blank(self.atip))? {
                    Head::Link(unit) | Head::Broken(unit) if possible.contains(&unit) => unit,
                    _ => return Ok(None),
                }
            }
            None => return Ok(None),
        };
        let next = session.next(lead_out);
        let step = match last_in_lead_in {
            Some(last) if last + SEAL_SECTIONS >= lead_in.end() => Step::Done,
            _ if self.is_recorded(Units::new(next.pre_gap(), PRE_GAP))? => Step::Done,
            Some(_) => Step::LeadIn,
            None if self.is_recorded(Units::between(lead_out + RUN_IN, next.lead_in))? => {
                Step::LeadOut
            }
            None => Step::Pma,
        };
        Ok(Some(Closed {
            session,
            lead_out,
            step,
            is_final,
        }))
    }

    /// The end of a closed track's user blocks, and whether the last of them ended a commit.
    fn end_of(
        &self,
        Closed {
            session, lead_out, ..
        }: Closed,
    ) -> Result<(Unit, bool)> {
        if self.method == Method::Packets {
            let end = back(lead_out, RUN_OUT);
            let is_padded = self.is_padding(Units::new(back(end, 1), 1))?[0];
            return Ok((end, !is_padded && !self.is_restart(lead_out)?));
        }
        // The P channel flags the first block, and then the padding of a short image.
        let later = Units::between(session.start + 1, lead_out);
        let padding = match lead_out - session.start {
            LEAST_TRACK => self.is_padding(later)?.iter().position(|&flag| flag),
            _ => None,
        };
        Ok((
            padding.map_or(lead_out, |index| later.first + index as u32),
            true,
        ))
    }

    /// Finds the end of an open track from the outside in.
    fn find_head(&self, session: Session, view: &mut View) -> Result<Head> {
        let first_link = back(session.start, RUN_IN);
        let area = Units::between(first_link, back(self.atip.last_lead_out, 1));
        let Some(last) = last_recorded(&self.file, area)? else {
            return Ok(Head::Unopened);
        };
        let syncs = sections(&self.file, Units::new(back(last, 1), 2), decoder::syncs)?;
        if last == first_link && syncs[1] >> LINK_FRAME == 0 {
            return Ok(Head::Unopened);
        }

        let whole = match self.method {
            Method::Packets => self.last_packet_end(Units::between(session.start, last + 1))?,
            Method::AtOnce => None,
        };
        let link = whole.map_or(first_link, |end| end + RUN_OUT);
        view.end = whole
            .filter(|_| last <= link)
            .unwrap_or((last + 1).max(session.start));
        view.settled = view.end;
        if last == link && syncs == [(1 << FRAMES) - 1, (1 << LINK_FRAME) - 1] {
            view.stop = Some(Frame::of(last, LINK_FRAME));
            return Ok(Head::Link(last));
        }
        view.stop = Some(Frame::of(last + 1, 0));
        view.broken = Some(last + 1);
        // Noise may cost a few syncs. But a recording that stops elsewhere must not pass in silence.
        if last != link || !(1..8).contains(&(syncs[1] >> (LINK_FRAME - 3))) {
            view.debris = (last + 1 - link).max(1);
        }
        Ok(Head::Broken(last + 2))
    }

    /// The end of the user blocks of the last packet in `track` whose end is whole. It reads no
    /// further back than the debris after that reaches.
    fn last_packet_end(&self, track: Units) -> Result<Option<Unit>> {
        let (mut end, mut count) = (track.end(), RUN_IN);
        while let Some(last) = last_recorded(&self.file, Units::between(track.first + 1, end))? {
            end = last + 1;
            let units = Units::between(back(end, count).max(track.first), end);
            if let Some(index) = self.headers(units)?.windows(2).rposition(ends_packet) {
                return Ok(Some(units.first + index as u32 + 1));
            }
            (end, count) = (units.first + 1, (2 * count).min(4 * STEP));
        }
        Ok(None)
    }
}
