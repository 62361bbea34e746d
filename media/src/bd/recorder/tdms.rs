//! The bytes of the management structures: TDDS, TDFL, SRRI and SBM.
//!
//! The DMAs hold the same structures under the names DDS and DFL.

use super::ledger::{Ledger, MOST_OPEN_SRRS, Srr};
use super::plan::Plan;
use crate::address::Psn;
use crate::bd::codec::CLUSTER_BYTES;
use crate::bd::zones::{CLUSTER_SECTORS, Zones, psn_of, unit_of};
use crate::defect_list::Run;
use crate::defect_list::fields::Fields;
use crate::defect_list::journal::MOST_COUNT;
use crate::{Epoch, Extent, Lsn, Recording, SECTOR_BYTES, Unit, Units};

/// The TDDS is the last sector of its cluster.
pub(super) const TDDS_AT: usize = CLUSTER_BYTES - SECTOR_BYTES;
pub(super) const MOST_SRRS: usize = (TDDS_AT - HEADER_BYTES) / ENTRY_BYTES - 1;

const HEADER_BYTES: usize = 64;
const ENTRY_BYTES: usize = 8;
const BITMAP_AT: usize = 80;
const PSN_MASK: u32 = 0x0FFF_FFFF;

/// Status 1 of a defect-list entry.
const REPLACED: u32 = 0;
const NOT_REPLACED: u32 = 1;
/// Status 2.
const SINGLE: u32 = 0;
const RUN_FIRST: u32 = 1;
const RUN_LAST: u32 = 2;

/// The offsets of the TDDS's fields.
mod at {
    pub(super) const UPDATE_COUNT: usize = 4;
    pub(super) const DRIVE_AREA: usize = 16;
    pub(super) const DFL: usize = 24;
    pub(super) const FIRST_PSN: usize = 32;
    pub(super) const LAST_LSN: usize = 36;
    pub(super) const SPARE_SIZES: usize = 40;
    pub(super) const SPARES_FULL: usize = 52;
    pub(super) const MODE: usize = 1024;
    pub(super) const INCONSISTENT: usize = 1027;
    pub(super) const LAST_RECORDED: usize = 1032;
    pub(super) const TDMA_SIZES: usize = 1040;
    pub(super) const NEXT_OPC: usize = 1088;
    pub(super) const LIST: usize = 1120;
    pub(super) const SPACE: usize = 1184;
    pub(super) const NEXT_SPARE: usize = 1216;
    pub(super) const EPOCH: usize = 1536;
    pub(super) const SERIAL: usize = 1544;
    pub(super) const NEXT: usize = 1552;
}

pub(super) fn mode_byte(recording: Recording) -> u8 {
    match recording {
        Recording::AtOnce => 0,
        Recording::Sequential => 1,
        Recording::Random => 2,
    }
}

pub(super) fn recording_of(mode: u8) -> Option<Recording> {
    [Recording::AtOnce, Recording::Sequential, Recording::Random]
        .into_iter()
        .find(|&recording| mode_byte(recording) == mode)
}

/// The entries that a defect list of so many clusters holds.
pub(super) fn most_entries(clusters: usize) -> usize {
    (clusters * CLUSTER_BYTES - HEADER_BYTES) / ENTRY_BYTES - 1
}

/// What a TDDS says beside the ledger.
#[derive(Clone, Debug, Default)]
pub(super) struct Definition {
    pub update_count: u32,
    /// Recording was under way.
    pub inconsistent: bool,
    /// The clusters of the defect list.
    pub list: Vec<Unit>,
    /// The first sector of the SRRI, or of each layer's SBM.
    pub space: Vec<Psn>,
}

/// The recording mode that a cluster's TDDS names, if it has one.
pub(super) fn recording_in(cluster: &[u8]) -> Option<Recording> {
    let tdds = &cluster[TDDS_AT..];
    recording_of(tdds[at::MODE]).filter(|_| tdds.starts_with(b"DS"))
}

impl Definition {
    pub(super) fn to_sector(&self, plan: &Plan, ledger: &Ledger, in_dma: bool) -> Vec<u8> {
        let psn = |unit| psn_of(unit).0;
        let zones = plan.zones;
        let (inner, outer) = (zones.inner_spare_clusters, zones.outer_spare_clusters);
        let other_inner = if zones.layer_count > 1 { inner } else { 0 };
        let next_spares = || plan.spares.iter().map(|&spare| ledger.next_spare(spare));
        let last_run = |&area| ledger.used.within(area).next_back();
        let last_recorded = plan.user_areas.iter().rev().find_map(last_run);

        let mut sector = vec![0; SECTOR_BYTES];
        let mut fields = |at: usize, values: &mut dyn Iterator<Item = u32>| {
            (values.enumerate()).for_each(|(index, value)| sector.put_u32(at + 4 * index, value));
        };
        fields(
            at::SPARE_SIZES,
            &mut [inner, outer, other_inner].into_iter(),
        );
        fields(at::TDMA_SIZES, &mut [outer / 2, inner / 2].into_iter());
        fields(
            at::NEXT_OPC,
            &mut zones
                .layers()
                .map(|layer| psn(zones.test_zone(layer).first)),
        );
        fields(at::LIST, &mut self.list.iter().copied().map(psn));
        fields(at::SPACE, &mut self.space.iter().map(|psn| psn.0));
        fields(
            at::NEXT_SPARE,
            &mut next_spares().map(|next| next.map_or(0, psn)),
        );

        sector.put(0, b"DS");
        sector.put_u32(at::UPDATE_COUNT, self.update_count);
        sector.put_u32(at::DRIVE_AREA, psn(Zones::DRIVE_AREA));
        sector.put_u32(at::DFL, if in_dma { psn(self.list[0]) } else { 0 });
        sector.put_u32(at::FIRST_PSN, psn(plan.user_areas[0].first));
        sector.put_u32(at::LAST_LSN, plan.end().0 - 1);
        sector[at::SPARES_FULL] =
            (next_spares().rev()).fold(0, |flags, next| flags << 1 | u8::from(next.is_none()));
        sector[at::MODE] = mode_byte(plan.recording);
        sector[at::INCONSISTENT] = self.inconsistent.into();
        sector.put_u32(
            at::LAST_RECORDED,
            last_recorded.map_or(0, |run| psn(run.end()) - 1),
        );
        sector.put_u64(at::EPOCH, ledger.epoch.0);
        sector.put_u64(at::SERIAL, ledger.serial);
        sector.put_u32(at::NEXT, ledger.next.0);
        sector
    }

    /// Reads a cluster's TDDS, and starts a ledger with its counts.
    pub(super) fn parse(plan: &Plan, cluster: &[u8]) -> Option<(Self, Ledger)> {
        let tdds = &cluster[TDDS_AT..];
        let psns = |at: usize, count: u32| {
            (0..count as usize).map(move |index| Psn(tdds.u32_at(at + 4 * index)))
        };
        let spaces = if plan.is_random() {
            plan.layer_count()
        } else {
            1
        };
        let list = psns(at::LIST, 4 * plan.layer_count()).take_while(|psn| psn.0 != 0);
        let definition = Self {
            update_count: tdds.u32_at(at::UPDATE_COUNT),
            inconsistent: tdds[at::INCONSISTENT] != 0,
            list: list.map(unit_of).collect(),
            space: psns(at::SPACE, spaces).collect(),
        };
        let ledger = Ledger {
            epoch: Epoch(tdds.u64_at(at::EPOCH)),
            serial: tdds.u64_at(at::SERIAL),
            next: Lsn(tdds.u32_at(at::NEXT)),
            ..Ledger::blank(plan)
        };
        (recording_in(cluster) == Some(plan.recording)
            && (1..MOST_COUNT).contains(&ledger.epoch.0)
            && ledger.serial < MOST_COUNT
            && ledger.next <= plan.end())
        .then_some((definition, ledger))
    }
}

/// A header, the entries and a terminator, in whole sectors: the shape of the TDFL and the SRRI.
fn table(identifier: &[u8; 2], update_count: u32, entries: &[[u32; 2]]) -> Vec<u8> {
    let mut bytes = vec![0; HEADER_BYTES];
    bytes.put(0, identifier);
    bytes.put_u32(4, update_count);
    bytes.put_u32(12, entries.len() as u32);
    let fields = entries.as_flattened().iter().copied();
    bytes.extend(
        fields
            .chain([u32::MAX, update_count])
            .flat_map(u32::to_be_bytes),
    );
    bytes.resize(bytes.len().next_multiple_of(SECTOR_BYTES), 0);
    bytes
}

fn parse_table(identifier: &[u8; 2], update_count: u32, bytes: &[u8]) -> Option<Vec<[u32; 2]>> {
    let (header, body) = bytes.split_at_checked(HEADER_BYTES)?;
    let entry = |bytes: &[u8]| [bytes.u32_at(0), bytes.u32_at(4)];
    let count = header.u32_at(12) as usize;
    let mut entries = body.chunks_exact(ENTRY_BYTES).map(entry);
    let table = entries.by_ref().take(count).collect();
    (header.starts_with(identifier)
        && header.u32_at(4) == update_count
        && entries.next() == Some([u32::MAX, update_count]))
    .then_some(table)
}

/// The TDFL. Should debris outgrow the list, the last of it goes unlisted.
pub(super) fn defect_list(plan: &Plan, ledger: &Ledger, update_count: u32) -> Vec<u8> {
    let mut entries = Vec::with_capacity(ledger.entries());
    let mut push = |status: u32, original: Unit, replacement: Option<Unit>, count: u32| {
        let entry = |part: u32, offset: u32| {
            let replacement = replacement.map_or(0, |unit| psn_of(unit + offset).0);
            [
                status << 28 | psn_of(original + offset).0,
                part << 28 | replacement,
            ]
        };
        match count {
            _ if entries.len() + count.min(2) as usize > plan.most_entries() => {}
            1 => entries.push(entry(SINGLE, 0)),
            _ => entries.extend([entry(RUN_FIRST, 0), entry(RUN_LAST, count - 1)]),
        }
    };
    (ledger.list.runs())
        .for_each(|run| push(REPLACED, run.original, Some(run.replacement), run.count));
    (ledger.abandoned.runs()).for_each(|run| push(NOT_REPLACED, run.first, None, run.count));
    let replaced = entries.partition_point(|entry| entry[0] >> 28 == REPLACED);
    let mut bytes = table(b"DL", update_count, &entries);
    bytes.put_u32(16, replaced as u32);
    bytes.put_u32(20, (entries.len() - replaced) as u32);
    bytes
}

/// Adds a TDFL to a ledger that already knows what is used.
pub(super) fn parse_defect_list(
    plan: &Plan,
    ledger: &mut Ledger,
    update_count: u32,
    bytes: &[u8],
) -> Option<()> {
    let unit = |field: u32| unit_of(Psn(field & PSN_MASK));
    let mut entries = parse_table(b"DL", update_count, bytes)?.into_iter();
    while let Some([original, replacement]) = entries.next() {
        let last = match replacement >> 28 {
            SINGLE => original,
            RUN_FIRST => entries.next().filter(|last| last[1] >> 28 == RUN_LAST)?[0],
            _ => return None,
        };
        let originals = Units::between(unit(original), unit(last) + 1);
        let run = Run {
            count: originals.count,
            ..Run::single(originals.first, unit(replacement))
        };
        let recorded = || ledger.used.covers(Units::new(run.replacement, run.count));
        match original >> 28 {
            REPLACED if plan.extent(originals).is_some() && recorded() => ledger.list.set(run),
            NOT_REPLACED => ledger.abandoned.insert(originals),
            _ => return None,
        }
    }
    Some(())
}

/// The SRRI, or each layer's SBM.
pub(super) fn space(plan: &Plan, ledger: &Ledger, update_count: u32) -> Vec<Vec<u8>> {
    if plan.is_random() {
        let layers = plan.user_areas.iter().zip(0..);
        (layers.map(|(&area, layer)| space_bitmap(ledger, layer, area))).collect()
    } else {
        vec![srr_information(plan, ledger, update_count)]
    }
}

/// Adds to `ledger` what [`space`] and the TDDS say is used.
pub(super) fn parse_space(
    plan: &Plan,
    ledger: &mut Ledger,
    update_count: u32,
    cluster: &[u8],
    spaces: &[Vec<u8>],
) -> Option<()> {
    for (index, &spare) in plan.spares.iter().enumerate() {
        let end = match cluster.u32_at(TDDS_AT + at::NEXT_SPARE + 4 * index) {
            0 => spare.end(),
            next => Some(unit_of(Psn(next))).filter(|&next| spare.contains(next))?,
        };
        ledger.used.insert(Units::between(spare.first, end));
    }
    if plan.is_random() {
        let mut layers = plan.user_areas.iter().zip(spaces);
        layers.try_for_each(|(&area, bytes)| parse_space_bitmap(ledger, area, bytes))
    } else {
        parse_srr_information(plan, ledger, update_count, &spaces[0])
    }
}

fn srr_information(plan: &Plan, ledger: &Ledger, update_count: u32) -> Vec<u8> {
    let psn = |lsn: Lsn| {
        plan.home(lsn)
            .map_or(0, |home| psn_of(home).0 + lsn.0 % CLUSTER_SECTORS)
    };
    let (mut entries, mut open) = (Vec::new(), Vec::new());
    for srr in ledger.srr_entries(plan) {
        let blank = srr.next_writable == srr.extent.first;
        let last = if blank {
            0
        } else {
            psn(Lsn(srr.next_writable.0 - 1))
        };
        entries.push([
            psn(srr.extent.first),
            u32::from(srr.starts_session) << 31 | last,
        ]);
        if srr.open && open.len() < MOST_OPEN_SRRS {
            open.push((entries.len() as u16).to_be_bytes());
        }
    }
    let mut bytes = table(b"SR", update_count, &entries);
    bytes[16] = open.len() as u8;
    bytes.put(20, open.as_flattened());
    bytes
}

fn parse_srr_information(
    plan: &Plan,
    ledger: &mut Ledger,
    update_count: u32,
    bytes: &[u8],
) -> Option<()> {
    let lsn = |field: u32| plan.lsn(unit_of(Psn(field & PSN_MASK)));
    let entries = parse_table(b"SR", update_count, bytes)?;
    let open = bytes[20..].as_chunks().0[..MOST_OPEN_SRRS].get(..bytes[16].into())?;
    let mut floor = Lsn(0);
    for ([first, last], number) in entries.into_iter().zip(1u16..) {
        let first = lsn(first).filter(|&first| first >= floor && (number > 1 || first == floor))?;
        floor = first + 1;
        if last & PSN_MASK != 0 {
            floor = lsn(last).filter(|&last| last >= first)? + CLUSTER_SECTORS;
            ledger
                .used
                .extend(plan.homes(Extent::between(first, floor)));
        }
        let srr = Srr {
            open: open.contains(&number.to_be_bytes()),
            starts_session: last >> 31 == 1,
        };
        ledger.srrs.insert(first, srr);
    }
    Some(())
}

fn space_bitmap(ledger: &Ledger, layer: u32, area: Units) -> Vec<u8> {
    let mut bytes = vec![0; TDDS_AT];
    bytes.put(0, b"UB");
    bytes.put_u32(4, layer);
    bytes.put_u32(64, psn_of(area.first).0);
    bytes.put_u32(68, area.count);
    for unit in ledger.used.within(area).flat_map(Units::iter) {
        let bit = (unit - area.first) as usize;
        bytes[BITMAP_AT + bit / 8] |= 0x80 >> (bit % 8);
    }
    bytes
}

fn parse_space_bitmap(ledger: &mut Ledger, area: Units, bytes: &[u8]) -> Option<()> {
    let bitmap = bytes.get(BITMAP_AT..BITMAP_AT + area.count.div_ceil(8) as usize)?;
    let is_set = |bit: u32| bit < area.count && bitmap[bit as usize / 8] & 0x80 >> (bit % 8) != 0;
    let mut first = area.first;
    for bit in (0..=area.count).filter(|&bit| !is_set(bit)) {
        ledger.used.insert(Units::between(first, area.first + bit));
        first = area.first + bit + 1;
    }
    (bytes.starts_with(b"UB") && bytes.u32_at(64) == psn_of(area.first).0).then_some(())
}
