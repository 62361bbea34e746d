//! The read channel: from the pick-up's signal back to levels.

use std::f32::consts::TAU;
use std::io::{self, Read};

use super::clock::{Channel, Clock};
use super::filter::{Response, roll_off};
use super::rf::SAMPLES_PER_BIT;
use super::slicer::Slicer;
use super::ticks::Reference;
use super::viterbi::Viterbi;
use super::{Optics, Waveform};
use crate::{Error, Kind, Medium, Result};

/// How bits are told from the equalized signal.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Detector {
    /// A threshold after the linear equalizer.
    Slicer,
    /// A threshold after the limit equalizer. BD-R only.
    Limit,
    /// Viterbi detection of PR(1,2,2,2,1).
    Viterbi,
}

impl Detector {
    /// The one that the standard of `kind` measures with.
    pub fn of(kind: Kind) -> Self {
        match kind {
            Kind::BdR100 | Kind::BdR128 => Self::Viterbi,
            _ if kind.medium() == Medium::Bd => Self::Limit,
            _ => Self::Slicer,
        }
    }
}

/// How good a signal is. Both are shares, so 0.08 is 8 %.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Quality {
    /// The standard deviation of the edges from the clock, over the length of a bit.
    Jitter(f32),
    /// Its counterpart for the Viterbi detector.
    IMlse(f32),
}

impl Quality {
    pub(super) fn share(self) -> f32 {
        let (Self::Jitter(share) | Self::IMlse(share)) = self;
        share
    }
}

enum Stage {
    Slicer(Slicer),
    Viterbi(Box<Viterbi>),
}

/// Reads as the channel bits in an RF waveform, packed as [`decode`](crate::decode) takes them.
pub struct Playback<'a> {
    clock: Clock<'a>,
    stage: Stage,
    marks: Vec<bool>,
    /// How many of the marks have been read.
    taken: usize,
    eye: Vec<f32>,
}

impl<'a> Playback<'a> {
    /// Samples of each bit in the [`eye`](Self::eye).
    pub const EYE_SAMPLES: usize = SAMPLES_PER_BIT;

    /// Starts to read `waveform`, which may have any scale, offset, polarity and sample rate.
    ///
    /// It uses the detector of `kind`. Told of a BD-R with 25 GB layers, it still notices the
    /// closed eye of denser ones.
    pub fn new(kind: Kind, mut waveform: Waveform<'a>) -> Result<Self> {
        const TRIAL_SAMPLES: usize = 1 << 17;
        if Detector::of(kind) == Detector::Limit {
            let head = waveform.peek(TRIAL_SAMPLES)?;
            let trial = |kind| -> Result<f32> {
                let head = head.iter().take(TRIAL_SAMPLES).copied().collect();
                let head = Waveform::new(waveform.sample_rate(), std::iter::once(Ok(head)));
                let mut playback = Playback::with_detector(kind, head, Detector::of(kind))?;
                while playback.advance()? {}
                Ok(playback.quality().map_or(1.0, Quality::share))
            };
            let jitter = trial(kind)?;
            if jitter > 0.15 && trial(Kind::BdR100)? < jitter - 0.04 {
                return Self::with_detector(Kind::BdR100, waveform, Detector::Viterbi);
            }
        }
        Self::with_detector(kind, waveform, Detector::of(kind))
    }

    /// [`new`](Self::new), with a detector of the caller's choice.
    pub fn with_detector(kind: Kind, waveform: Waveform<'a>, detector: Detector) -> Result<Self> {
        let optics = Optics::of(kind);
        let stage = match (kind.medium(), detector) {
            (Medium::Hdsd, _) => {
                let text = "HDSD's data is read from the camera's picture, not from a waveform";
                return Err(Error::Invalid(text.into()));
            }
            (_, Detector::Slicer) => Stage::Slicer(Slicer::new(false)),
            (Medium::Bd, Detector::Limit) => Stage::Slicer(Slicer::new(true)),
            (_, Detector::Limit) => {
                return Err(Error::Invalid("the limit equalizer is for BD-R".into()));
            }
            (_, Detector::Viterbi) => {
                let equalizer = linear_equalizer(kind);
                let power = optics.power(|f| optics.code_spectrum(f) * equalizer(f).powi(2));
                let gain = |f| optics.transfer(f) * equalizer(f);
                Stage::Viterbi(Box::new(Viterbi::new(gain, power)))
            }
        };
        Ok(Self {
            clock: Clock::new(channel(kind), waveform)?,
            stage,
            marks: Vec::new(),
            taken: 0,
            eye: Vec::new(),
        })
    }

    /// The quality of all that has been read. `None` if no clock was found in it.
    pub fn quality(&self) -> Option<Quality> {
        match &self.stage {
            Stage::Slicer(slicer) => slicer.jitter().map(Quality::Jitter),
            Stage::Viterbi(viterbi) => viterbi.margins.i_mlse().map(Quality::IMlse),
        }
    }

    /// The latest few thousand bits as the slicer met them, or as the Viterbi detector's own
    /// equalizer did. Each starts with the sample on its edge, and 0 is the slicing level.
    pub fn eye(&self) -> &[f32] {
        &self.eye
    }

    /// Detects another block, if there is one.
    fn advance(&mut self) -> Result<bool> {
        let Some(mut block) = self.clock.next_block()? else {
            return Ok(false);
        };
        self.marks.drain(..std::mem::take(&mut self.taken));
        self.marks.extend(match &mut self.stage {
            Stage::Slicer(slicer) => slicer.detect(&mut block),
            Stage::Viterbi(viterbi) => viterbi.detect(&block),
        });
        let own = block.cycles.start * SAMPLES_PER_BIT..block.cycles.end * SAMPLES_PER_BIT;
        if block.locked && own.len() >= self.eye.len() {
            self.eye = block.samples[own].to_vec();
        }
        Ok(true)
    }
}

impl Read for Playback<'_> {
    fn read(&mut self, levels: &mut [u8]) -> io::Result<usize> {
        let as_io = |error| match error {
            Error::Host(error) => error,
            other => io::Error::other(other),
        };
        while self.marks.len() - self.taken < 8 && self.advance().map_err(as_io)? {}
        let (bytes, _) = self.marks[self.taken..].as_chunks::<8>();
        for (level, marks) in levels.iter_mut().zip(bytes) {
            *level = marks
                .iter()
                .fold(0, |byte, &mark| byte << 1 | u8::from(mark));
        }
        let count = levels.len().min(bytes.len());
        self.taken += 8 * count;
        Ok(count)
    }
}

/// What the clock has to know of the marks, or of the embossed pits, on a disc of `kind`.
pub(super) fn channel(kind: Kind) -> Channel {
    let optics = Optics::of(kind);
    let (cell, reference) = match kind.medium() {
        Medium::Hdsd => (32, Reference::SparseEdges),
        _ => (128, Reference::Edges),
    };
    Channel {
        rate: optics.bit_rate.into(),
        density: SAMPLES_PER_BIT,
        cell,
        equalizer: Response::new(linear_equalizer(kind), 1.3 * optics.cutoff(), 14.0),
        reference,
    }
}

/// The gain at each frequency: three taps that lift the shortest marks, and a low-pass filter
/// against the noise beyond the lens's reach.
fn linear_equalizer(kind: Kind) -> impl Fn(f32) -> f32 {
    let optics = Optics::of(kind);
    let (side_tap, distance) = match kind.medium() {
        // The example in annex F.
        Medium::Dvd => (0.175, 2.093),
        // 5.8 dB at 2T.
        Medium::Bd => (0.2375, 2.0),
        Medium::Cd => (0.1, 2.0),
        Medium::Hdsd => (0.3, 2.0),
    };
    let pass = f32::min(optics.highest_tone() * 1.1, optics.cutoff()).max(0.6 * optics.cutoff());
    move |f| {
        let boost = 1.0 + 2.0 * side_tap * (1.0 - (TAU * f * distance).cos());
        boost * roll_off(f, pass, 1.3 * optics.cutoff())
    }
}
