//! Addresses as times: minutes, seconds and 75ths, each in two decimal digits (clause 21).

use crate::Unit;

/// Sections in a second.
pub(super) const SECOND: u32 = 75;
const MINUTE: u32 = 60 * SECOND;
/// The time of unit 0.
const ORIGIN: i32 = 2 * SECOND as i32;
/// Times before 00:00:00 count back from here.
const WRAP: i32 = 100 * MINUTE as i32;

/// MIN, SEC and FRAC as recorded.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Time(pub [u8; 3]);

impl Time {
    /// The absolute time of `unit`.
    pub(crate) fn of(unit: Unit) -> Self {
        Self::lasting(unit.0.saturating_add(ORIGIN).rem_euclid(WRAP) as u32)
    }

    /// The time that `sections` take.
    pub(super) fn lasting(sections: u32) -> Self {
        Self([sections / MINUTE, sections / SECOND % 60, sections % SECOND].map(bcd))
    }

    /// The unit at this absolute time, if it is a time. From 90:00:00 on it lies before the start.
    pub(crate) fn unit(self) -> Option<Unit> {
        let [minutes, seconds, fraction] = self.0.map(from_bcd);
        let seconds = seconds.filter(|&seconds| seconds < 60)?;
        let fraction = fraction.filter(|&fraction| fraction < SECOND)?;
        let sections = (minutes? * MINUTE + seconds * SECOND + fraction) as i32;
        Some(Unit(
            sections - ORIGIN - if minutes? >= 90 { WRAP } else { 0 },
        ))
    }
}

impl std::fmt::Display for Time {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let [minutes, seconds, fraction] = self.0;
        write!(f, "{minutes:02X}:{seconds:02X}:{fraction:02X}")
    }
}

/// The last two decimal digits of `number`.
pub(super) fn bcd(number: u32) -> u8 {
    (number / 10 % 10 * 16 + number % 10) as u8
}

fn from_bcd(digits: u8) -> Option<u32> {
    let (tens, ones) = (u32::from(digits >> 4), u32::from(digits & 15));
    (tens < 10 && ones < 10).then_some(tens * 10 + ones)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn times_and_units_match_both_ways() {
        for (unit, text) in [(0, "00:02:00"), (-151, "99:59:74"), (359_849, "79:59:74")] {
            let time = Time::of(Unit(unit));
            assert_eq!(time.to_string(), text);
            assert_eq!(time.unit(), Some(Unit(unit)));
        }
        for bad in [[0x0A, 0, 0], [0, 0x60, 0], [0, 0, 0x75], [0xFF; 3]] {
            assert_eq!(Time(bad).unit(), None);
        }
    }
}
