//! Where the management structures lie: updates in the TDMAs, and the last state in the DMAs.

use std::ops::Range;

use super::ledger::Ledger;
use super::plan::{Plan, nth, position};
use super::tdms::{self, Definition, TDDS_AT};
use super::track::Track;
use crate::bd::codec::{CLUSTER_BYTES, Label, State};
use crate::bd::zones::{CLUSTER_SECTORS, psn_of, unit_of};
use crate::{Error, Result, SECTOR_BYTES, Unit, Units};

pub(super) const DMAS: usize = 4;
/// A DMA has room for so many copies of the state. Only a closing that is interrupted, and
/// followed by more recording, makes the next one use a further slot.
const DMA_SLOTS: u32 = 4;

/// A TDMS update or a DMA that was read whole.
pub(super) struct Checkpoint {
    pub definition: Definition,
    pub ledger: Ledger,
}

/// How far the TDMAs are filled.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Tdma {
    /// The clusters used, counting through all TDMAs.
    pub used: u32,
    /// That of the newest update.
    pub update_count: u32,
}

/// The clusters of a TDMS update, before the TDDS goes in, and where its parts start.
struct Update {
    bytes: Vec<u8>,
    list_clusters: usize,
    space_offsets: Vec<usize>,
}

impl Update {
    /// The TDFL, zeros, and the SRRI or each SBM directly before a TDDS.
    fn new(plan: &Plan, ledger: &Ledger, update_count: u32) -> Self {
        let mut bytes = tdms::defect_list(plan, ledger, update_count);
        let list_clusters = bytes.len().div_ceil(CLUSTER_BYTES);
        let mut space_offsets = Vec::new();
        for space in tdms::space(plan, ledger, update_count) {
            let end = (bytes.len() + space.len() + SECTOR_BYTES).next_multiple_of(CLUSTER_BYTES);
            bytes.resize(end - SECTOR_BYTES - space.len(), 0);
            space_offsets.push(bytes.len());
            bytes.extend(space);
            bytes.resize(end, 0);
        }
        Self {
            bytes,
            list_clusters,
            space_offsets,
        }
    }
}

impl Tdma {
    pub(super) fn left(self, plan: &Plan) -> u32 {
        plan.tdma_clusters() - self.used
    }

    /// Records `ledger`, once all that it describes is durable. Returns whether there was room.
    pub(super) fn update(
        &mut self,
        track: &Track,
        plan: &Plan,
        ledger: &Ledger,
        inconsistent: bool,
    ) -> bool {
        if ledger.srrs.len() > tdms::MOST_SRRS {
            return false;
        }
        let update_count = self.update_count.saturating_add(1);
        let mut update = Update::new(plan, ledger, update_count);
        let clusters = (update.bytes.len() / CLUSTER_BYTES) as u32;
        if clusters > self.left(plan) {
            return false;
        }
        let places: Vec<_> = (self.used..self.used + clusters)
            .filter_map(|position| nth(&plan.tdmas, position))
            .collect();
        let psn_at = |&offset: &usize| {
            psn_of(places[offset / CLUSTER_BYTES]) + (offset % CLUSTER_BYTES / SECTOR_BYTES) as u32
        };
        let definition = Definition {
            update_count,
            inconsistent,
            list: places[..update.list_clusters].to_vec(),
            space: update.space_offsets.iter().map(psn_at).collect(),
        };
        let tdds = definition.to_sector(plan, ledger, false);
        for offset in update.space_offsets {
            let cluster = &mut update.bytes[offset - offset % CLUSTER_BYTES..];
            cluster[TDDS_AT..CLUSTER_BYTES].copy_from_slice(&tdds);
        }

        track.barrier();
        for (&place, cluster) in places.iter().zip(update.bytes.chunks(CLUSTER_BYTES)) {
            track.record(Label::new(psn_of(place)), cluster);
            if let Some(number @ 1..) = plan.tdmas.iter().position(|tdma| tdma.first == place) {
                let indicator = plan.indicators.first + (plan.indicators.count - number as u32);
                track.record(Label::new(psn_of(indicator)), &ending_in(&[], &tdds));
            }
        }
        *self = Self {
            used: self.used + clusters,
            update_count,
        };
        true
    }
}

/// A cluster of zeros, `space` and `tdds`.
fn ending_in(space: &[u8], tdds: &[u8]) -> Vec<u8> {
    [&vec![0; TDDS_AT - space.len()], space, tdds].concat()
}

/// The clusters used in the TDMAs, found from the outside in.
pub(super) fn tdma_used(track: &Track, plan: &Plan) -> Result<u32> {
    for &tdma in plan.tdmas.iter().rev() {
        if let Some(last) = track.file.last_marked(tdma)? {
            return Ok(position(&plan.tdmas, last).map_or(0, |last| last + 1));
        }
    }
    Ok(0)
}

/// The last whole update that ends among these `positions` of the TDMAs, and where it ends.
pub(super) fn last_update(
    track: &Track,
    plan: &Plan,
    positions: Range<u32>,
) -> Result<Option<(u32, Checkpoint)>> {
    for position in positions.rev() {
        if let Some(unit) = nth(&plan.tdmas, position)
            && let Some(checkpoint) = load(track, plan, unit)?
        {
            return Ok(Some((position, checkpoint)));
        }
    }
    Ok(None)
}

/// Follows the pointers of the TDDS that ends cluster `unit`.
fn load(track: &Track, plan: &Plan, unit: Unit) -> Result<Option<Checkpoint>> {
    let Some(cluster) = track.whole_cluster(unit)? else {
        return Ok(None);
    };
    let Some((definition, mut ledger)) = Definition::parse(plan, &cluster) else {
        return Ok(None);
    };
    let part = |other: Unit| match other {
        _ if other == unit => Ok(Some(cluster.clone())),
        _ if plan.zones.layer_of(other).is_some() => track.whole_cluster(other),
        _ => Ok(None),
    };
    let (mut list, mut spaces) = (Vec::new(), Vec::new());
    for &unit in &definition.list {
        let Some(bytes) = part(unit)? else {
            return Ok(None);
        };
        list.extend(bytes);
    }
    for &psn in &definition.space {
        let Some(bytes) = part(unit_of(psn))? else {
            return Ok(None);
        };
        spaces.push(bytes[(psn.0 % CLUSTER_SECTORS) as usize * SECTOR_BYTES..TDDS_AT].to_vec());
    }
    let count = definition.update_count;
    Ok(
        tdms::parse_space(plan, &mut ledger, count, &cluster, &spaces)
            .and_then(|()| tdms::parse_defect_list(plan, &mut ledger, count, &list))
            .map(|()| Checkpoint { definition, ledger }),
    )
}

/// The slots of DMA `number`. A slot's first half holds the DDS clusters, and its second the DFL.
pub(super) fn dma_slots(plan: &Plan, number: usize) -> impl DoubleEndedIterator<Item = Vec<Unit>> {
    let units: Vec<_> = plan.dma(number).into_iter().flat_map(Units::iter).collect();
    let size = units.len() / DMA_SLOTS as usize;
    (0..DMA_SLOTS as usize).map(move |slot| units[slot * size..][..size].to_vec())
}

/// The newest state that DMA `number` holds whole.
pub(super) fn read_dma(track: &Track, plan: &Plan, number: usize) -> Result<Option<Checkpoint>> {
    let mut parts = plan.dma(number).into_iter();
    if parts.all(|part| track.file.touched(part).is_empty()) {
        return Ok(None);
    }
    for slot in dma_slots(plan, number).rev() {
        for &unit in &slot[..slot.len() / 2] {
            if let Some(checkpoint) = load(track, plan, unit)? {
                return Ok(Some(checkpoint));
            }
        }
    }
    Ok(None)
}

/// Copies `ledger` to the four DMAs, and then marks the disc as closed.
///
/// The bits depend on the arguments alone, so a second try completes what the first one tore.
pub(super) fn close_disc(
    track: &Track,
    plan: &Plan,
    ledger: &Ledger,
    update_count: u32,
) -> Result<()> {
    if ledger.srrs.len() > tdms::MOST_SRRS {
        return Err(Error::Full("list of recording ranges (SRRI)"));
    }
    let mut list = tdms::defect_list(plan, ledger, update_count);
    list.resize(list.len().next_multiple_of(CLUSTER_BYTES), 0);
    let spaces = tdms::space(plan, ledger, update_count);
    let mut indicator = Vec::new();
    track.barrier();
    for number in 0..DMAS {
        for slot in dma_slots(plan, number) {
            let (heads, list_places) = slot.split_at(slot.len() / 2);
            let mut clusters = Vec::new();
            for group in heads.chunks(spaces.len()) {
                let space_psn = |(&head, space): (&Unit, &Vec<u8>)| {
                    psn_of(head) + ((TDDS_AT - space.len()) / SECTOR_BYTES) as u32
                };
                let definition = Definition {
                    update_count,
                    inconsistent: false,
                    list: list_places[..list.len() / CLUSTER_BYTES].to_vec(),
                    space: group.iter().zip(&spaces).map(space_psn).collect(),
                };
                let dds = definition.to_sector(plan, ledger, true);
                clusters.extend(spaces.iter().map(|space| ending_in(space, &dds)));
            }
            clusters.extend(list.chunks(CLUSTER_BYTES).map(<[u8]>::to_vec));
            indicator = ending_in(&[], &clusters[0][TDDS_AT..]);
            if track.record_over(slot.into_iter().zip(&clusters))? {
                break;
            }
        }
    }
    track.barrier();
    track.record(Label::new(psn_of(plan.indicators.first)), &indicator);
    Ok(())
}

/// Whether the indicator of a closed disc was recorded, be it readable or not.
pub(super) fn is_marked_closed(track: &Track, plan: &Plan) -> Result<bool> {
    let label = track.label(plan.indicators.first)?;
    Ok(!matches!(label, Err(State::Blank | State::Stray)))
}

/// The last update among the first `used` clusters that is `early`, and the one after it. All
/// updates before an early one must be early too.
pub(super) fn bisect(
    track: &Track,
    plan: &Plan,
    used: u32,
    mut early: impl FnMut(&Ledger) -> Result<bool>,
) -> Result<[Option<Ledger>; 2]> {
    let (mut positions, mut found) = (0..used, [None, None]);
    while !positions.is_empty() {
        let end = positions.start.midpoint(positions.end) + 1;
        match last_update(track, plan, positions.start..end)? {
            Some((position, Checkpoint { ledger, .. })) if !early(&ledger)? => {
                (positions.end, found[1]) = (position, Some(ledger));
            }
            update => {
                positions.start = end;
                found[0] = update.map(|(_, update)| update.ledger).or(found[0].take());
            }
        }
    }
    Ok(found)
}
