//! Finds the frames of any groove in its signal.

use super::{adip, atip, embossed, pre_pit};
use crate::signal::Waveform;
use crate::signal::clock::{Channel, Clock};
use crate::signal::filter::dot;
use crate::{Fact, Kind, Medium, Result};

/// Features on either side of its place within which a frame is first sought.
const NEARBY: usize = 8;

/// What a stretch of groove tells: a pre-pit block, an ADIP word, an ATIP frame or an embossed
/// sector. Both lists are empty if it could not be read.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct GrooveFrame {
    /// Its address, and what else it holds as it stands there.
    pub address: Vec<Fact>,
    /// The maker's fields that it holds or completes.
    pub fields: Vec<Fact>,
}

/// How well a cycle of the signal matches each of a format's two templates.
///
/// There are two for each cycle, and a frame uses every second one: the first of the two if the
/// signal has its own polarity, and the second if it is inverted.
pub(super) type Feature = [f32; 2];

/// One medium's groove, as the reader meets it.
pub(super) trait Format {
    fn channel(&self) -> Channel;

    /// What to multiply a cycle's samples with, to get its features.
    fn templates(&self) -> [Vec<f32>; 2];

    /// How many samples later the clock starts its cycles when the signal is inverted.
    fn inversion_delay(&self) -> usize;

    /// Cycles in a frame.
    fn cycles(&self) -> usize;

    /// How much `features` look like the start of a frame.
    fn score(&self, features: &[Feature]) -> f32;

    /// The frame that `features` start with, if its checks pass.
    fn read(&mut self, features: &[Feature]) -> Option<GrooveFrame>;
}

/// The frames in a groove's signal, in turn.
pub struct GrooveReader<'a> {
    clock: Clock<'a>,
    format: Box<dyn Format>,
    templates: [Vec<f32>; 2],
    /// From `slack` before the place where the next frame should start.
    features: Vec<Feature>,
    slack: usize,
    ended: bool,
}

impl<'a> GrooveReader<'a> {
    /// Starts to read `waveform`, which may have any scale, offset, polarity and sample rate.
    pub fn new(kind: Kind, waveform: Waveform<'a>) -> Result<Self> {
        let format: Box<dyn Format> = match kind.medium() {
            Medium::Dvd => Box::new(pre_pit::Reader::new(kind)),
            Medium::Bd => Box::new(adip::Reader::new(kind)),
            Medium::Cd => Box::new(atip::Reader(kind)),
            Medium::Hdsd => Box::new(embossed::Reader::new()),
        };
        let slack = format.cycles() / 16;
        Ok(Self {
            clock: Clock::new(format.channel(), waveform)?,
            templates: format.templates(),
            features: vec![[0.0; 2]; slack],
            slack,
            ended: false,
            format,
        })
    }

    fn fill(&mut self, count: usize) -> Result<()> {
        let (density, delay) = (self.templates[0].len(), self.format.inversion_delay());
        while !self.ended && self.features.len() < count {
            let Some(block) = self.clock.next_block()? else {
                self.ended = true;
                self.features.extend(vec![[0.0; 2]; 2 * self.slack]);
                break;
            };
            for start in block.cycles.map(|cycle| cycle * density) {
                for (start, sign) in [(start, 1.0), (start + delay, -1.0)] {
                    let cycle = &block.samples[start..start + density];
                    let feature = self.templates.each_ref().map(|t| sign * dot(cycle, t));
                    self.features.push(feature);
                }
            }
        }
        Ok(())
    }

    fn next_frame(&mut self) -> Result<Option<GrooveFrame>> {
        let length = 2 * self.format.cycles();
        self.fill(2 * length + self.slack)?;
        let Some(room) = self.features.len().checked_sub(length + self.slack) else {
            return Ok(None);
        };
        // First look where the frame should be, then further and further from there.
        let (mut frame, mut start) = (None, self.slack);
        let near = self.slack - NEARBY..self.slack + NEARBY;
        for starts in [near, 0..2 * self.slack, 0..length] {
            let score = |start| (self.format.score(&self.features[start..]), start);
            let scores = starts.clone().take_while(|&start| start <= room).map(score);
            let best = scores.max_by(|a, b| a.0.total_cmp(&b.0)).map_or(0, |b| b.1);
            // The best at the rim may be the flank of a better one just outside.
            if starts.end < length && !(starts.start + 2..starts.end - 2).contains(&best) {
                continue;
            }
            frame = self.format.read(&self.features[best..]);
            if frame.is_some() {
                start = best;
                break;
            }
        }
        self.features.drain(..start + length - self.slack);
        Ok(Some(frame.unwrap_or_default()))
    }
}

impl Iterator for GrooveReader<'_> {
    type Item = Result<GrooveFrame>;

    fn next(&mut self) -> Option<Self::Item> {
        self.next_frame().transpose()
    }
}
