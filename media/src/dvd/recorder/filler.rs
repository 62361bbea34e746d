//! The recordings that close a disc: lead-in, Border-out, Border-in, markers and lead-out.

use super::track::{Ending, Opening, TAKE_BLOCKS, Take, Track};
use crate::address::Psn;
use crate::dvd::border::{self, Border};
use crate::dvd::codec::Label;
use crate::dvd::control_data::{Pfi, reference_code};
use crate::dvd::data_frame::Zone;
use crate::dvd::rmd::Map;
use crate::dvd::zones::{self, DATA_START, Generation, Zones, before, psn_of, unit_from};
use crate::{Result, Unit, Units};

/// Blocks in the Initial Zone, unless it is padded to the standard's radius.
const SHORT_INITIAL_ZONE: u32 = 16;

/// What lies before a run.
#[derive(Clone, Copy)]
pub(super) enum After {
    Blank,
    /// Blank disc that a later run will fill.
    Room,
    /// A recording that ended in a link.
    Link,
    /// A recording that ended with its block.
    Block,
}

/// Blocks that are recorded in one go. They hold zeros except where `parts` say otherwise.
pub(super) struct Run {
    pub units: Units,
    zone: Zone,
    after: After,
    /// Whether the block after the last is recorded already.
    meets_next: bool,
    /// The label and the Main Data of some of the blocks.
    parts: Vec<(Units, Label, Vec<u8>)>,
}

impl Run {
    pub fn new(units: Units, zone: Zone, after: After) -> Self {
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

    pub fn record(&self, track: &Track, advance: &mut dyn FnMut(u32)) -> Result<()> {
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

pub(super) fn lead_in_runs(map: &Map, zones: Zones, rmd: &[u8]) -> Vec<Run> {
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

pub(super) fn marker_runs(border: Border, zone: Zone) -> [Run; 3] {
    border
        .markers()
        .map(|units| Run::new(units, zone, After::Block).meeting_link())
}

/// All that closes the last of the map's borders: its Border-out, and the lead-in or what leads
/// to it from the border before.
pub(super) fn border_runs(map: &Map, zones: Zones, rmd: &[u8]) -> Vec<Run> {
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
