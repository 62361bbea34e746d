//! What the disc tells of itself: its status, its defect list, and how each cluster reads.

use super::BdRecorder;
use super::management::{self, DMAS};
use super::tag::Tag;
use crate::bd::codec::{Reading, State};
use crate::bd::zones::{CLUSTER_SECTORS, psn_of};
use crate::defect_list::UnitSet;
use crate::defect_list::surface::{is_marked_to_end, unless_cut};
use crate::recorder::count_units;
use crate::{Area, Condition, Extent, Fact, Finding, Lsn, Recording, Result, Status, Unit, Units};

fn psn(key: &'static str, unit: Unit) -> Fact {
    Fact::text(key, psn_of(unit))
}

impl BdRecorder {
    pub(super) fn describe(&self) -> Result<Status> {
        let plan = &self.plan;
        let recorded_units = count_units(&self.runs()?);
        let state = self.state.read();
        let ledger = &state.ledger;
        let in_spares = |set: &UnitSet| -> u32 {
            plan.spares
                .iter()
                .map(|&spare| set.count_within(spare))
                .sum()
        };
        let overwrites = ledger
            .list
            .runs()
            .filter(|run| plan.lsn(run.replacement).is_some());

        let layers = plan
            .zones
            .layers()
            .zip(&plan.user_areas)
            .map(|(layer, &area)| {
                let direction = if layer.runs_inwards() {
                    "inwards"
                } else {
                    "outwards"
                };
                vec![
                    Fact::number("layer", layer.0),
                    Fact::text("direction", direction),
                    psn("user_area_psn", area.first),
                    Fact::number("clusters", area.count),
                    Fact::number("used_clusters", ledger.used.count_within(area)),
                ]
            });
        let spares = plan.spares.iter().map(|&spare| {
            vec![
                psn("psn", spare.first),
                Fact::number("clusters", spare.count),
                Fact::number("used_clusters", ledger.used.count_within(spare)),
            ]
        });
        let mut session = 0;
        let srrs = ledger.srr_entries(plan).zip(1u32..).map(|(srr, number)| {
            session += u32::from(srr.starts_session);
            vec![
                Fact::number("srr", number),
                Fact::number("session", session),
                Fact::number("first_sector", srr.extent.first.0),
                Fact::number("sectors", srr.extent.count),
                Fact::number("recorded_sectors", srr.next_writable - srr.extent.first),
                Fact::text("state", if srr.open { "open" } else { "closed" }),
            ]
        });
        let mode = match plan.recording {
            Recording::Sequential => "sequential",
            Recording::Random => "random",
            Recording::AtOnce => "at once",
        };
        let mut facts = vec![Fact::text("recording_mode", mode)];
        if !state.finalized {
            facts.push(Fact::number(
                "next_writable_address",
                self.end_of(ledger).0.next_multiple_of(CLUSTER_SECTORS),
            ));
        }
        facts.extend([
            Fact::number("defect_list_entries", ledger.entries()),
            Fact::number("defect_list_capacity", plan.most_entries()),
            Fact::number("spare_clusters_used", in_spares(&ledger.used)),
            Fact::number(
                "spare_clusters",
                plan.spares.iter().map(|spare| spare.count).sum::<u32>(),
            ),
            Fact::number("tdms_updates", state.tdma.update_count),
            Fact::table("layers", layers),
        ]);
        facts.extend((!plan.spares.is_empty()).then(|| Fact::table("spare_areas", spares)));
        facts.extend((!plan.is_random()).then(|| Fact::table("srrs", srrs)));
        Ok(Status {
            recorded_units,
            overwritten_units: overwrites.map(|run| u64::from(run.count)).sum(),
            replaced_units: (in_spares(&ledger.used).saturating_sub(in_spares(&ledger.abandoned)))
                .into(),
            management_used: state.tdma.used.into(),
            management_total: plan.tdma_clusters().into(),
            facts,
        })
    }

    pub(super) fn list_defects(&self) -> Fact {
        let ledger = &self.state.read().ledger;
        let row = |cause: &str, original: Units, replacement: Option<Unit>| {
            vec![
                Fact::text("cause", cause),
                psn("original_psn", original.first),
                replacement.map_or(Fact::text("replacement_psn", "none"), |unit| {
                    psn("replacement_psn", unit)
                }),
                Fact::number("clusters", original.count),
            ]
        };
        let replaced = ledger.list.runs().map(|run| {
            let cause = self
                .plan
                .lsn(run.replacement)
                .map_or("defect", |_| "overwrite");
            row(
                cause,
                Units::new(run.original, run.count),
                Some(run.replacement),
            )
        });
        let abandoned = ledger
            .abandoned
            .runs()
            .map(|run| row("abandoned", run, None));
        Fact::table("defect_list", replaced.chain(abandoned))
    }

    /// Every run of recorded clusters.
    pub(super) fn runs(&self) -> Result<Vec<(Units, Area)>> {
        let (plan, file) = (&self.plan, &self.track.file);
        self.submit();
        let closed = management::is_marked_closed(&self.track, plan)?;
        let (mut management, mut abandoned) = (UnitSet::default(), UnitSet::default());
        let mut left = self.state.read().tdma.used;
        for (tdma, number) in plan.tdmas.iter().zip(0..) {
            management.insert(Units::new(tdma.first, left.min(tdma.count)));
            if left > 0 && number > 0 {
                management.add(plan.indicators.first + (plan.indicators.count - number));
            }
            left = left.saturating_sub(tdma.count);
        }
        management.insert(Units::new(plan.indicators.first, closed.into()));
        for number in 0..DMAS {
            // Only the last slot of a closing that came to its end holds anything.
            let mut holds = closed;
            for slot in management::dma_slots(plan, number).rev() {
                let mut marked = Vec::new();
                for units in slot.into_iter().map(|unit| Units::new(unit, 1)) {
                    marked.extend(file.last_marked(units)?.map(|_| units));
                }
                let set = if holds {
                    &mut management
                } else {
                    &mut abandoned
                };
                holds &= marked.is_empty();
                set.extend(marked);
            }
        }

        let state = self.state.read();
        abandoned.extend(
            state
                .ledger
                .abandoned
                .runs()
                .flat_map(|run| state.lost.gaps(run)),
        );
        let open: UnitSet = state
            .open
            .values()
            .map(|(claim, _)| Units::new(claim.place, 1))
            .collect();
        let data = state.ledger.used.runs().flat_map(|run| open.gaps(run));
        let mut runs = Vec::new();
        for (run, area) in (data.map(|run| (run, Area::Data)))
            .chain(management.runs().map(|run| (run, Area::Management)))
        {
            runs.extend(abandoned.gaps(run).map(|part| (part, area)));
        }
        let recordable = plan
            .zones
            .layers()
            .map(|layer| plan.zones.recordable(layer));
        runs.extend(
            recordable
                .flat_map(|area| abandoned.within(area))
                .map(|run| (run, Area::Abandoned)),
        );
        runs.sort_by_key(|&(units, _)| units);
        Ok(runs)
    }

    pub(super) fn findings(&self, units: Units, area: Area) -> Result<Vec<Finding>> {
        let mut findings = Vec::with_capacity(units.count as usize);
        match unless_cut(self.track.reader.decode(units))? {
            Some(readings) => {
                for (unit, reading) in units.iter().zip(&readings) {
                    findings.push(self.finding(unit, area, Some(reading))?);
                }
            }
            None if units.count == 1 => {
                findings.push(self.finding(units.first, Area::Abandoned, None)?)
            }
            None => {
                for unit in units.chunks(1) {
                    findings.extend(self.findings(unit, area)?);
                }
            }
        }
        Ok(findings)
    }

    fn finding(&self, unit: Unit, area: Area, reading: Option<&Reading>) -> Result<Finding> {
        let state = reading.map_or(State::Blank, |reading| reading.state);
        let tag = reading.and_then(|reading| Tag::parse(reading.label.as_ref()?));
        let condition = match state {
            State::Clean | State::Corrected if area == Area::Data && tag.is_none() => {
                Condition::Lost
            }
            State::Clean => Condition::Clean,
            State::Corrected => Condition::Corrected,
            State::Blank | State::Stray | State::Lost => Condition::Lost,
        };
        let mut finding = Finding {
            unit,
            area,
            condition,
            counts: reading.map_or([0; 2], |reading| reading.counts),
            strain: reading.map_or(0.0, |reading| reading.strain),
            unreadable: Vec::new(),
        };
        let lost_sectors = (reading.zip(tag)).map_or(u32::MAX, |(reading, tag)| {
            reading.lost_sectors | tag.lost_sectors
        });
        if area == Area::Data && lost_sectors != 0 {
            let is_defect = state == State::Stray && !is_marked_to_end(&self.track.file, unit)?;
            let ledger = &self.state.read().ledger;
            let is_replaced = ledger.list.get(unit).is_some();
            let at_home = !is_replaced && tag.is_none_or(|tag| tag.home == unit);
            match (ledger.list.original_at(unit)).or(at_home.then_some(unit)) {
                Some(home) => {
                    finding.unreadable = self
                        .plan
                        .lsn(home)
                        .map_or(Vec::new(), |lsn| extents(lsn, lost_sectors))
                }
                None if is_replaced && is_defect => finding.area = Area::Abandoned,
                None => {}
            }
        } else if condition == Condition::Lost && self.plan.indicators.contains(unit) {
            // An indicator tells by being there, and a crash may have torn it.
            finding.area = Area::Abandoned;
        }
        Ok(finding)
    }
}

/// The runs of a cluster's sectors whose bits are set.
fn extents(first: Lsn, sectors: u32) -> Vec<Extent> {
    let set: Vec<_> = (0..CLUSTER_SECTORS)
        .filter(|sector| sectors >> sector & 1 == 1)
        .collect();
    (set.chunk_by(|a, b| a + 1 == *b)
        .map(|run| Extent::new(first + run[0], run.len() as u32)))
    .collect()
}
