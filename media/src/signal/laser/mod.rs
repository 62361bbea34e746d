//! Write strategies: the laser's power while it records.

mod bd;
mod dvd;

use std::fmt;
use std::ops::Range;
use std::str::FromStr;

use super::track::{CONTEXT_BITS, Piece};
use super::{Optics, Waveform};
use crate::{Error, Kind, Medium, Result};

/// The power in milliwatts that full scale stands for in a [`laser`](super::laser()) waveform.
pub const FULL_SCALE_MW: f32 = 16.0;

/// How the laser forms a mark. It parses from its name.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Strategy {
    /// CD-R: one pulse as long as the mark.
    Plain,
    /// DVD-R: a top pulse and a train of pulses, timed by the pre-pits' write strategy code.
    Basic,
    /// BD-R: one pulse fewer than the mark has bits.
    NMinus1,
    /// BD-R: one pulse for every two bits.
    NOver2,
    /// BD-R: one long pulse with a lower middle.
    Castle,
    /// BD-R: N-1 with a movable last pulse, adapted to the spaces on both sides.
    ExtendedNMinus1,
    /// BD-R: the castle, adapted to the spaces on both sides.
    ExtendedCastle,
}

impl Strategy {
    /// Every strategy.
    pub const ALL: &[Self] = &[
        Self::Plain,
        Self::Basic,
        Self::NMinus1,
        Self::NOver2,
        Self::Castle,
        Self::ExtendedNMinus1,
        Self::ExtendedCastle,
    ];

    /// The usual one for `kind`. Holograms have none.
    pub fn of(kind: Kind) -> Option<Self> {
        match kind {
            Kind::BdR100 | Kind::BdR128 => Some(Self::ExtendedNMinus1),
            _ => Self::on(kind.medium()).next(),
        }
    }

    /// The name that commands take.
    pub const fn name(self) -> &'static str {
        match self {
            Self::Plain => "plain",
            Self::Basic => "basic",
            Self::NMinus1 => "n-1",
            Self::NOver2 => "n/2",
            Self::Castle => "castle",
            Self::ExtendedNMinus1 => "extended-n-1",
            Self::ExtendedCastle => "extended-castle",
        }
    }

    /// The medium that it is for.
    pub const fn medium(self) -> Medium {
        match self {
            Self::Plain => Medium::Cd,
            Self::Basic => Medium::Dvd,
            _ => Medium::Bd,
        }
    }

    fn on(medium: Medium) -> impl Iterator<Item = Self> {
        let all = Self::ALL.iter().copied();
        all.filter(move |strategy| strategy.medium() == medium)
    }
}

impl fmt::Display for Strategy {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

impl FromStr for Strategy {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let name = text.trim().to_ascii_lowercase();
        let name = name.replace("n-2", "n/2").replace("n2", "n/2");
        let all = || Self::ALL.iter().copied();
        all().find(|s| s.name() == name).ok_or_else(|| {
            let names = names(all());
            Error::Invalid(format!(
                "no write strategy is named {text:?}; choose from {names}"
            ))
        })
    }
}

fn names(strategies: impl Iterator<Item = Strategy>) -> String {
    let names: Vec<_> = strategies.map(Strategy::name).collect();
    names.join(", ")
}

/// A mark and the spaces around it, in channel bits.
#[derive(Clone, Copy, Debug)]
struct Mark {
    before: i32,
    length: i32,
    after: i32,
}

/// A power in milliwatts, and when it is held: in steps from the mark's leading edge.
type Pulse = (Range<i32>, f32);

/// One medium's laser.
struct Laser {
    /// Steps in a channel bit: the resolution of the strategy's timings, and one sample each.
    steps: i32,
    /// The power between marks.
    space_power: f32,
    /// The pulses of a mark. Later ones go over earlier ones.
    pulses: Box<dyn Fn(Mark) -> Vec<Pulse>>,
}

/// The power that records `pieces`.
pub(super) fn write<'a>(
    kind: Kind,
    strategy: Option<Strategy>,
    pieces: impl Iterator<Item = Result<Piece>> + 'a,
) -> Result<Waveform<'a>> {
    let medium = kind.medium();
    let Some(usual) = Strategy::of(kind) else {
        return Err(Error::Invalid(format!(
            "{medium} records a whole page in one flash, so it has no write strategy"
        )));
    };
    let strategy = strategy.unwrap_or(usual);
    if strategy.medium() != medium {
        let names = names(Strategy::on(medium));
        return Err(Error::Invalid(format!(
            "{medium} has no write strategy {strategy}; choose from {names}"
        )));
    }
    let laser = match strategy {
        Strategy::Plain => Laser {
            steps: 4,
            space_power: 0.7,
            pulses: Box::new(|mark| vec![(0..4 * mark.length, 7.0)]),
        },
        Strategy::Basic => dvd::laser(dvd::code(kind)),
        _ => bd::laser(strategy),
    };
    let sample_rate = Optics::of(kind).bit_rate * laser.steps as u32;
    let pieces = pieces.map(move |piece| Ok(laser.power(&piece?)));
    Ok(Waveform::new(sample_rate, pieces))
}

impl Laser {
    fn power(&self, piece: &Piece) -> Vec<f32> {
        let samples = piece.bits() as i32 * self.steps;
        let mut power = vec![self.space_power / FULL_SCALE_MW; samples as usize];
        let marks = piece.marks();
        let gap = |before: usize| {
            let pair = marks.get(before..)?.first_chunk::<2>()?;
            Some((pair[1].start - pair[0].end) as i32)
        };
        for (index, bits) in marks.iter().enumerate() {
            let mark = Mark {
                before: index.checked_sub(1).and_then(gap).unwrap_or(i32::MAX),
                length: bits.len() as i32,
                after: gap(index).unwrap_or(i32::MAX),
            };
            let edge = (bits.start as i32 - CONTEXT_BITS as i32) * self.steps;
            for (steps, milliwatts) in (self.pulses)(mark) {
                let [start, end] = [steps.start, steps.end].map(|s| (edge + s).clamp(0, samples));
                power[start as usize..end.max(start) as usize].fill(milliwatts / FULL_SCALE_MW);
            }
        }
        power
    }
}

#[cfg(test)]
mod tests;
