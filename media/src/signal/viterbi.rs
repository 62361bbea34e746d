//! Partial-response maximum-likelihood detection of PR(1,2,2,2,1).

use std::f32::consts::{PI, TAU};

use super::clock::Block;
use super::filter::{band, dot};
use super::i_mlse::Margins;
use super::rf::SAMPLES_PER_BIT;

/// What a mark of one bit should give, bit by bit.
pub(super) const TARGET: [f32; 5] = [1.0, 2.0, 2.0, 2.0, 1.0];
/// Of the adaptive equalizer, a bit apart. One more weight takes up the offset.
const TAPS: usize = 31;
/// The step of least-mean-squares adaptation.
const STEP: f32 = 0.0003;
/// Stands for the level of a branch that the code forbids.
const NEVER: f32 = 1e4;

/// Five bits in a row, the latest lowest, are a branch of the trellis. The last four are its state.
const BRANCHES: usize = 32;
const STATES: usize = 16;

/// Equalizes blocks to the target, and finds the likeliest bits.
pub(super) struct Viterbi {
    taps: [f32; TAPS],
    offset: f32,
    /// What each branch gives of late, which asymmetry moves from the ideal.
    levels: [f32; BRANCHES],
    trained: bool,
    pub(super) margins: Margins,
}

impl Viterbi {
    /// A detector for a signal that has met `gain` at each frequency, and has then the `power`.
    pub(super) fn new(gain: impl Fn(f32) -> f32, power: f32) -> Self {
        let tap = |index: usize| {
            let term = |f: f32| {
                let wanted = 2.0 + 4.0 * (TAU * f).cos() + 2.0 * (2.0 * TAU * f).cos();
                let given = gain(f) * (PI * f).sin() / (PI * f);
                // Where the lens passes next to nothing there is only noise to amplify.
                let inverse = given / (given * given + 0.003);
                wanted * inverse * (TAU * f * (index as f32 - (TAPS / 2) as f32)).cos()
            };
            // The levels were 1 for a space and -1 for a mark.
            -0.5 * power.sqrt() * band(0.5).map(term).sum::<f32>() / band(0.5).len() as f32
        };
        let level = |branch: usize| {
            let changes = branch ^ branch >> 1;
            match changes & changes >> 1 & 0b111 {
                0 => ideal(branch),
                _ => NEVER,
            }
        };
        Self {
            taps: std::array::from_fn(tap),
            offset: 0.0,
            levels: std::array::from_fn(level),
            trained: false,
            margins: Margins::default(),
        }
    }

    /// Whether each of the block's own bits is a mark.
    pub(super) fn detect(&mut self, block: &Block) -> Vec<bool> {
        let centres = block.samples.iter().skip(SAMPLES_PER_BIT / 2);
        let centres: Vec<_> = centres.step_by(SAMPLES_PER_BIT).copied().collect();
        // The first block is read again and again, so that no bit is lost to training.
        let passes = if block.locked && !self.trained { 4 } else { 1 };
        self.trained |= block.locked;
        let (mut equalized, mut branches) = (Vec::new(), Vec::new());
        for _ in 0..passes {
            let equalize = |window| dot(window, &self.taps) + self.offset;
            equalized = centres.windows(TAPS).map(equalize).collect();
            branches = self.likeliest_path(&equalized);
            if block.locked {
                self.adapt(&centres, &equalized, &branches);
            }
        }
        let own = block.cycles.start - TAPS / 2..block.cycles.end - TAPS / 2;
        let marks: Vec<_> = branches.iter().map(|branch| branch & 0b100 != 0).collect();
        if block.locked {
            let error = |(sample, &branch): (&f32, &u8)| sample - ideal(branch.into());
            let errors: Vec<_> = equalized.iter().zip(&branches).map(error).collect();
            self.margins.measure(&marks, &errors, own.clone());
        }
        marks[own].to_vec()
    }

    /// The branch at each sample, on the path whose levels lie closest to the samples.
    fn likeliest_path(&self, samples: &[f32]) -> Vec<u8> {
        let mut metrics = [0.0f32; STATES];
        let step = |&sample: &f32| {
            let metric = |branch: usize| {
                let miss = sample.clamp(-8.0, 8.0) - self.levels[branch];
                metrics[branch >> 1] + miss * miss
            };
            let low: [f32; STATES] = std::array::from_fn(metric);
            let high: [f32; STATES] = std::array::from_fn(|state| metric(STATES + state));
            let from_high: [bool; STATES] = std::array::from_fn(|state| high[state] < low[state]);
            metrics = std::array::from_fn(|s| if from_high[s] { high[s] } else { low[s] });
            from_high
        };
        let survivors: Vec<_> = samples.iter().map(step).collect();
        let best = (0..STATES).min_by(|&a, &b| metrics[a].total_cmp(&metrics[b]));
        let mut state = best.unwrap_or(0);
        let mut branches = vec![0; samples.len()];
        for (branch, from_high) in branches.iter_mut().zip(survivors).rev() {
            *branch = (state + STATES * usize::from(from_high[state])) as u8;
            state = usize::from(*branch >> 1);
        }
        branches
    }

    /// Moves the equalizer towards the ideal levels, and the levels towards what it then gives.
    fn adapt(&mut self, centres: &[f32], equalized: &[f32], branches: &[u8]) {
        let steps = centres.windows(TAPS).zip(equalized).zip(branches);
        // No code has a run this long, so it is blank disc and teaches nothing.
        let mut run = 0;
        for ((window, &sample), &branch) in steps {
            let branch = usize::from(branch);
            run = if branch % 31 == 0 { run + 1 } else { 0 };
            if run > 6 || dot(window, window) > 8.0 * TAPS as f32 {
                continue;
            }
            let error = STEP * (ideal(branch) - dot(window, &self.taps) - self.offset);
            for (tap, input) in self.taps.iter_mut().zip(window) {
                *tap += error * input;
            }
            self.offset += error;
            // Held near the ideal, the levels come back after any stretch of rubbish.
            let near = sample.clamp(ideal(branch) - 1.5, ideal(branch) + 1.5);
            self.levels[branch] += (near - self.levels[branch]) / 512.0;
        }
    }
}

/// The target's level for a branch, from -4 to 4.
fn ideal(branch: usize) -> f32 {
    let part = |(bit, weight)| weight * ((branch >> bit & 1) as f32 - 0.5);
    TARGET.into_iter().enumerate().map(part).sum()
}
