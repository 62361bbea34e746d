//! Layers and zones. Every layer has its zones at the same radii as layer 0.

use crate::{Kind, Unit, Units, address::Psn};

/// Sectors in a cluster.
pub(crate) const CLUSTER_SECTORS: u32 = 32;

const DATA_ZONE_START: u32 = 0x10_0000;
const DMA_CLUSTERS: u32 = 32;
const TDMA0_CLUSTERS: u32 = 2048;
const OUTER_ZONE_CLUSTERS: u32 = 268;

const INFO2: Unit = unit_of(Psn(0x0D_C000));
const DMA2: Unit = unit_of(Psn(0x0D_D400));
const TEST_ZONE: Unit = unit_of(Psn(0x0D_E000));
const TDMA0: Unit = unit_of(Psn(0x0E_E000));
const DMA1: Unit = unit_of(Psn(0x0F_F400));

/// The cluster that holds `psn`.
pub(crate) const fn unit_of(psn: Psn) -> Unit {
    Unit((psn.0 / CLUSTER_SECTORS) as i32 - (DATA_ZONE_START / CLUSTER_SECTORS) as i32)
}

/// The first sector of a cluster on the track.
pub(crate) const fn psn_of(unit: Unit) -> Psn {
    Psn(DATA_ZONE_START.saturating_add_signed(unit.0.saturating_mul(CLUSTER_SECTORS as i32)))
}

/// A recording layer, counted from 0. Even layers run outwards and odd ones inwards.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Layer(pub u8);

impl Layer {
    /// Whether rising addresses lead towards the centre.
    pub(crate) fn runs_inwards(self) -> bool {
        self.0 % 2 == 1
    }
}

/// The zones of one kind of BD-R.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Zones {
    /// Recording layers, 1 to 4.
    pub layer_count: u8,
    /// Clusters in each layer's data zone.
    pub data_clusters: u32,
    /// Clusters in each layer's inner spare area, by default.
    pub inner_spare_clusters: u32,
    /// Clusters in each layer's outer spare area, by default.
    pub outer_spare_clusters: u32,
    /// The disc is 80 mm across, not 120.
    pub small: bool,
}

impl Zones {
    /// The zones of `kind`, which is a BD-R.
    pub(crate) const fn of(kind: Kind) -> Self {
        let (layer_count, last, inner_spare_clusters, outer_spare_clusters) = match kind {
            Kind::BdR50 => (2, 0x00CA_73FF, 4096, 8192),
            Kind::BdR100 => (3, 0x0108_9BFF, 8192, 8192),
            Kind::BdR128 => (4, 0x00FE_6BFF, 8192, 8192),
            Kind::BdR78 => (1, 0x004A_0C7F, 4096, 0),
            Kind::BdR156 => (2, 0x004A_0C7F, 4096, 0),
            _ => (1, 0x00CA_73FF, 4096, 8192),
        };
        Self {
            layer_count,
            data_clusters: (last + 1 - DATA_ZONE_START) / CLUSTER_SECTORS,
            inner_spare_clusters,
            outer_spare_clusters,
            small: matches!(kind, Kind::BdR78 | Kind::BdR156),
        }
    }

    /// Each layer in turn.
    pub(crate) fn layers(self) -> impl DoubleEndedIterator<Item = Layer> + Clone {
        (0..self.layer_count).map(Layer)
    }

    /// The clusters of `layer` that lie at the same radii as `units` of layer 0.
    pub(crate) fn beside(self, layer: Layer, units: Units) -> Units {
        let layer_sectors: u32 = if self.layer_count > 2 {
            1 << 25
        } else {
            1 << 24
        };
        let base = u32::from(layer.0) * layer_sectors;
        let first = if layer.runs_inwards() {
            base + layer_sectors - psn_of(units.end()).0
        } else {
            base + psn_of(units.first).0
        };
        Units::new(unit_of(Psn(first)), units.count)
    }

    /// All that can be recorded on a layer: inner zone, data zone and outer zone.
    pub(crate) fn recordable(self, layer: Layer) -> Units {
        let end = Unit(0) + self.data_clusters + OUTER_ZONE_CLUSTERS;
        self.beside(layer, Units::between(INFO2, end))
    }

    /// The layer that has `unit` among its recordable clusters.
    pub(crate) fn layer_of(self, unit: Unit) -> Option<Layer> {
        self.layers()
            .find(|&layer| self.recordable(layer).contains(unit))
    }

    /// A layer's data zone: its spare areas and its user data area.
    pub(crate) fn data_zone(self, layer: Layer) -> Units {
        self.beside(layer, Units::new(Unit(0), self.data_clusters))
    }

    /// A layer's inner spare area (ISA) of the default size.
    pub(crate) fn inner_spare(self, layer: Layer) -> Units {
        self.beside(layer, Units::new(Unit(0), self.inner_spare_clusters))
    }

    /// A layer's outer spare area (OSA) of the default size. Empty on 80 mm discs.
    pub(crate) fn outer_spare(self, layer: Layer) -> Units {
        let first = Unit(0) + (self.data_clusters - self.outer_spare_clusters);
        self.beside(layer, Units::new(first, self.outer_spare_clusters))
    }

    /// What the default spare areas leave of a layer's data zone.
    pub(crate) fn user_area(self, layer: Layer) -> Units {
        let first = Unit(0) + self.inner_spare_clusters;
        self.beside(
            layer,
            Units::between(first, self.outer_spare(Layer(0)).first),
        )
    }

    /// The temporary disc management area in a layer's inner zone.
    pub(crate) fn inner_tdma(self, layer: Layer) -> Units {
        self.beside(layer, Units::new(TDMA0, TDMA0_CLUSTERS))
    }

    /// A layer's parts of DMA1 to DMA4.
    pub(crate) fn dmas(self, layer: Layer) -> [Units; 4] {
        let outer = Unit(0) + self.data_clusters;
        [DMA1, DMA2, outer + 32, outer + 172]
            .map(|first| self.beside(layer, Units::new(first, DMA_CLUSTERS)))
    }

    /// A layer's zone for optimum power control (OPC).
    pub(crate) fn test_zone(self, layer: Layer) -> Units {
        self.beside(layer, Units::between(TEST_ZONE, TDMA0))
    }

    /// The first cluster of layer 0's drive area.
    pub(crate) const DRIVE_AREA: Unit = unit_of(Psn(0x0F_E400));
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn capacities_are_the_published_ones() {
        for (kind, whole, with_spares) in [
            (Kind::BdR, 12_219_392, 11_826_176),
            (Kind::BdR50, 24_438_784, 23_652_352),
            (Kind::BdR100, 48_878_592, 47_305_728),
            (Kind::BdR128, 62_500_864, 60_403_712),
            (Kind::BdR78, 3_804_288, 3_673_216),
            (Kind::BdR156, 7_608_576, 7_346_432),
        ] {
            let zones = Zones::of(kind);
            let sectors = |area: fn(Zones, Layer) -> Units| -> u32 {
                zones
                    .layers()
                    .map(|layer| area(zones, layer).count * CLUSTER_SECTORS)
                    .sum()
            };
            assert_eq!(sectors(Zones::data_zone), whole, "{kind}");
            assert_eq!(sectors(Zones::user_area), with_spares, "{kind}");
            for layer in zones.layers() {
                for dma in zones.dmas(layer) {
                    assert_eq!(zones.layer_of(dma.first), Some(layer));
                    assert_eq!(kind.medium().track().overlap(dma), Some(dma));
                }
            }
        }
    }

    #[test]
    fn layers_have_opposite_track_paths() {
        let start = |kind, layer| psn_of(Zones::of(kind).data_zone(Layer(layer)).first).0;
        assert_eq!(start(Kind::BdR50, 0), 0x0010_0000);
        assert_eq!(start(Kind::BdR50, 1), 0x0135_8C00);
        assert_eq!(start(Kind::BdR128, 1), 0x03FF_FFFF - 0x00FE_6BFF);
        assert_eq!(start(Kind::BdR128, 2), 0x0410_0000);
        assert_eq!(start(Kind::BdR128, 3), 0x07FF_FFFF - 0x00FE_6BFF);
    }
}
