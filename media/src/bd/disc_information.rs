//! Disc Information (DI): what the maker puts in the groove of the inner zone.

use super::zones::{Layer, Zones, psn_of};
use crate::{Kind, Unit, address::Psn};

/// Bytes in a DI unit.
pub(crate) const DI_BYTES: usize = 112;

const BDXL_FORMAT: u8 = 4;
const BYTES_USED: u8 = 98;

/// A physical ADIP address: a cluster's PSN / 8, plus the word's place in the cluster (0 to 2).
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Paa(pub u32);

impl Paa {
    /// The address of ADIP word `word` (0 to 2) of a cluster.
    pub(crate) fn of(unit: Unit, word: u32) -> Self {
        Self(psn_of(unit).0 / 8 + word)
    }

    /// The first sector of the cluster that the word lies in.
    pub(crate) fn psn(self) -> Psn {
        Psn((self.0 & !3).saturating_mul(8))
    }
}

/// One DI unit, which describes one layer. Our blanks have one unit for each.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct DiscInformation {
    pub layer: Layer,
    pub layer_count: u8,
    /// The disc is 80 mm across, not 120.
    pub small: bool,
    /// The first and the last ADIP word of the layer's data zone.
    pub data_zone: [Paa; 2],
    pub maker: [u8; 6],
    pub media_type: [u8; 3],
}

impl DiscInformation {
    /// What a blank of `kind` says of `layer`.
    pub(crate) fn of(kind: Kind, layer: Layer) -> Self {
        let zones = Zones::of(kind);
        let data_zone = zones.data_zone(layer);
        let last = data_zone.first + (data_zone.count - 1);
        Self {
            layer,
            layer_count: zones.layer_count,
            small: zones.small,
            data_zone: [Paa::of(data_zone.first, 0), Paa::of(last, 2)],
            maker: *b"BURNFS",
            media_type: [
                b'R',
                b'0' + zones.layer_count,
                if zones.small { b'S' } else { b'L' },
            ],
        }
    }

    /// The unit as it lies in the groove.
    pub(crate) fn to_bytes(self) -> [u8; DI_BYTES] {
        let format = if self.layer_count > 2 { BDXL_FORMAT } else { 1 };
        let mut bytes = [0; DI_BYTES];
        bytes[..2].copy_from_slice(b"DI");
        bytes[2] = format;
        bytes[3] = self.layer_count * 8 + self.layer.0;
        bytes[5] = self.layer.0;
        bytes[6] = BYTES_USED;
        bytes[8..11].copy_from_slice(b"BDR");
        bytes[11] = u8::from(self.small) << 6 | 1;
        bytes[12] = self.layer_count * 16 + 2;
        // The code of the bit length: 74.5 nm, or the shorter ones of three and four layers.
        bytes[13] = match self.layer_count {
            3 => 5,
            4 => 4,
            _ => 1,
        };
        for (at, address) in data_zone_places(format).into_iter().zip(self.data_zone) {
            bytes[at..at + 4].copy_from_slice(&address.0.to_be_bytes());
        }
        bytes[100..106].copy_from_slice(&self.maker);
        bytes[106..109].copy_from_slice(&self.media_type);
        bytes
    }

    /// Reads a unit, unless it is not a BD-R's.
    pub(crate) fn parse(bytes: &[u8; DI_BYTES]) -> Option<Self> {
        let address = |at| Paa(u32::from_be_bytes(std::array::from_fn(|i| bytes[at + i])));
        (bytes.starts_with(b"DI") && bytes[8..].starts_with(b"BDR")).then(|| Self {
            layer: Layer(bytes[3] % 8),
            layer_count: bytes[12] / 16,
            small: bytes[11] >> 6 == 1,
            data_zone: data_zone_places(bytes[2]).map(address),
            maker: std::array::from_fn(|i| bytes[100 + i]),
            media_type: std::array::from_fn(|i| bytes[106 + i]),
        })
    }
}

fn data_zone_places(format: u8) -> [usize; 2] {
    if format == BDXL_FORMAT {
        [19, 23]
    } else {
        [24, 28]
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Medium;

    #[test]
    fn every_layer_of_every_kind_reads_back() {
        for &kind in Kind::ALL.iter().filter(|kind| kind.medium() == Medium::Bd) {
            for layer in Zones::of(kind).layers() {
                let unit = DiscInformation::of(kind, layer);
                assert_eq!(DiscInformation::parse(&unit.to_bytes()), Some(unit));
                assert_eq!(
                    unit.data_zone[0].psn(),
                    psn_of(Zones::of(kind).data_zone(layer).first)
                );
            }
        }
        let single = DiscInformation::of(Kind::BdR, Layer(0));
        assert_eq!(single.data_zone, [Paa(0x02_0000), Paa(0x19_4E7E)]);
        assert_eq!(DiscInformation::parse(&[0; DI_BYTES]), None);
    }
}
