//! What a disc tells of itself: its zones, and each block's condition.

use super::DvdR;
use super::filler::lead_in;
use super::track::{TAKE_BLOCKS, Track};
use crate::dvd::border::border_in;
use crate::dvd::codec::Block;
use crate::dvd::ecc_block::PO_BYTES;
use crate::dvd::rmd::{Map, Phase};
use crate::dvd::zones::{BLOCK_SECTORS, Zones, before, lsn_of, psn_of, units_of};
use crate::recorder::Recorder;
use crate::recorder::count_units;
use crate::{Area, Error, Extent, Fact, Finding, Result, Status, Unit, Units};

#[derive(Clone, Copy, PartialEq, Eq)]
enum Part {
    LeadIn,
    Link,
    RZone,
    BorderOut,
    BorderIn,
    LeadOut,
}

impl Part {
    fn name(self) -> &'static str {
        match self {
            Self::LeadIn => "lead-in",
            Self::Link => "link",
            Self::RZone => "rzone",
            Self::BorderOut => "border-out",
            Self::BorderIn => "border-in",
            Self::LeadOut => "lead-out",
        }
    }
}

/// The parts of the Information Zone that are recorded in full, in rising order.
fn parts(map: &Map, zones: Zones) -> Vec<(Part, Units)> {
    let mut parts = Vec::new();
    let closed = map
        .borders
        .len()
        .saturating_sub(usize::from(map.phase == Phase::Closing));
    let closed = &map.borders[..closed];
    let has_lead_in = !closed.is_empty() || map.phase == Phase::Finalized;
    if has_lead_in {
        parts.push((Part::LeadIn, lead_in(map, zones)));
    }
    for rzone in map.rzones().map(units_of) {
        if !map.at_once && (rzone.first > Unit(0) || !has_lead_in) {
            parts.push((Part::Link, Units::new(before(rzone.first, 1), 1)));
        }
        parts.push((Part::RZone, rzone));
    }
    for (index, &border) in closed.iter().enumerate() {
        if index + 1 < closed.len() {
            parts.push((Part::BorderIn, border_in(map.start_after(border))));
        } else if map.phase != Phase::Finalized {
            parts.extend(border.out_runs().map(|run| (Part::BorderOut, run)));
            continue;
        }
        parts.push((
            Part::BorderOut,
            Units::between(border.link(), border.out_end()),
        ));
    }
    let lead_out = map.lead_out.filter(|_| map.phase == Phase::Finalized);
    parts.extend(lead_out.map(|units| (Part::LeadOut, units)));
    parts.sort_by_key(|&(_, units)| units);
    parts
}

/// Rising runs, with neighbours of the same area joined and overlaps left to the earlier.
#[derive(Default)]
struct Runs(Vec<(Units, Area)>);

impl Runs {
    fn end(&self) -> Unit {
        self.0
            .last()
            .map_or(Unit(i32::MIN), |(units, _)| units.end())
    }

    fn push(&mut self, units: Units, area: Area) {
        let units = Units::between(units.first.max(self.end()), units.end());
        match self.0.last_mut() {
            Some((last, same)) if *same == area && last.end() == units.first => {
                last.count += units.count
            }
            _ if units.count > 0 => self.0.push((units, area)),
            _ => {}
        }
    }

    /// Adds the blocks up to `end` that have marks although nothing should be there.
    fn abandon_until(&mut self, end: Unit, track: &Track) -> Result<()> {
        let gap = Units::between(self.end().max(track.zones.lead_in().first), end);
        for unit in track.file.touched(gap).into_iter().flat_map(Units::iter) {
            if !track.is_blank_after_splice(unit)? {
                self.push(Units::new(unit, 1), Area::Abandoned);
            }
        }
        Ok(())
    }
}

impl DvdR {
    pub(super) fn recorded_runs(&self) -> Result<Vec<(Units, Area)>> {
        let mut runs = Runs::default();
        runs.push(
            Units::new(self.track.zones.rma_lead_in(), 1),
            Area::Management,
        );
        let head = self.head.lock();
        head.rma
            .areas()
            .for_each(|(units, area)| runs.push(units, area));
        let is_unconfirmed = !head.rma.knows_finalized(self.track.zones);
        let view = self.view.read();
        let (map, held, debris_end) = (view.map.clone(), view.held, view.debris_end);
        drop((view, head));

        // Without the RMD that follows them, the last markers may be torn.
        let last = map
            .borders
            .last()
            .filter(|_| map.phase == Phase::Finalized && is_unconfirmed);
        let doubtful =
            last.map(|last| Units::between(last.markers()[0].first, last.markers()[2].end() + 1));
        for (part, units) in parts(&map, self.track.zones) {
            runs.abandon_until(units.first, &self.track)?;
            if let Some(doubtful) = doubtful.and_then(|doubtful| doubtful.overlap(units)) {
                runs.push(Units::between(units.first, doubtful.first), Area::Filler);
                runs.push(doubtful, Area::Abandoned);
            }
            let units = Units::between(units.first, units.end().min(held.unwrap_or(units.end())));
            runs.push(
                units,
                if part == Part::RZone {
                    Area::Data
                } else {
                    Area::Filler
                },
            );
        }
        let closing_end = map.borders.last().map(|last| last.out_end());
        if let Some(end) = debris_end.max(closing_end) {
            runs.abandon_until(end, &self.track)?;
        }
        Ok(runs.0)
    }

    pub(super) fn findings(&self, units: Units, area: Area) -> Result<Vec<Finding>> {
        let mut findings = Vec::with_capacity(units.count as usize);
        for batch in units.chunks(TAKE_BLOCKS) {
            let blocks = match self.reader.decode(batch) {
                Err(Error::CutShort) => batch.iter().map(|unit| self.track.decode(unit)).collect(),
                blocks => blocks,
            }?;
            findings.extend(
                batch
                    .iter()
                    .zip(&blocks)
                    .map(|(unit, block)| finding(unit, area, block)),
            );
        }
        Ok(findings)
    }

    pub(super) fn describe(&self) -> Result<Status> {
        let recorded = self.recorded_runs()?;
        let next_writable = self.next_writable().ok().filter(|_| !self.is_finalized());
        let (map, zones) = (self.map(), self.track.zones);
        let mut head = self.head.lock();
        let links = head.rma.links.count(&self.track)?;
        let (rmds, calibrations) = (head.rma.used(), head.rma.calibrations);
        drop(head);

        let mode = if map.at_once {
            "disc-at-once"
        } else {
            "incremental"
        };
        let mut facts = vec![Fact::text("recording_mode", mode)];
        facts.extend(next_writable.map(|next| Fact::number("next_writable_sector", next.0)));
        let inner = [
            ("pca", zones.pca()),
            (
                "rma",
                Units::between(zones.rma_lead_in(), zones.rmd_blocks().end()),
            ),
        ];
        let mut named = Vec::from(inner);
        for (part, units) in parts(&map, zones) {
            match named.last_mut() {
                Some((same, last)) if *same == part.name() && part == Part::BorderOut => {
                    *last = Units::between(last.first, units.end());
                }
                _ => named.push((part.name(), units)),
            }
        }
        let zone = |(name, units): (&str, Units)| {
            vec![
                Fact::text("zone", name),
                Fact::text("first_psn", psn_of(units.first)),
                Fact::number("first_unit", units.first.0),
                Fact::number("units", units.count),
            ]
        };
        let rzone = |rzone: Extent| {
            let state = if rzone == map.open {
                "open"
            } else {
                "complete"
            };
            vec![
                Fact::number("first_sector", rzone.first.0),
                Fact::number("sectors", rzone.count),
                Fact::text("state", state),
            ]
        };
        let mut first = Unit(0);
        let borders = map.borders.iter().map(|&border| {
            let start = std::mem::replace(&mut first, map.start_after(border));
            vec![
                Fact::number("first_sector", lsn_of(start).0),
                Fact::number("last_sector", map.end_before(border).0.saturating_sub(1)),
                Fact::text("border_out_psn", psn_of(border.0.first)),
            ]
        });
        facts.extend([
            Fact::number("links", links),
            Fact::number("power_calibrations", calibrations),
            Fact::table("zones", named.into_iter().map(zone)),
            Fact::table("rzones", map.rzones().map(rzone)),
            Fact::table("borders", borders),
        ]);
        Ok(Status {
            recorded_units: count_units(&recorded),
            management_used: rmds.count.into(),
            management_total: zones.rmd_blocks().count.into(),
            facts,
            ..Status::default()
        })
    }
}

fn finding(unit: Unit, area: Area, block: &Block) -> Finding {
    let mut unreadable: Vec<Extent> = Vec::new();
    let lost = (0..BLOCK_SECTORS).filter(|&sector| area == Area::Data && !block.is_sound(sector));
    for lsn in lost.map(|sector| lsn_of(unit) + sector) {
        match unreadable.last_mut() {
            Some(last) if last.end() == lsn => last.count += 1,
            _ => unreadable.push(Extent::new(lsn, 1)),
        }
    }
    let po_checks = if block.is_whole() {
        block.effort.po_checks
    } else {
        PO_BYTES
    };
    let (counts, strain) = match area {
        Area::Abandoned => ([0; 2], 0.0),
        _ => (
            [block.effort.pie, block.effort.pif],
            po_checks as f32 / PO_BYTES as f32,
        ),
    };
    Finding {
        unit,
        area,
        condition: block.condition(),
        counts,
        strain,
        unreadable,
    }
}
