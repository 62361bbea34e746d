//! Where on the disc a unit lies.

use std::f64::consts::PI;

use crate::bd::zones::Zones;
use crate::hdsd::geometry::Hologram;
use crate::{Kind, Medium, Unit, Units};

/// The place where a unit starts.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Location {
    /// The layer, from 0.
    pub layer: u8,
    /// The distance from the centre.
    pub radius_mm: f64,
    /// The angle in turns. It rises along the track, and its fraction is the direction.
    pub turns: f64,
}

/// A track recorded at constant linear density.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Spiral {
    /// Where unit 0 starts.
    start_mm: f64,
    pitch_mm: f64,
    /// The length of a channel bit.
    pub(crate) bit_nm: f64,
    /// The length of a unit.
    pub(crate) unit_mm: f64,
}

impl Spiral {
    /// `None` for HDSD, whose tracks are circles.
    pub(crate) fn of(kind: Kind) -> Option<Self> {
        let (start_mm, pitch_um, bit_nm) = match kind {
            Kind::DvdR | Kind::DvdR146 => (24.0, 0.74, 133.3),
            Kind::DvdR395 | Kind::DvdR123 => (24.0, 0.80, 146.7),
            Kind::BdR | Kind::BdR50 | Kind::BdR78 | Kind::BdR156 => (24.0, 0.32, 74.5),
            Kind::BdR100 => (24.0, 0.32, 55.87),
            Kind::BdR128 => (24.0, 0.32, 58.26),
            Kind::CdR | Kind::CdR21 => (25.0, 1.5, 277.7),
            Kind::CdR74 => (25.0, 1.6, 277.7),
            Kind::Hdsd => return None,
        };
        let unit_mm = (8 * kind.medium().unit_bytes()) as f64 * bit_nm / 1e6;
        Some(Self {
            start_mm,
            pitch_mm: pitch_um / 1e3,
            bit_nm,
            unit_mm,
        })
    }

    /// A ring's area is the length of the track in it times the pitch.
    pub(crate) fn radius_mm(self, unit: Unit) -> f64 {
        let area = f64::from(unit.0) * self.unit_mm * self.pitch_mm;
        (self.start_mm.powi(2) + area / PI).max(0.0).sqrt()
    }

    /// The first unit that starts at or outside `radius_mm`.
    pub(crate) fn unit_at(self, radius_mm: f64) -> Unit {
        let area = PI * (radius_mm.powi(2) - self.start_mm.powi(2));
        Unit((area / (self.unit_mm * self.pitch_mm)).ceil() as i32)
    }
}

impl Kind {
    /// Where `unit` starts, by the kind's nominal radii, track pitch and bit length.
    pub fn locate(self, unit: Unit) -> Location {
        let Some(spiral) = Spiral::of(self) else {
            return Hologram::of(unit).map_or_else(Location::default, |hologram| Location {
                layer: 0,
                radius_mm: hologram.sector.track.radius_mm(),
                turns: hologram.turn(),
            });
        };
        let (mut layer, mut on_layer_0, mut outwards) = (0, unit, 1.0);
        let zones = (self.medium() == Medium::Bd).then(|| Zones::of(self));
        if let Some((zones, found)) = zones.and_then(|zones| Some((zones, zones.layer_of(unit)?))) {
            let origin = zones.beside(found, Units::default()).first;
            outwards = if found.runs_inwards() { -1.0 } else { 1.0 };
            (layer, on_layer_0) = (found.0, Unit((unit.0 - origin.0) * outwards as i32));
        }
        let radius_mm = spiral.radius_mm(on_layer_0);
        let turns = outwards * (radius_mm - spiral.start_mm) / spiral.pitch_mm;
        Location {
            layer,
            radius_mm,
            turns,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn full_discs_end_at_their_standards_radius() {
        for &kind in Kind::ALL
            .iter()
            .filter(|kind| kind.medium() != Medium::Hdsd)
        {
            let units = match kind.medium() {
                Medium::Bd => Zones::of(kind).data_clusters,
                Medium::Dvd => kind.image_sectors() / 16,
                _ => kind.image_sectors(),
            };
            let expected = if kind.description().contains("80 mm") {
                38.0
            } else {
                58.0
            };
            let radius = kind.locate(Unit(0) + units).radius_mm;
            assert!(
                (radius - expected).abs() < 1.1,
                "{kind} ends at {radius} mm"
            );
        }
    }

    #[test]
    fn the_second_layer_starts_where_the_first_ends() {
        let zones = Zones::of(Kind::BdR50);
        let [outer, inner] = [0, 1].map(|layer| zones.data_zone(crate::bd::zones::Layer(layer)));
        let (end, start) = (
            Kind::BdR50.locate(outer.end()),
            Kind::BdR50.locate(inner.first),
        );
        assert_eq!((start.layer, start.radius_mm), (1, end.radius_mm));
        let next = Kind::BdR50.locate(inner.first + 1);
        assert!(next.radius_mm < start.radius_mm && next.turns > start.turns);
    }
}
