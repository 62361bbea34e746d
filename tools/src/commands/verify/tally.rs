//! Sums up what each unit showed, in memory that does not grow with the disc.

use std::collections::{BTreeMap, VecDeque};
use std::fmt;

use burnfs_media::{Area, Condition, Finding, Kind, Measure, Unit};

use crate::message::counted;

/// The most rings that are kept. Beyond that, each pair becomes one.
const MOST_RINGS: usize = 512;
/// The width of a ring at first, which is less than a unit moves the radius on any medium.
const FIRST_RING_MM: f64 = 1e-6;
/// The directions that the map tells apart.
pub const DIRECTIONS: usize = 120;

/// One of the medium's measures over the whole disc.
pub struct Count {
    pub measure: Measure,
    pub total: u64,
    /// The highest sum over one window.
    pub worst: u64,
    window: VecDeque<(Unit, u32)>,
    window_sum: u64,
}

impl Count {
    /// Gives the sum over the window that ends with `unit`.
    fn add(&mut self, unit: Unit, count: u32) -> u64 {
        let is_past = |(first, _): &mut (Unit, u32)| unit - *first >= self.measure.window;
        while let Some((_, past)) = self.window.pop_front_if(is_past) {
            self.window_sum -= u64::from(past);
        }
        self.window.push_back((unit, count));
        self.window_sum += u64::from(count);
        self.total += u64::from(count);
        self.worst = self.worst.max(self.window_sum);
        self.window_sum
    }

    pub fn is_over_limit(&self) -> bool {
        self.measure
            .limit
            .is_some_and(|limit| self.worst > limit.into())
    }

    pub fn window_text(&self) -> String {
        counted(self.measure.window.into(), "unit")
    }
}

impl fmt::Display for Count {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let window = self.window_text();
        write!(
            f,
            "{} in all, at most {} in {window}",
            self.total, self.worst
        )?;
        match self.measure.limit {
            Some(limit) if self.is_over_limit() => write!(f, " (over the limit of {limit})"),
            Some(limit) => write!(f, " (the limit is {limit})"),
            None => Ok(()),
        }
    }
}

/// How a unit read, the worst last.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Mark {
    Clean,
    Abandoned,
    Corrected,
    Lost,
}

/// The worst that was met at one radius, on any layer.
pub struct Ring {
    /// Of each measure, the highest sum over a window.
    pub sums: [u64; 2],
    /// In each direction; `None` where nothing is recorded.
    pub marks: [Option<Mark>; DIRECTIONS],
    /// The radius at which the track of its units ends.
    pub reach_mm: f64,
}

impl Default for Ring {
    fn default() -> Self {
        Self {
            sums: [0; 2],
            marks: [None; DIRECTIONS],
            reach_mm: 0.0,
        }
    }
}

impl Ring {
    fn absorb(&mut self, other: &Self) {
        self.sums = std::array::from_fn(|index| self.sums[index].max(other.sums[index]));
        self.marks = std::array::from_fn(|index| self.marks[index].max(other.marks[index]));
        self.reach_mm = self.reach_mm.max(other.reach_mm);
    }
}

pub struct Tally {
    pub kind: Kind,
    pub counts: Vec<Count>,
    /// The recorded rings, by their inner radius in units of `ring_mm`.
    pub rings: BTreeMap<u64, Ring>,
    pub ring_mm: f64,
    strain: f32,
}

impl Tally {
    pub fn new(kind: Kind) -> Self {
        let count = |&measure: &Measure| Count {
            measure,
            total: 0,
            worst: 0,
            window: VecDeque::new(),
            window_sum: 0,
        };
        Self {
            kind,
            counts: kind.medium().measures().iter().map(count).collect(),
            rings: BTreeMap::new(),
            ring_mm: FIRST_RING_MM,
            strain: 0.0,
        }
    }

    /// Takes the units in rising order.
    pub fn add(&mut self, finding: &Finding) {
        let mark = match (finding.area, finding.condition) {
            (Area::Abandoned, _) => Mark::Abandoned,
            (_, Condition::Clean) => Mark::Clean,
            (_, Condition::Corrected) => Mark::Corrected,
            (_, Condition::Lost) => Mark::Lost,
        };
        let (start, end) = (
            self.kind.locate(finding.unit),
            self.kind.locate(finding.unit + 1),
        );
        let ring = self
            .rings
            .entry((start.radius_mm / self.ring_mm) as u64)
            .or_default();
        ring.reach_mm = ring.reach_mm.max(start.radius_mm).max(end.radius_mm);

        let first = start.turns.rem_euclid(1.0) * DIRECTIONS as f64;
        let arc = (end.turns - start.turns).clamp(0.0, 1.0) * DIRECTIONS as f64;
        for direction in first as usize..=(first + arc) as usize {
            let seen = &mut ring.marks[direction % DIRECTIONS];
            *seen = Some(mark).max(*seen);
        }
        // Debris and skipped defects say nothing of how the recording has aged.
        if mark != Mark::Abandoned {
            let counts = self.counts.iter_mut().zip(finding.counts);
            for ((count, errors), sum) in counts.zip(&mut ring.sums) {
                *sum = count.add(finding.unit, errors).max(*sum);
            }
            let strain = if mark == Mark::Lost {
                1.0
            } else {
                finding.strain
            };
            self.strain = self.strain.max(strain);
        }
        while self.rings.len() > MOST_RINGS {
            self.widen_rings();
        }
    }

    fn widen_rings(&mut self) {
        self.ring_mm *= 2.0;
        for (index, ring) in std::mem::take(&mut self.rings) {
            self.rings.entry(index / 2).or_default().absorb(&ring);
        }
    }

    /// The share of the last code's strength that the worst unit left unused.
    pub fn margin_percent(&self) -> u8 {
        (100.0 * (1.0 - self.strain)).round() as u8
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_window_is_eight_neighbouring_blocks_on_dvd() {
        let pie = &mut Tally::new(Kind::DvdR).counts[0];
        for unit in (0..20).chain([100]) {
            pie.add(Unit(unit), 35);
        }
        assert_eq!(
            pie.to_string(),
            "735 in all, at most 280 in 8 units (the limit is 280)"
        );
        assert_eq!(pie.add(Unit(107), 246), 281);
        assert!(pie.is_over_limit());
    }
}
