//! Opening: the newest checkpoint, rolled forward by the tags of the clusters recorded since.

use super::ledger::Ledger;
use super::management::{self, Checkpoint, DMAS, Tdma};
use super::plan::{Plan, nth};
use super::state::State;
use super::tag::Tag;
use super::tdms;
use super::track::Track;
use crate::bd::codec;
use crate::bd::zones::{Layer, Zones};
use crate::defect_list::journal::{self, Entry, Replay};
use crate::defect_list::surface::{holds, is_marked_to_end};
use crate::defect_list::{Run, UnitSet};
use crate::{Epoch, Notice, Recording, Result, Unit, Units};

/// So many clusters are tried at each place that may tell the recording mode.
const PROBES: u32 = 64;

/// What lies in clusters that a checkpoint calls blank.
#[derive(Default)]
pub(super) struct Scan {
    pub entries: Vec<Entry<Tag>>,
    /// Recordings without a readable tag.
    torn: Vec<Unit>,
    /// Marks that are no recording.
    stray: Vec<Unit>,
}

impl Scan {
    /// Reads each of `areas` from the outside in, stepping over plain clusters.
    pub(super) fn new(
        track: &Track,
        plan: &Plan,
        areas: impl Iterator<Item = Units>,
    ) -> Result<Self> {
        let mut scan = Self::default();
        for area in areas.flat_map(|area| track.file.touched(area)) {
            let mut next = track.file.last_marked(area)?;
            while let Some(unit) = next {
                let label = track.label(unit)?;
                let tag = (label.as_ref().ok().and_then(Tag::parse))
                    .filter(|tag| plan.lsn(tag.home).is_some() && tag.next <= plan.end());
                let mut rest = Units::between(area.first, unit);
                match (tag, label) {
                    (Some(tag), _) => {
                        let intact = !tag.stamp.ends_commit || track.whole_cluster(unit)?.is_some();
                        let entry = Entry::new(unit, area.first, tag.stamp, intact, tag);
                        rest = Units::between(area.first, entry.units.first);
                        scan.entries.push(entry);
                    }
                    (None, Err(codec::State::Blank)) => {
                        next = track.file.last_marked(rest)?;
                        continue;
                    }
                    (None, Err(codec::State::Stray)) if !is_marked_to_end(&track.file, unit)? => {
                        scan.stray.push(unit)
                    }
                    (None, _) => scan.torn.push(unit),
                }
                next = rest.iter().next_back();
            }
        }
        Ok(scan)
    }
}

/// Finds how the disc was formatted: from any TDDS or DDS, or else from any data cluster.
pub(super) fn find_plan(track: &Track) -> Result<Plan> {
    let zones = Zones::of(track.file.kind());
    let plan = Plan::new(zones, Recording::Sequential);
    let management = [plan.tdmas[0]].into_iter().chain(zones.dmas(Layer(0)));
    let probes = |area: Units| {
        track
            .file
            .touched(area)
            .into_iter()
            .flat_map(Units::iter)
            .take(PROBES as usize)
    };
    for unit in management.flat_map(probes) {
        if let Some(recording) = track
            .whole_cluster(unit)?
            .and_then(|c| tdms::recording_in(&c))
        {
            return Ok(Plan::new(zones, recording));
        }
    }
    for unit in [plan.user_areas[0], zones.data_zone(Layer(0))]
        .into_iter()
        .flat_map(probes)
    {
        if let Some(tag) = track.label(unit)?.ok().as_ref().and_then(Tag::parse) {
            return Ok(Plan::new(zones, tag.recording));
        }
    }
    Ok(plan)
}

/// The state of the disc at its last whole commit, and what the user should hear of it.
pub(super) fn recover(track: &Track, plan: &Plan) -> Result<(State, Vec<Notice>)> {
    let mut notices = Vec::new();
    let Found {
        mut ledger,
        tdma,
        finalized,
        lost_dmas,
        unreadable,
    } = find_checkpoint(track, plan)?;
    // Another process's work, and a file's lost end, only look like damage, debris or loss.
    let is_settled = !track.file.has_other_writer() && !track.file.is_cut_short();
    if is_settled && lost_dmas > 0 {
        notices.push(Notice::Recovered(format!(
            "{lost_dmas} of the {DMAS} copies of the disc management area (DMA) cannot be read"
        )));
    }
    if is_settled && !unreadable.is_empty() {
        notices.push(Notice::Recovered(
            "the newest disc management structure (TDMS) is torn or damaged; the state was \
             rebuilt from the one before and from the clusters recorded since"
                .into(),
        ));
    }
    let checkpoint = ledger.clone();
    if track.file.is_cut_short() && !is_held(track, &ledger)? {
        let [held, _] =
            management::bisect(track, plan, tdma.used, |ledger| is_held(track, ledger))?;
        ledger = held.unwrap_or_else(|| Ledger::blank(plan));
    }

    let areas = plan.user_areas.iter().chain(&plan.spares);
    let scan = Scan::new(track, plan, areas.flat_map(|&area| ledger.used.gaps(area)))?;
    let notable = scan.entries.len();
    let (debris, lost) = roll_forward(plan, &mut ledger, scan);
    unreadable
        .into_iter()
        .for_each(|unit| ledger.abandoned.add(unit));

    if is_settled {
        // Closing lists all debris, so on a closed disc there is none to find.
        if lost {
            notices.push(journal::loss(ledger.epoch));
        } else if finalized && debris.count() > 0 {
            notices.push(journal::lost_end(ledger.epoch));
        } else if debris.count() > 0 {
            notices.push(Notice::Debris(debris.count()));
        }
    }
    let mut state = State::opened(ledger, &checkpoint, tdma, notable, finalized);
    if journal::has_loss(&notices) {
        state.lost = debris;
    }
    Ok((state, notices))
}

struct Found {
    ledger: Ledger,
    tdma: Tdma,
    finalized: bool,
    /// The DMAs of a finalized disc that do not give its state.
    lost_dmas: usize,
    /// The TDMA's clusters after its last whole update.
    unreadable: Vec<Unit>,
}

/// The newest state in the TDMAs or the DMAs.
fn find_checkpoint(track: &Track, plan: &Plan) -> Result<Found> {
    let used = management::tdma_used(track, plan)?;
    let update = management::last_update(track, plan, 0..used)?;
    let whole = update.as_ref().map_or(0, |(position, _)| position + 1);
    let update = update.map(|(_, update)| update);
    let dmas: Vec<_> = (0..DMAS)
        .map(|number| management::read_dma(track, plan, number))
        .collect::<Result<_>>()?;

    // A closing counts once it is marked or has filled all DMAs. Short of that it was interrupted,
    // unless a DMA outlived the TDMS that it was copied from.
    let count = |found: &Option<Checkpoint>| found.as_ref().map(|c| c.definition.update_count);
    let finalized = management::is_marked_closed(track, plan)?
        || dmas
            .iter()
            .all(|dma| dma.is_some() && count(dma) == count(&update))
        || dmas.iter().any(|dma| count(dma) > count(&update));
    let counts: Vec<_> = dmas.iter().map(count).collect();
    let newest = [update].into_iter().chain(dmas).max_by_key(count).flatten();
    let is_lost = |&&dma: &&Option<u32>| finalized && (dma.is_none() || dma < count(&newest));
    let lost_dmas = counts.iter().filter(is_lost).count();
    let unreadable = if finalized { 0..0 } else { whole..used };
    Ok(Found {
        tdma: Tdma {
            used,
            update_count: count(&newest).unwrap_or(0),
        },
        ledger: newest.map_or_else(|| Ledger::blank(plan), |newest| newest.ledger),
        finalized,
        lost_dmas,
        unreadable: unreadable.filter_map(|at| nth(&plan.tdmas, at)).collect(),
    })
}

fn is_held(track: &Track, ledger: &Ledger) -> Result<bool> {
    (ledger.used.runs()).try_fold(true, |held, run| Ok(held && holds(&track.file, run)?))
}

/// Applies the whole commits of `scan`, and abandons the rest. Returns the clusters of debris, and
/// whether a completed commit is lost.
fn roll_forward(plan: &Plan, ledger: &mut Ledger, scan: Scan) -> (UnitSet, bool) {
    let replay = Replay::new(
        scan.entries,
        (ledger.epoch, ledger.serial),
        Epoch::default(),
    );
    (ledger.epoch, ledger.serial) = (replay.epoch, replay.serial);
    let mut found = UnitSet::default();
    for entry in &replay.committed {
        found.insert(entry.units);
        if entry.note.home != entry.unit() {
            ledger.list.set(Run::single(entry.note.home, entry.unit()));
        }
    }
    let nexts = replay.committed.iter().chain(&replay.void);
    ledger.next = nexts.fold(ledger.next, |next, entry| next.max(entry.note.next));

    let torn = scan.torn.into_iter().map(|unit| Units::new(unit, 1));
    let debris: UnitSet = replay
        .void
        .iter()
        .map(|entry| entry.units)
        .chain(torn)
        .collect();
    found.extend(debris.runs());
    ledger.abandoned.extend(debris.runs());

    // Stray marks that recording has not come to are met again when it does.
    for unit in scan.stray {
        if ledger.list.get(unit).is_some() {
            found.add(unit);
        } else if plan.lsn(unit).is_some_and(|lsn| lsn < ledger.next) {
            found.add(unit);
            ledger.abandoned.add(unit);
        }
    }
    // A spare area is known only by its next free cluster.
    for &spare in &plan.spares {
        let end = found
            .within(spare)
            .next_back()
            .map_or(spare.first, Units::end);
        let passed = Units::between(ledger.next_spare(spare).unwrap_or(end), end);
        ledger.abandoned.extend(found.gaps(passed));
        ledger.used.insert(passed);
    }
    found.runs().for_each(|run| ledger.use_up(plan, run));
    (debris, replay.lost)
}
