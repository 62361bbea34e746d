//! Where holograms lie on the disk (clauses 12.1, 13.2 and 14, annexes E and I).
//!
//! A unit is a page number. The test zone takes the negative units, and the finalizing track
//! those after the last user hologram. The lead-in has no pages, so there each sector is a unit.

use std::ops::RangeInclusive;

use crate::{Unit, Units};

/// Hologram positions in a sector, for one grating vector.
const POSITIONS: u32 = 229;
const GRATING_VECTORS: u32 = 6;
/// Tracks from one hologram track to the next.
const RADIAL_PITCH: usize = 8;

/// Holograms in the user data zone.
pub(crate) const USER_HOLOGRAMS: u32 = 12_577_596;
/// The start of the test zone.
pub(crate) const TEST_UNITS: Units = Units::new(Unit(-4096), 4096);
const LEAD_IN_SECTORS: u32 = 400;
/// The first seven sectors of the finalizing track.
const FINALIZING_UNITS: Units = Units::new(Unit(USER_HOLOGRAMS as i32), 7 * POSITIONS);

/// The units that have a [`Sector`].
pub(crate) const EMBOSSED_UNITS: Units = Units::new(
    Unit(TEST_UNITS.first.0 - LEAD_IN_SECTORS as i32),
    LEAD_IN_SECTORS + TEST_UNITS.count + USER_HOLOGRAMS + FINALIZING_UNITS.count,
);

/// An embossed track, counted from the innermost.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Track(pub u16);

impl Track {
    const TEST: Self = Self(4);
    const USER: RangeInclusive<u16> = 20..=380;
    const FINALIZING: Self = Self(388);

    /// Whether the track carries the SDI in place of timing marks.
    pub(crate) fn is_lead_in(self) -> bool {
        self < Self::TEST
    }

    pub(crate) fn radius_mm(self) -> f64 {
        20.0 + f64::from(self.0) / 10.0
    }

    /// The whole sectors of 1.26 mm that fit, within the standard's most.
    pub(crate) fn sectors(self) -> u32 {
        ((200 + u32::from(self.0)) * 3550 / 7119).min(293)
    }

    fn holograms(self) -> u32 {
        self.sectors() * POSITIONS * GRATING_VECTORS
    }
}

/// The address of an embossed sector.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Sector {
    pub track: Track,
    pub number: u16,
}

impl Sector {
    /// The sectors that `units` pass over, in turn.
    pub(crate) fn under(units: Units) -> impl Iterator<Item = Self> {
        let mut last = None;
        (units.iter().filter_map(Self::of))
            .filter(move |&sector| last.replace(sector) != Some(sector))
    }

    fn of(unit: Unit) -> Option<Self> {
        if unit >= TEST_UNITS.first {
            return Some(Hologram::of(unit)?.sector);
        }
        let sectors =
            |track: Track| (0..track.sectors() as u16).map(move |number| Self { track, number });
        let mut lead_in = (0..Track::TEST.0).map(Track).flat_map(sectors);
        lead_in.nth(usize::try_from(unit.0 - EMBOSSED_UNITS.first.0).ok()?)
    }
}

/// Where and at which angle a page is recorded.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Hologram {
    pub sector: Sector,
    /// The timing mark within the sector, from 0.
    pub position: u8,
    /// From 1 to 6.
    pub grating_vector: u8,
}

impl Hologram {
    /// The hologram of `unit`, if the disk has one.
    pub(crate) fn of(unit: Unit) -> Option<Self> {
        for (units, track) in [
            (TEST_UNITS, Track::TEST),
            (FINALIZING_UNITS, Track::FINALIZING),
        ] {
            if units.contains(unit) {
                return Some(Self::on(track, unit - units.first));
            }
        }
        let mut index = u32::try_from(unit.0).ok()?;
        for track in Track::USER.step_by(RADIAL_PITCH).map(Track) {
            match index.checked_sub(track.holograms()) {
                Some(rest) => index = rest,
                None => return Some(Self::on(track, index)),
            }
        }
        None
    }

    /// Each grating vector goes once round the track before the next begins.
    fn on(track: Track, index: u32) -> Self {
        let round = track.sectors() * POSITIONS;
        let number = (index % round / POSITIONS) as u16;
        Self {
            sector: Sector { track, number },
            position: (index % POSITIONS) as u8,
            grating_vector: 1 + (index / round) as u8,
        }
    }

    /// The share of a turn from the start of sector 0, taking the sectors as evenly spread.
    pub(crate) fn turn(self) -> f64 {
        let within = (224.0 + 10.0 * f64::from(self.position)) / 2520.0;
        (f64::from(self.sector.number) + within) / f64::from(self.sector.track.sectors())
    }
}

/// The unit at the first position of a sector of the finalizing track, with GV1.
pub(super) const fn finalizing_unit(sector: u32) -> Unit {
    Unit(FINALIZING_UNITS.first.0 + (sector * POSITIONS) as i32)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn place(unit: Unit) -> (u16, u8, u16, u8) {
        let hologram = Hologram::of(unit).unwrap();
        let Sector { track, number } = hologram.sector;
        (track.0, hologram.grating_vector, number, hologram.position)
    }

    #[test]
    fn tracks_hold_what_the_standard_says() {
        assert_eq!((Track(0).sectors(), Track(390).sectors()), (99, 293));
        let tracks = || Track::USER.step_by(RADIAL_PITCH).map(Track);
        assert_eq!(tracks().map(Track::sectors).sum::<u32>(), 9154);
        assert_eq!(tracks().map(Track::holograms).sum::<u32>(), USER_HOLOGRAMS);
    }

    #[test]
    fn pages_run_through_position_sector_grating_vector_and_track() {
        assert_eq!(place(Unit(0)), (20, 1, 0, 0));
        assert_eq!(place(Unit(416)), (20, 1, 1, 187));
        assert_eq!(place(Unit(24_961)), (20, 2, 0, 0));
        assert_eq!(place(Unit(149_766)), (28, 1, 0, 0));
        assert_eq!(place(Unit(208_000)), (28, 3, 28, 68));
        assert_eq!(place(Unit(12_577_551)), (380, 6, 288, 184));
    }

    #[test]
    fn the_outer_zones_have_units_too() {
        assert_eq!(place(Unit(-4096)), (4, 1, 0, 0));
        assert_eq!(place(finalizing_unit(6)), (388, 1, 6, 0));
        assert_eq!(Hologram::of(Unit(-4097)), None);
        let last = Sector {
            track: Track(3),
            number: 100,
        };
        assert_eq!(
            (Sector::of(Unit(-4097)), Track(3).sectors()),
            (Some(last), 101)
        );
        assert_eq!(EMBOSSED_UNITS.end(), FINALIZING_UNITS.end());
        assert_eq!(Hologram::of(FINALIZING_UNITS.end()), None);
    }
}
