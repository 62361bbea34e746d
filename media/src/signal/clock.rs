//! Gain control and clock recovery, for the data and the wobble of every disc.
//!
//! The clock looks ahead where a drive's phase-locked loop can only look back. It takes the phase
//! at each place from the ticks on both sides, so it needs no time to lock, at the start of a
//! waveform or after a dropout.

use std::ops::Range;

use super::Waveform;
use super::filter::Response;
use super::ticks::{self, Reference, Tick};
use crate::{Error, Result};

/// Cells in a block.
const BLOCK: usize = 32;
/// Cells on either side of a block that its clock rests on.
const FLANK: usize = 8;
/// Cells behind and ahead that set the gain, and that a search for the clock sees.
const BEHIND: usize = 32;
const AHEAD: usize = 128;

/// What the clock has to know of a signal. A cycle is a channel bit or a wobble.
pub(super) struct Channel {
    /// Cycles a second.
    pub(super) rate: f64,
    /// Samples to take of each cycle.
    pub(super) density: usize,
    /// Cycles in a cell, which gives one measurement of the phase.
    pub(super) cell: usize,
    /// The filter at the input.
    pub(super) equalizer: Response,
    pub(super) reference: Reference,
}

/// Samples in step with the clock, around a level of 0 and with a power of 1.
pub(super) struct Block {
    /// The first of each cycle lies on a bit's edge or a wobble's crest.
    pub(super) samples: Vec<f32>,
    /// The block's own cycles. The others overlap its neighbours, so filters need no memory.
    pub(super) cycles: Range<usize>,
    /// Whether there was a clock in the signal. If not, the last one ran on.
    pub(super) locked: bool,
}

/// Turns a waveform into blocks.
pub(super) struct Clock<'a> {
    channel: Channel,
    equalized: Waveform<'a>,
    held: Vec<f32>,
    /// Where in `held` the next cycle starts.
    next: f64,
    /// Samples of `held` in a cycle.
    period: f64,
    locked: bool,
}

impl<'a> Clock<'a> {
    pub(super) fn new(channel: Channel, waveform: Waveform<'a>) -> Result<Self> {
        // A file of floating-point samples can hold anything.
        let mut waveform = waveform.changed(|samples| {
            for sample in samples {
                *sample = if sample.abs() < 1e12 { *sample } else { 0.0 };
            }
        });
        let density = channel.input_density(&mut waveform)?;
        Ok(Self {
            equalized: channel.equalize(waveform, density),
            held: Vec::new(),
            next: 0.0,
            period: channel.density as f64,
            locked: false,
            channel,
        })
    }

    pub(super) fn next_block(&mut self) -> Result<Option<Block>> {
        let Channel { cell, density, .. } = self.channel;
        let behind = (self.next as usize).saturating_sub(BEHIND * cell * density);
        self.held.drain(..behind.min(self.held.len()));
        self.next -= behind as f64;
        while self.held.len() < (BEHIND + AHEAD) * cell * density {
            let Some(piece) = self.equalized.next() else {
                break;
            };
            self.held.extend(piece?);
        }
        let left = (self.held.len() as f64 - self.next) / self.period;
        if left < 0.5 {
            return Ok(None);
        }

        let (near, far) = (self.span(FLANK, BLOCK + FLANK), self.span(BEHIND, AHEAD));
        let (far_level, gain) = self.channel.level_and_gain(&self.held[far.clone()]);
        let level = match self.channel.reference {
            Reference::SparseEdges => far_level,
            _ => self.channel.level_and_gain(&self.held[near.clone()]).0,
        };
        let ticks = self.ticks(near, level, gain);
        self.locked = self.locked && self.follow(&ticks) || self.find(&ticks, level, gain);
        let phases = match self.locked {
            true => ticks::phases(&ticks, self.period, cell, FLANK, BLOCK + 2 * FLANK),
            false => vec![0.0; BLOCK + 2 * FLANK],
        };

        let start_of = |cycle: f64| {
            let place = cycle / cell as f64 + FLANK as f64 - 0.5;
            let (before, after) = (phases[place as usize], phases[place as usize + 1]);
            let phase = before + (after - before) * (place - place as usize as f64);
            self.next + (cycle + phase) * self.period
        };
        let (overlap, count) = (cell / 2, (BLOCK * cell).min(left.round() as usize));
        let step = self.period / density as f64;
        let mut samples = Vec::with_capacity((count + 2 * overlap) * density);
        for cycle in 0..count + 2 * overlap {
            let start = start_of(cycle as f64 - overlap as f64);
            let sample = |index| interpolate(&self.held, start + index as f64 * step);
            samples.extend((0..density).map(|index| (sample(index) - level) * gain));
        }
        self.next = match count < BLOCK * cell {
            true => self.held.len() as f64,
            false => start_of(count as f64),
        };
        Ok(Some(Block {
            samples,
            cycles: overlap..overlap + count,
            locked: self.locked,
        }))
    }

    /// The samples from so many cells behind the next cycle to so many ahead.
    fn span(&self, behind: usize, ahead: usize) -> Range<usize> {
        let cell = self.channel.cell as f64 * self.period;
        let end = (self.next + ahead as f64 * cell) as usize;
        (self.next - behind as f64 * cell) as usize..end.min(self.held.len())
    }

    /// The ticks in `span`, timed from the next cycle.
    fn ticks(&self, span: Range<usize>, level: f32, gain: f32) -> Vec<Tick> {
        let start = span.start as f64 - self.next;
        self.channel.ticks(&self.held[span], start, level, gain)
    }

    /// Corrects the period, if the ticks keep nearly to it.
    fn follow(&mut self, ticks: &[Tick]) -> bool {
        let (cell, nominal) = (self.channel.cell, self.channel.density as f64);
        let refine = |period| ticks::refine(ticks, period, cell, FLANK, BLOCK + 2 * FLANK);
        // A period far off can seem steady once, but then leads to one that is not.
        let period = refine(self.period)
            .and_then(refine)
            .filter(|period| (period / nominal - 1.0).abs() < 2.0 * ticks::RANGE);
        self.period = period.unwrap_or(self.period);
        period.is_some()
    }

    /// Searches the signal ahead for another period, and follows that.
    fn find(&mut self, ticks: &[Tick], level: f32, gain: f32) -> bool {
        let ahead = self.ticks(self.span(0, AHEAD), level, gain);
        let line = ticks::search(&ahead, self.channel.density as f64, self.channel.cell);
        line.is_clear() && {
            self.period = line.period;
            self.follow(ticks)
        }
    }
}

impl Channel {
    fn equalize<'a>(&self, waveform: Waveform<'a>, density: f64) -> Waveform<'a> {
        let step = density / self.density as f64;
        self.equalizer.apply(waveform, density, move || step)
    }

    fn ticks(&self, samples: &[f32], start: f64, level: f32, gain: f32) -> Vec<Tick> {
        let scaled: Vec<_> = samples.iter().map(|s| (s - level) * gain).collect();
        self.reference.ticks(&scaled, start, self.density)
    }

    /// The waveform's samples in a cycle. Sound editors refuse rates of many megahertz, so files
    /// get relabelled: if the stated rate shows no clock, every other likely one is tried.
    fn input_density(&self, waveform: &mut Waveform<'_>) -> Result<f64> {
        let own = self.density as f64;
        let stated = f64::from(waveform.sample_rate()) / self.rate;
        let stated = Some(stated).filter(|density| (own / 6.0..own * 64.0).contains(density));
        let mut line_at = |density: f64| -> Result<_> {
            let count = (density * (AHEAD * self.cell) as f64) as usize;
            let mut head = waveform.peek(count)?;
            head.truncate(count);
            let head = self.equalize(Waveform::new(0, std::iter::once(Ok(head))), density);
            let samples = head.collect::<Result<Vec<_>>>()?.concat();
            let (level, gain) = self.level_and_gain(&samples);
            let line = ticks::search(&self.ticks(&samples, 0.0, level, gain), own, self.cell);
            Ok(line.is_steady().then_some(line))
        };
        // Timing marks, all of one length, would suit many rates.
        let is_ambiguous = matches!(self.reference, Reference::SparseEdges);
        if let Some(stated) = stated
            && (is_ambiguous || line_at(stated)?.is_some())
        {
            return Ok(stated);
        }
        let (mut best, mut density) = (None, own / 4.0);
        while density < own * 16.0 {
            if let Some(line) = line_at(density)?
                && best.is_none_or(|(strength, _)| line.strength > strength)
            {
                best = Some((line.strength, density * line.period / own));
            }
            density *= 1.0 + 1.5 * ticks::RANGE;
        }
        best.map(|(_, density)| density).or(stated).ok_or_else(|| {
            Error::Invalid(format!(
                "no clock of this medium is in the waveform, and {} samples a second do not suit it",
                waveform.sample_rate()
            ))
        })
    }

    /// The slicing level of `samples`, and the gain that gives them a power of 1. Blank stretches
    /// and dropouts count for neither.
    fn level_and_gain(&self, samples: &[f32]) -> (f32, f32) {
        let cells: Vec<_> = samples
            .chunks(self.cell * self.density)
            .map(mean_and_variance)
            .collect();
        let mut variances: Vec<_> = cells.iter().map(|&(_, variance)| variance).collect();
        variances.sort_by(|a, b| b.total_cmp(a));
        let lively = variances.get(variances.len() / 32).unwrap_or(&0.0) / 4.0;
        let (means, variances): (Vec<_>, Vec<_>) =
            cells.into_iter().filter(|cell| cell.1 >= lively).unzip();
        let (mean, between_cells) = mean_and_variance(&means);
        let power = mean_and_variance(&variances).0 + between_cells;
        let level = match self.reference {
            Reference::SparseEdges => midway(samples, mean),
            _ => mean,
        };
        (level, if power > 1e-24 { power.powf(-0.5) } else { 0.0 })
    }
}

fn mean_and_variance(samples: &[f32]) -> (f32, f32) {
    let count = samples.len().max(1) as f32;
    let mean = samples.iter().sum::<f32>() / count;
    let squares = samples.iter().map(|sample| (sample - mean).powi(2));
    (mean, squares.sum::<f32>() / count)
}

/// The level halfway between the mean of the samples above it and that of those below.
fn midway(samples: &[f32], guess: f32) -> f32 {
    (0..4).fold(guess, |level, _| {
        let (high, low): (Vec<_>, Vec<_>) = samples.iter().partition(|&&sample| sample > level);
        match high.is_empty() || low.is_empty() {
            true => level,
            false => (mean_and_variance(&high).0 + mean_and_variance(&low).0) / 2.0,
        }
    })
}

/// The cubic through the four samples around `place`. The ends stand for what lies beyond them.
fn interpolate(samples: &[f32], place: f64) -> f32 {
    let index = place as usize;
    let Some(&[a, b, c, d]) = samples.get(index.wrapping_sub(1)..index + 3) else {
        return samples[index.min(samples.len() - 1)];
    };
    let t = (place - index as f64) as f32;
    b + 0.5 * t * (c - a + t * (2.0 * a - 5.0 * b + 4.0 * c - d + t * (3.0 * (b - c) + d - a)))
}
