//! What the disk tells of itself: its status, its defect list, and how each page reads.

use super::HdsdRecorder;
use super::ledger::{Ledger, MOST_RUNS};
use super::slot::{PAGE_SECTORS, Slot, USER_ZONE};
use crate::defect_list::{DefectList, Run, UnitSet, rows};
use crate::hdsd::chapter::{self, CHAPTERS, PAGES};
use crate::hdsd::finalizing::{INFORMATION_UNIT, MARK_UNITS};
use crate::hdsd::geometry::Hologram;
use crate::hdsd::page::BATCH_PAGES;
use crate::recorder::count_units;
use crate::{Area, Extent, Fact, Finding, Lsn, Result, Status, Unit, Units};

impl HdsdRecorder {
    pub(super) fn describe(&self) -> Result<Status> {
        let recorded_units = count_units(&self.runs()?);
        let state = self.state.read();
        let (ledger, pages) = (&state.ledger, state.next - Unit(0));
        let cure = match pages {
            _ if state.finalized => "post-cured",
            0 => "not cured",
            _ => "pre-cured",
        };
        let mut facts = vec![
            Fact::text(
                "recording_mode",
                if state.at_once {
                    "at once"
                } else {
                    "sequential"
                },
            ),
            Fact::text("cure", cure),
            Fact::number("closed_chapters", pages / PAGES),
            Fact::number("chapters", CHAPTERS),
            Fact::number("pages_in_open_chapter", pages % PAGES),
            Fact::number(
                "overwritten_sectors",
                ledger.list.runs().map(|run| run.count).sum::<u32>(),
            ),
        ];
        facts.extend(
            state
                .checkpoint
                .map(|page| Fact::number("checkpoint_page", page.0)),
        );
        if let Some(hologram) = Hologram::of(state.next).filter(|_| !state.finalized) {
            facts.extend([
                Fact::number("next_writable_address", ledger.home_of(state.next_slot()).0),
                Fact::number("next_page", pages),
                Fact::number("next_track", hologram.sector.track.0),
                Fact::number("next_sector", hologram.sector.number),
                Fact::number("next_position", hologram.position),
                Fact::number("next_grating_vector", hologram.grating_vector),
            ]);
        }
        Ok(Status {
            recorded_units,
            overwritten_units: ledger.list.runs().len() as u64,
            replaced_units: ledger.spoiled.into(),
            // Checkpoints lie among the data, so the list's room is the only bound.
            management_used: ledger.list.runs().len() as u64,
            management_total: MOST_RUNS as u64,
            facts,
        })
    }

    pub(super) fn list_defects(&self) -> Fact {
        let ledger = &self.state.read().ledger;
        let row = |cause: &str, original: Lsn, sectors: u32, page: Unit| {
            vec![
                Fact::text("cause", cause),
                Fact::number("first_sector", original.0),
                Fact::number("sectors", sectors),
                Fact::number("page", page.0),
            ]
        };
        let replaced = (ledger.list.runs())
            .map(|run| row("overwrite", run.original, run.count, run.replacement.page()));
        let abandoned = ledger.abandoned.runs().map(|pages| {
            let [first, end] = [pages.first, pages.end()].map(Slot::first_of);
            row("abandoned", ledger.home_of(first), end - first, pages.first)
        });
        Fact::table("defect_list", replaced.chain(abandoned))
    }

    /// Where the written sectors of `extent` lie now.
    pub(super) fn places(&self, mut extent: Extent) -> Vec<Units> {
        let state = self.state.read();
        let mut pages = Vec::new();
        while extent.count > 0 {
            let (slot, count) = state.ledger.locate(extent);
            if let Some(slot) = slot.filter(|&slot| slot < state.next_slot()) {
                let last = Slot((slot + count).min(state.next_slot()).0 - 1);
                pages.push(Units::between(slot.page(), last.page() + 1));
            }
            extent = Extent::new(extent.first + count, extent.count - count);
        }
        rows(
            pages
                .into_iter()
                .flat_map(Units::iter)
                .filter(|&page| !chapter::is_parity(page)),
        )
    }

    pub(super) fn written_sectors(&self) -> Vec<Extent> {
        let state = self.state.read();
        let mut sectors = DefectList::default();
        for run in state
            .ledger
            .homes(state.next_slot())
            .chain(state.ledger.list.runs())
        {
            let count = run.count.min(Lsn(Slot::END.0) - run.original);
            sectors.set(Run {
                count,
                ..Run::single(run.original, run.original)
            });
        }
        sectors
            .runs()
            .map(|run| Extent::new(run.original, run.count))
            .collect()
    }

    /// Every run of recorded pages.
    pub(super) fn runs(&self) -> Result<Vec<(Units, Area)>> {
        self.submit();
        let (file, state) = (&self.pages.file, self.state.read());
        let (lost, recorded) = (
            UnitSet::from_iter([state.lost]),
            Units::between(Unit(0), state.readable_end),
        );
        let abandoned: UnitSet = state
            .ledger
            .abandoned
            .runs()
            .flat_map(|run| lost.gaps(run))
            .collect();
        let mut runs: Vec<_> = abandoned
            .gaps(recorded)
            .map(|run| (run, Area::Data))
            .collect();
        let marked: UnitSet = abandoned
            .within(recorded)
            .flat_map(|run| file.touched(run))
            .collect();
        runs.extend(marked.runs().map(|run| (run, Area::Abandoned)));
        drop(state);
        for unit in MARK_UNITS.into_iter().chain([INFORMATION_UNIT]) {
            let units = Units::new(unit, 1);
            runs.extend(file.last_marked(units)?.map(|_| (units, Area::Management)));
        }
        runs.sort_by_key(|&(units, _)| units);
        Ok(runs)
    }

    pub(super) fn findings(&self, units: Units, area: Area) -> Result<Vec<Finding>> {
        let mut findings = Vec::with_capacity(units.count as usize);
        for batch in units.chunks(BATCH_PAGES) {
            for (unit, page) in batch.iter().zip(self.pages.fresh(batch)?) {
                let page = match area {
                    Area::Data => self.mended(unit, page.into())?,
                    _ => page.into(),
                };
                let (state, is_parity) = (self.state.read(), chapter::is_parity(unit));
                // A crash may have torn the last chapter's parity, or a finalizing hologram.
                let is_last = |page| !state.finalized && chapter::around(page).contains(unit);
                let may_be_torn = !USER_ZONE.contains(unit)
                    || is_parity && state.unchecked_chapter.is_some_and(is_last);
                let area = match &page.trailer {
                    _ if may_be_torn && !page.is_whole() => Area::Abandoned,
                    _ if area != Area::Data || is_parity || !page.is_whole() => area,
                    Some(trailer) if trailer.is_checkpoint => Area::Management,
                    Some(_) => Area::Data,
                    None => Area::Filler,
                };
                let holds_sectors = area == Area::Data && !is_parity;
                findings.push(Finding {
                    unit,
                    area,
                    condition: page.reading.condition(),
                    counts: page.reading.counts(),
                    strain: page.reading.strain,
                    unreadable: match holds_sectors && !page.is_whole() {
                        true => sectors_in(&state.ledger, unit),
                        false => Vec::new(),
                    },
                });
            }
        }
        Ok(findings)
    }
}

/// The logical sectors that are looked for in `page`.
fn sectors_in(ledger: &Ledger, page: Unit) -> Vec<Extent> {
    let (first, end) = (Slot::first_of(page), Slot::first_of(page) + PAGE_SECTORS);
    let homes = Extent::new(ledger.home_of(first), PAGE_SECTORS).iter();
    let mut sectors: Vec<_> = homes
        .filter(|&lsn| ledger.list.get(lsn).is_none())
        .collect();
    for run in ledger.list.runs() {
        let offsets = first - run.replacement..run.count.min(end - run.replacement);
        sectors.extend(offsets.map(|offset| run.original + offset));
    }
    sectors.sort();
    (sectors
        .chunk_by(|&a, &b| a + 1 == b)
        .map(|run| Extent::new(run[0], run.len() as u32)))
    .collect()
}
