//! What is recorded where, and how well it reads.

use std::ops::Range;

use super::closing::SEAL_SECTIONS;
use super::content::TOC_SECTIONS;
use super::reading::{Absence, BlockDecoder};
use super::session::{Method, Session, Step};
use super::{CdRecorder, lsn};
use crate::cd::circ::{REACH, SPREAD};
use crate::cd::encoder::Frame;
use crate::cd::sector::{RUN_IN, RUN_OUT, Role};
use crate::cd::time::Time;
use crate::cd::zones::{MOST_TRACKS, back};
use crate::cd::{FRAMES, SECTION_BYTES, decoder};
use crate::reader::Decode;
use crate::{Area, Condition, Error, Extent, Fact, Finding, Result, Status, Unit, Units, simd};

/// A run of recorded units.
pub(super) struct Run {
    pub units: Units,
    pub area: Area,
    /// The frames that its blocks can count on. A block that reaches beyond them has no sector.
    frames: Range<Frame>,
    /// Outside these units, what fails may be the trace of an interrupted closing.
    sure: Units,
}

impl Run {
    /// Units that have all `frames`, and no more.
    fn alone(frames: Range<Frame>, area: Area) -> Self {
        let end = frames.end.unit() + u32::from(frames.end.after(frames.end.unit()) > 0);
        let units = Units::between(frames.start.unit(), end);
        Self {
            units,
            area,
            frames,
            sure: units,
        }
    }

    /// Units from `start` to `end`, where the recording goes on.
    fn followed(start: Frame, end: Unit, area: Area) -> Self {
        let units = Units::between(start.unit(), end);
        Self {
            units,
            area,
            frames: start..Frame::of(end + REACH, 0),
            sure: units,
        }
    }
}

impl CdRecorder {
    pub(super) fn runs(&self) -> Vec<Run> {
        let view = self.view.read();
        let border = |unit| self.method.border(unit);
        let whole = |units: Units| Frame::of(units.first, 0)..Frame::of(units.end(), 0);
        let last_entry = self.atip.pma_entry(view.closed.len() as u32);
        let mut pma = Run::alone(
            whole(Units::between(
                self.atip.pma_entry(0).first,
                last_entry.end(),
            )),
            Area::Management,
        );
        if view
            .closed
            .last()
            .is_some_and(|closed| closed.step == Step::Pma)
        {
            pma.sure = Units::between(pma.units.first, back(last_entry.first, REACH));
        }
        let mut runs = vec![
            Run::alone(whole(self.atip.pca_test()), Area::Filler),
            Run::alone(whole(self.atip.pca_count()), Area::Filler),
            pma,
        ];
        // A track's run starts with the blocks that its first packet completes.
        let first = |session: Session| match self.method {
            Method::Packets => back(session.start, RUN_OUT + RUN_IN),
            Method::AtOnce => session.start,
        };
        let pre_gap = |session: Session| {
            Run::followed(border(session.pre_gap()), first(session), Area::Filler)
        };

        for (index, closed) in view.closed.iter().enumerate() {
            let (session, end) = (closed.session, closed.next().lead_in);
            let area = |step| {
                if closed.step > step {
                    Area::Filler
                } else {
                    Area::Abandoned
                }
            };
            if closed.step >= Step::LeadIn {
                let mut lead_in = Run::followed(
                    border(session.lead_in),
                    session.pre_gap(),
                    area(Step::LeadIn),
                );
                let seal = back(session.pre_gap(), SEAL_SECTIONS + REACH);
                lead_in.sure = Units::between(session.lead_in + TOC_SECTIONS, seal);
                runs.push(lead_in);
            }
            runs.push(pre_gap(session));
            let mut track =
                Run::followed(Frame::of(first(session), 0), closed.lead_out, Area::Data);
            if closed.step <= Step::LeadOut && self.method == Method::Packets {
                track.frames.end = border(closed.lead_out);
            }
            runs.push(track);
            if closed.step >= Step::LeadOut {
                let mut lead_out =
                    Run::alone(border(closed.lead_out)..border(end), area(Step::LeadOut));
                if view
                    .closed
                    .get(index + 1)
                    .is_some_and(|next| next.step >= Step::LeadIn)
                {
                    lead_out.units = Units::between(closed.lead_out, end);
                }
                runs.push(lead_out);
            }
        }
        let stop = match &view.pending {
            Some(_) => Some(Frame::of(view.settled, 0)),
            None => view.stop,
        };
        if let (Some(session), Some(stop)) = (view.open, stop)
            && stop.unit() > first(session)
        {
            let mut track = Run::alone(Frame::of(first(session), 0)..stop, Area::Data);
            if view.pending.is_some() || view.broken == Some(stop.unit()) {
                track.frames.end = Frame::of(stop.unit() + REACH, 0);
            }
            runs.extend([pre_gap(session), track]);
        }
        runs
    }

    pub(super) fn findings(&self, units: Units) -> Result<Vec<Finding>> {
        let run = self
            .runs()
            .into_iter()
            .find(|run| run.units.overlap(units) == Some(units));
        let run =
            run.ok_or_else(|| Error::Invalid(format!("unit {} is not recorded", units.first)))?;
        let length = units.count as usize * SECTION_BYTES + BlockDecoder::AFTER;
        let levels = self.file.read(self.file.place(units.first), length)?;
        let (mut findings, mut headers) = (Vec::new(), Vec::new());
        decoder::decode(simd::level(), units, &levels, |block| {
            let unit = units.first + findings.len() as u32;
            let recorded = run.frames.start.after(unit)..run.frames.end.after(unit);
            let has_sector = recorded.start == 0 && recorded.end >= FRAMES + SPREAD;
            let errors = block.errors(recorded);
            let is_lost = if has_sector {
                block.header.is_none()
            } else {
                errors.strain > 1.0
            };
            let condition = match is_lost {
                true => Condition::Lost,
                false if errors.c1 + errors.c2 > 0 || has_sector && block.repaired => {
                    Condition::Corrected
                }
                false => Condition::Clean,
            };
            let area = match block.header {
                _ if is_lost && !run.sure.contains(unit) => Area::Abandoned,
                Some(header) if header.role == Role::User => run.area,
                None if has_sector => run.area,
                _ if run.area == Area::Data => Area::Filler,
                _ => run.area,
            };
            let (counts, strain) = ([errors.c1, errors.c2], errors.strain.min(1.0));
            findings.push(Finding {
                unit,
                area,
                condition,
                counts,
                strain,
                unreadable: Vec::new(),
            });
            headers.push(block.header);
        });

        // A restart lacks its first frames, which correction may make up for.
        for (finding, header) in findings.iter_mut().zip(&headers) {
            let is_link = header.is_some_and(|header| header.role == Role::Link);
            if is_link && finding.counts[1] > 0 && self.is_restart(finding.unit)? {
                finding.area = Area::Abandoned;
            }
        }
        if run.area == Area::Data
            && findings
                .iter()
                .any(|finding| finding.condition == Condition::Lost)
        {
            for (finding, absence) in findings.iter_mut().zip(self.absences(units, &headers)?) {
                if finding.condition != Condition::Lost || finding.area != Area::Data {
                    continue;
                }
                finding.area = match absence {
                    Some(Absence::Filler) => Area::Filler,
                    Some(Absence::Debris) => Area::Abandoned,
                    _ => Area::Data,
                };
                // Debris too: should a file lie there after all, it must be named.
                if finding.area != Area::Filler && finding.unit >= Unit(0) {
                    finding.unreadable.push(Extent::new(lsn(finding.unit), 1));
                }
            }
        }
        Ok(findings)
    }

    pub(super) fn describe(&self) -> Status {
        let recorded_units = self
            .runs()
            .iter()
            .map(|run| u64::from(run.units.count))
            .sum();
        let view = self.view.read();
        let row = |session: Session, end: Unit, state: &str| {
            vec![
                Fact::number("track", session.number),
                Fact::text("state", state),
                Fact::number("lead_in", session.lead_in.0),
                Fact::number("start", session.start.0),
                Fact::text("start_time", Time::of(session.start)),
                Fact::number("blocks", end - session.start),
            ]
        };
        let closed = view.closed.iter().map(|closed| {
            let state = if closed.step == Step::Done {
                "closed"
            } else {
                "closing"
            };
            row(closed.session, closed.lead_out, state)
        });
        let open = view.open.map(|session| row(session, view.end, "open"));
        let method = match self.method {
            Method::Packets => "variable packets",
            Method::AtOnce => "disc at once",
        };
        let mut facts = vec![Fact::text("recording", method)];
        facts.extend(
            view.open
                .map(|_| Fact::number("next_writable", view.next.0)),
        );
        facts.push(Fact::table("sessions", closed.chain(open)));
        Status {
            recorded_units,
            management_used: 1 + view.closed.len() as u64,
            management_total: 1 + u64::from(MOST_TRACKS),
            facts,
            ..Status::default()
        }
    }
}
