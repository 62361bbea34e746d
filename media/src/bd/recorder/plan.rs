//! How formatting divides a disc: user data areas, spare areas and TDMAs.

use crate::bd::zones::{CLUSTER_SECTORS, Layer, Zones};
use crate::{Extent, Lsn, Recording, Unit, Units};

/// The areas of a formatted disc, each kind in the order of its use.
#[derive(Debug)]
pub(super) struct Plan {
    pub zones: Zones,
    pub recording: Recording,
    pub user_areas: Vec<Units>,
    /// The halves of the spare areas that take replacements.
    pub spares: Vec<Units>,
    pub tdmas: Vec<Units>,
    /// The first clusters of TDMA0, which tell how far the disc has come.
    pub indicators: Units,
}

impl Plan {
    pub(super) fn new(mut zones: Zones, recording: Recording) -> Self {
        if recording == Recording::AtOnce {
            (zones.inner_spare_clusters, zones.outer_spare_clusters) = (0, 0);
        }
        let mut spare_areas: Vec<_> = (zones.layers())
            .flat_map(|layer| [zones.inner_spare(layer), zones.outer_spare(layer)])
            .filter(|area| area.count > 0)
            .collect();
        spare_areas.sort();
        let halves = |area: Units| {
            let lower = Units::new(area.first, area.count / 2);
            (lower, Units::between(lower.end(), area.end()))
        };
        let (spare_tdmas, spares): (Vec<_>, Vec<_>) = spare_areas.into_iter().map(halves).unzip();

        let mut tdmas: Vec<_> = zones.layers().map(|l| zones.inner_tdma(l)).collect();
        let indicators = Units::new(tdmas[0].first, 3 * u32::from(zones.layer_count));
        tdmas[0] = Units::between(indicators.end(), tdmas[0].end());
        tdmas.extend(spare_tdmas);

        let user_areas: Vec<_> = zones.layers().map(|l| zones.user_area(l)).collect();
        Self {
            zones,
            recording,
            user_areas,
            spares,
            tdmas,
            indicators,
        }
    }

    pub(super) fn layer_count(&self) -> u32 {
        self.zones.layer_count.into()
    }

    pub(super) fn is_random(&self) -> bool {
        self.recording == Recording::Random
    }

    /// The sector after the last logical one.
    pub(super) fn end(&self) -> Lsn {
        Lsn(self.user_areas[0].count * self.layer_count() * CLUSTER_SECTORS)
    }

    /// The cluster where `lsn` belongs.
    pub(super) fn home(&self, lsn: Lsn) -> Option<Unit> {
        nth(&self.user_areas, lsn.0 / CLUSTER_SECTORS)
    }

    /// The first logical sector of a cluster in a user data area.
    pub(super) fn lsn(&self, home: Unit) -> Option<Lsn> {
        position(&self.user_areas, home).map(|index| Lsn(index * CLUSTER_SECTORS))
    }

    /// The logical sectors of a run that lies within one user data area.
    pub(super) fn extent(&self, homes: Units) -> Option<Extent> {
        let within = |area: &Units| area.overlap(homes) == Some(homes);
        let first = self.lsn(homes.first)?;
        (self.user_areas.iter().any(within))
            .then(|| Extent::new(first, homes.count * CLUSTER_SECTORS))
    }

    /// The clusters where `extent` belongs: a run on each layer that it touches.
    pub(super) fn homes(&self, extent: Extent) -> impl DoubleEndedIterator<Item = Units> {
        let first = extent.first.0 / CLUSTER_SECTORS;
        let end = extent.end().0.div_ceil(CLUSTER_SECTORS);
        (self.user_areas.iter().enumerate()).filter_map(move |(layer, area)| {
            let at = |index: u32| area.first + index.saturating_sub(layer as u32 * area.count);
            area.overlap(Units::between(at(first), at(end)))
        })
    }

    pub(super) fn tdma_clusters(&self) -> u32 {
        self.tdmas.iter().map(|tdma| tdma.count).sum()
    }

    /// The most entries that the defect list has room for.
    pub(super) fn most_entries(&self) -> usize {
        super::tdms::most_entries(4 * self.layer_count() as usize)
    }

    /// The parts of DMA `number` (from 0), layer by layer.
    pub(super) fn dma(&self, number: usize) -> Vec<Units> {
        let part = |layer: Layer| self.zones.dmas(layer)[number];
        self.zones.layers().map(part).collect()
    }
}

/// The cluster at `position`, counting through `areas` in turn.
pub(super) fn nth(areas: &[Units], mut position: u32) -> Option<Unit> {
    for area in areas {
        match position.checked_sub(area.count) {
            Some(rest) => position = rest,
            None => return Some(area.first + position),
        }
    }
    None
}

/// The reverse of [`nth`].
pub(super) fn position(areas: &[Units], unit: Unit) -> Option<u32> {
    let index = areas.iter().position(|area| area.contains(unit))?;
    let before: u32 = areas[..index].iter().map(|area| area.count).sum();
    Some(before + (unit - areas[index].first))
}
