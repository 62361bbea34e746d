//! Closing a border or the disc.
//!
//! An RMD first says what will be recorded, and all of that follows from it and from the disc. An
//! interrupted closing is finished by recording the same marks again, which changes none of those
//! that are there. Only the last marks, the Next Border Markers, make the disc final.

use super::filler::{After, Run, border_runs, lead_in_runs, marker_runs};
use super::{DvdR, Head};
use crate::dvd::BLOCK_BYTES;
use crate::dvd::border::{self, Border};
use crate::dvd::data_frame::Zone;
use crate::dvd::rmd::{MOST_BORDERS, MOST_RZONES, Map, Phase};
use crate::dvd::zones::unit_from;
use crate::recorder::Recorder;
use crate::{Closing, Error, Medium, Progress, Result, Unit, Units};

/// Blocks in the Lead-out Zone, unless it is padded to the standard's radius.
const SHORT_LEAD_OUT: u32 = 64;
/// A border is closed only if the next can have at least this many blocks.
const SMALLEST_BORDER: u32 = 64;

impl DvdR {
    /// Records groups of runs, each once those before it are durable.
    fn record_runs(&self, groups: &[Vec<Run>], progress: Progress<'_>) -> Result<()> {
        let bytes = |blocks: u32| u64::from(blocks) * BLOCK_BYTES as u64;
        let total = groups
            .iter()
            .flatten()
            .map(|run| bytes(run.units.count))
            .sum();
        let mut done = 0;
        for runs in groups {
            for run in runs {
                run.record(&self.track, &mut |blocks| {
                    done += bytes(blocks);
                    progress(done, total);
                })?;
            }
            self.track.barrier();
        }
        Ok(())
    }

    /// Records `map` as an RMD, and goes by it from now on.
    fn enter(&self, head: &mut Head, map: &Map) -> Result<()> {
        self.record_rmd(head, map)?;
        self.view.write().map = map.clone();
        Ok(())
    }

    /// Records what is left of a border whose closing was begun, if there is one.
    pub(super) fn finish_border(&self, head: &mut Head, progress: Progress<'_>) -> Result<()> {
        let map = self.map();
        if map.phase == Phase::Closing {
            self.record_runs(
                &[border_runs(&map, self.track.zones, &head.rma.current)],
                progress,
            )?;
            self.enter(
                head,
                &Map {
                    phase: Phase::Open,
                    ..map
                },
            )?;
        }
        Ok(())
    }

    pub(super) fn close_at(
        &self,
        head: &mut Head,
        closing: Closing,
        progress: Progress<'_>,
    ) -> Result<()> {
        if self.view.read().map.end().0 == 0 {
            return Err(Error::Invalid("the disc holds nothing to close".into()));
        }
        if self.is_finalized() {
            // The markers may be torn, and the RMD after them is missing.
            let map = self.map();
            if let Some(&border) = map.borders.last() {
                self.record_runs(&[marker_runs(border, Zone::LeadOut).into()], progress)?;
            }
            return self.enter(head, &map);
        }
        if self.is_at_once() {
            return self.close_image(head, closing, progress);
        }
        self.end_recording(head);
        self.finish_border(head, progress)?;
        let mut map = self.map();
        let has_border = !map.is_border_empty();
        if has_border {
            self.add_border(head, &mut map, closing)?;
        }
        let Some(&border) = map.borders.last().filter(|_| closing != Closing::Session) else {
            if has_border {
                self.enter(head, &map)?;
                self.view.write().debris_end = None;
            }
            return self.finish_border(head, progress);
        };

        let start = match map.lead_out {
            Some(interrupted) => interrupted.first,
            None => self.clear_of_marks(border.out_end())?,
        };
        let lead_out = self.plan_lead_out(&mut map, start, closing)?;
        self.enter(head, &map)?;
        self.view.write().debris_end = None;
        let mut runs = Vec::new();
        if has_border {
            runs = border_runs(&map, self.track.zones, &head.rma.current);
        }
        runs.push(lead_out);
        self.record_runs(&[runs, marker_runs(border, Zone::LeadOut).into()], progress)?;
        self.enter(
            head,
            &Map {
                phase: Phase::Finalized,
                ..map
            },
        )
    }

    /// The lead-in of an image is recorded last, since it tells the image's length. Its last SYNC
    /// code makes the disc final.
    fn close_image(&self, head: &mut Head, closing: Closing, progress: Progress<'_>) -> Result<()> {
        if closing == Closing::Session {
            return Err(Error::Invalid(
                "an image recorded at once has no borders".into(),
            ));
        }
        self.flush(head);
        let mut map = self.map();
        let end = unit_from(map.end());
        if map.phase == Phase::Open {
            (map.phase, map.confirmed_end) = (Phase::Closing, map.end());
            map.whole_lead_in = closing == Closing::Full;
            map.start_rzone(end);
            self.plan_lead_out(&mut map, end, closing)?;
            self.enter(head, &map)?;
        }
        let mut runs = vec![self.plan_lead_out(&mut map, end, closing)?];
        runs.extend(lead_in_runs(&map, self.track.zones, &head.rma.current));
        self.record_runs(&[runs], progress)?;
        self.enter(
            head,
            &Map {
                phase: Phase::Finalized,
                ..map
            },
        )
    }

    /// `first` if all from there on is blank, and otherwise a block well after the last mark.
    fn clear_of_marks(&self, first: Unit) -> Result<Unit> {
        Ok(self
            .track
            .last_marked_from(first)?
            .map_or(first, |last| last + 2))
    }

    /// Adds a border after the last RZone.
    fn add_border(&self, head: &Head, map: &mut Map, closing: Closing) -> Result<()> {
        let (zones, end) = (self.track.zones, unit_from(map.end()));
        let clear = self.clear_of_marks(end + 1)?;
        let can_link = map.open.count > 0
            && self.view.read().debris_end.is_none()
            && clear == end + 1
            && self.track.is_blank_after_splice(end)?;
        let start = if can_link { end + 1 } else { clear + 2 };
        let mut size = zones.border_zone_blocks(start, map.borders.is_empty());
        if closing == Closing::Session {
            let lacking = if start + size + SMALLEST_BORDER > self.limit() {
                Some("too little room")
            } else if self.spare_rmds(head) < 2
                || map.borders.len() + 2 > MOST_BORDERS
                || map.complete.len() + 4 > MOST_RZONES
            {
                Some("too few management blocks")
            } else {
                None
            };
            if let Some(lacking) = lacking {
                let text =
                    format!("the disc has {lacking} left for another border; finalize it instead");
                return Err(Error::Invalid(text));
            }
        } else if closing != Closing::Full || start + size > zones.data().end() {
            size = border::SHORT_BLOCKS;
        }
        if map.borders.len() >= MOST_BORDERS || map.complete.len() + 2 > MOST_RZONES {
            return Err(Error::Full("recording management area"));
        }
        if map.borders.is_empty() {
            map.whole_lead_in = closing == Closing::Full;
        }
        map.borders.push(Border(Units::new(start, size)));
        map.start_rzone(start + size);
        (map.phase, map.lead_out) = (Phase::Closing, None);
        Ok(())
    }

    /// Puts a Lead-out Zone from `start` in the map, no shorter than one that it has.
    fn plan_lead_out(&self, map: &mut Map, start: Unit, closing: Closing) -> Result<Run> {
        let mut end = (start + SHORT_LEAD_OUT).max(map.lead_out.map_or(start, Units::end));
        if closing == Closing::Full {
            end = end.max(self.track.zones.lead_out_end(start));
        }
        if end >= Medium::Dvd.track().end() {
            return Err(Error::Damaged(
                "stray marks leave no room for the lead-out".into(),
            ));
        }
        let units = Units::between(start, end);
        map.lead_out = Some(units);
        Ok(Run::new(units, Zone::LeadOut, After::Block))
    }
}
