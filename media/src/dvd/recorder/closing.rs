//! Closing a border or the disc.
//!
//! An RMD first says what will be recorded, and all of that follows from it and from the disc. An
//! interrupted closing is finished by recording the same marks again, which changes none of those
//! that are there. Only the last marks, the Next Border Markers, make the disc final.

use super::track::{Ending, Opening, TAKE_BLOCKS, Take, Track};
use super::{DvdR, Head};
use crate::address::Psn;
use crate::dvd::BLOCK_BYTES;
use crate::dvd::border::{self, Border};
use crate::dvd::codec::Label;
use crate::dvd::control_data::{Pfi, reference_code};
use crate::dvd::data_frame::Zone;
use crate::dvd::rmd::{MOST_BORDERS, MOST_RZONES, Map, Phase};
use crate::dvd::zones::{self, DATA_START, Generation, Zones, before, psn_of, unit_from};
use crate::recorder::Recorder;
use crate::{Closing, Error, Medium, Progress, Result, Unit, Units};

/// The Initial Zone and the Lead-out Zone, unless they are padded to the standard's radii.
const SHORT_INITIAL_ZONE: u32 = 16;
const SHORT_LEAD_OUT: u32 = 64;
/// A border is closed only if the next can have at least this many blocks.
const SMALLEST_BORDER: u32 = 64;

/// What lies before a run.
#[derive(Clone, Copy)]
enum After {
    Blank,
    /// Blank disc that a later run will fill.
    Room,
    /// A recording that ended in a link.
    Link,
    /// A recording that ended with its block.
    Block,
}

/// Blocks that are recorded in one go. They hold zeros except where `parts` say otherwise.
struct Run {
    units: Units,
    zone: Zone,
    after: After,
    /// Whether the block after the last is recorded already.
    meets_next: bool,
    /// The label and the Main Data of some of the blocks.
    parts: Vec<(Units, Label, Vec<u8>)>,
}

impl Run {
    fn new(units: Units, zone: Zone, after: After) -> Self {
        Self {
            units,
            zone,
            after,
            meets_next: false,
            parts: Vec::new(),
        }
    }

    fn holding(mut self, units: Units, main_data: Vec<u8>) -> Self {
        self.parts.push((units, Label::plain(self.zone), main_data));
        self
    }

    fn labelled(mut self, units: Units, label: Label) -> Self {
        self.parts.push((units, label, Vec::new()));
        self
    }

    fn opening_with_link(self) -> Self {
        let (first, label) = (Units::new(self.units.first, 1), Label::link(self.zone));
        self.labelled(first, label)
    }

    /// Ends in the link block that a recording further out began with.
    fn meeting_link(self) -> Self {
        let (last, label) = (before(self.units.end(), 1), Label::ending(self.zone, 15));
        Self {
            meets_next: true,
            ..self
        }
        .relabelled(last, label)
    }

    fn relabelled(mut self, unit: Unit, label: Label) -> Self {
        let main_data = self.block(unit).1.to_vec();
        self.parts.push((Units::new(unit, 1), label, main_data));
        self
    }

    fn block(&self, unit: Unit) -> (Label, &[u8]) {
        match self.parts.iter().rfind(|(units, ..)| units.contains(unit)) {
            Some((_, label, main_data)) => (*label, main_data),
            None => (Label::plain(self.zone), &[]),
        }
    }

    fn record(&self, track: &Track, advance: &mut dyn FnMut(u32)) -> Result<()> {
        let mut opening = match self.after {
            After::Blank => Opening::fresh(),
            After::Room => Opening::awaiting(),
            After::Link => track.following(self.units.first)?,
            After::Block => track.abutting(self.units.first)?,
        };
        let ending = if self.meets_next {
            track.meeting(self.units.end())?
        } else {
            Ending::Plain
        };
        for units in self.units.chunks(TAKE_BLOCKS) {
            track.file.check()?;
            let mut take = Take::new(units.first, units.count, std::mem::take(&mut opening));
            for (label, main_data) in units.iter().map(|unit| self.block(unit)) {
                take.push(label, main_data);
            }
            if units.end() == self.units.end() {
                take.ending = ending;
            }
            track.record(take);
            advance(units.count);
        }
        Ok(())
    }
}

/// The recorded part of the Lead-in Zone, once there is one.
pub(super) fn lead_in(map: &Map, zones: Zones) -> Units {
    if map.whole_lead_in {
        zones.lead_in()
    } else {
        Units::between(
            before(zones.initial_zone_end(), SHORT_INITIAL_ZONE),
            Unit(0),
        )
    }
}

fn pfi(map: &Map, border: Option<Border>) -> Pfi {
    let end = border.map_or(map.end(), |border| map.end_before(border));
    Pfi {
        last_sector: Psn((DATA_START + end.0).0 - 1),
        border_out: border.map_or(Psn(0), |border| psn_of(border.0.first)),
        border_in: border.map_or(Psn(0), |border| psn_of(border.out_end())),
    }
}

fn lead_in_runs(map: &Map, zones: Zones, rmd: &[u8]) -> Vec<Run> {
    let link = Units::new(Unit(-1), 1);
    let whole = lead_in(map, zones);
    let units = if map.at_once {
        whole
    } else {
        Units::between(whole.first, link.first)
    };
    let pfi = pfi(map, map.borders.first().copied()).to_block(zones);
    let mut run = Run::new(units, Zone::LeadIn, After::Blank);
    for (unit, main_data) in zones::REFERENCE_CODE.iter().zip(reference_code()) {
        run = run.holding(Units::new(unit, 1), main_data);
    }
    if zones.generation == Generation::General {
        let of_blank = Pfi {
            last_sector: Psn(psn_of(zones.data().end()).0 - 1),
            border_out: psn_of(zones::EXTRA_BORDER_RMD.first),
            border_in: psn_of(zones::EXTRA_BORDER_PFI.first),
        };
        run = run
            .holding(zones::CONTROL_DATA, of_blank.to_block(zones))
            .holding(zones::EXTRA_BORDER_RMD, rmd.to_vec())
            .holding(zones::EXTRA_BORDER_PFI, pfi.clone());
    }
    let run = run.holding(zones.recorded_pfi(), pfi);
    if map.at_once {
        return vec![Run {
            meets_next: true,
            ..run
        }];
    }
    // The link block is there already, unless the first RZone had to move.
    let link = Run::new(link, Zone::LeadIn, After::Room).opening_with_link();
    vec![link, run.meeting_link()]
}

fn marker_runs(border: Border, zone: Zone) -> [Run; 3] {
    border
        .markers()
        .map(|units| Run::new(units, zone, After::Block).meeting_link())
}

/// All that closes the last of the map's borders: its Border-out, and the lead-in or what leads
/// to it from the border before.
fn border_runs(map: &Map, zones: Zones, rmd: &[u8]) -> Vec<Run> {
    let Some((&border, earlier)) = map.borders.split_last() else {
        return Vec::new();
    };
    let is_linked = border.link() == unit_from(map.end_before(border));
    let mut after = if is_linked { After::Link } else { After::Blank };
    let mut runs = Vec::from(border.out_runs().map(|units| {
        Run::new(
            units,
            Zone::Data,
            std::mem::replace(&mut after, After::Room),
        )
        .opening_with_link()
        .holding(border.rmd_copies(), rmd.to_vec())
        .labelled(border.stop_blocks(), Label::plain(Zone::LeadOut))
    }));
    if let Some(&previous) = earlier.last() {
        let border_in = border::border_in(map.start_after(previous));
        let pfi = pfi(map, Some(border)).to_block(zones);
        runs.push(
            Run::new(border_in, Zone::Data, After::Block)
                .holding(border_in, pfi)
                .meeting_link(),
        );
        runs.extend(marker_runs(previous, Zone::Data));
    } else {
        runs.extend(lead_in_runs(map, zones, rmd));
    }
    runs
}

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
