//! The moments at which a signal shows its clock, and the period and phase that they keep.

use std::f32::consts::TAU;

use super::filter::dot;

/// A search finds a clock that is this share off nominal.
pub(super) const RANGE: f64 = 0.08;
/// The phase at a cell comes from the cells closer to it than this.
const SMOOTHING: usize = 5;

/// What in a signal keeps time.
#[derive(Clone, Copy, Debug)]
pub(super) enum Reference {
    /// The edges of a code that is as long high as low.
    Edges,
    /// Edges that may be far apart, with any share of each level.
    SparseEdges,
    /// The crests of a wobble.
    Crests,
}

/// A moment at which a cycle seems to start.
#[derive(Clone, Copy, Debug)]
pub(super) struct Tick {
    /// In samples.
    time: f64,
    /// How far to trust it.
    weight: f32,
}

impl Reference {
    /// The ticks of `samples`, which begin at time `start` and have about `density` a cycle.
    pub(super) fn ticks(self, samples: &[f32], start: f64, density: usize) -> Vec<Tick> {
        let tick = |index: usize, offset: f32, weight| Tick {
            time: start + index as f64 + f64::from(offset),
            weight,
        };
        if let Self::Crests = self {
            let angles = (0..density).map(|index| TAU * index as f32 / density as f32);
            let (sines, cosines): (Vec<_>, Vec<_>) = angles.map(f32::sin_cos).unzip();
            let crest = |(index, cycle): (usize, &[f32])| {
                let tone = Phasor(dot(cycle, &cosines), dot(cycle, &sines));
                let offset = tone.turns().rem_euclid(1.0) * density as f32;
                tick(index * density, offset, tone.power().sqrt())
            };
            // A faint one may be what leaks in from a tone of quite another frequency.
            let is_crest = |tick: &Tick| tick.weight > 0.175 * density as f32;
            let cycles = samples.chunks_exact(density).enumerate();
            return cycles.map(crest).filter(is_crest).collect();
        }
        // Noise and the neighbouring marks move a steep edge least.
        let edge = |(index, slope): (usize, &[f32])| {
            let (before, after) = (slope[density / 2], slope[density / 2 + 1]);
            let weight = (slope[0] - slope[density + 1]).powi(4);
            ((before < 0.0) != (after < 0.0)).then(|| {
                tick(
                    index + density / 2,
                    before / (before - after),
                    weight.min(9.0),
                )
            })
        };
        let slopes = samples.windows(density + 2);
        slopes.enumerate().filter_map(edge).collect()
    }
}

#[derive(Clone, Copy, Debug, Default)]
struct Phasor(f32, f32);

impl Phasor {
    fn new(length: f32, turns: f64) -> Self {
        let (sine, cosine) = (TAU * (turns - turns as i64 as f64) as f32).sin_cos();
        Self(length * cosine, length * sine)
    }

    fn add(&mut self, other: Self, weight: f32) {
        *self = Self(self.0 + weight * other.0, self.1 + weight * other.1);
    }

    /// The product with the conjugate of `other`.
    fn against(self, other: Self) -> Self {
        let real = self.0 * other.0 + self.1 * other.1;
        Self(real, self.1 * other.0 - self.0 * other.1)
    }

    fn power(self) -> f32 {
        self.0 * self.0 + self.1 * self.1
    }

    fn turns(self) -> f32 {
        self.1.atan2(self.0) / TAU
    }
}

/// The ticks of one cell.
#[derive(Clone, Copy, Debug, Default)]
struct Cell {
    /// How they lie against the clock.
    sum: Phasor,
    /// The power that the sum would have if they came at random.
    chance: f32,
}

/// `count` cells against a clock of `period` that ticks at time 0, `behind` of them before that.
fn cells(ticks: &[Tick], period: f64, cell: usize, behind: usize, count: usize) -> Vec<Cell> {
    let mut cells = vec![Cell::default(); count];
    for tick in ticks {
        let cycles = tick.time / period;
        if let Some(cell) = cells.get_mut((cycles / cell as f64 + behind as f64) as usize) {
            cell.sum.add(Phasor::new(tick.weight, cycles), 1.0);
            cell.chance += tick.weight * tick.weight;
        }
    }
    cells
}

/// The period of ticks that keep nearly to `period`, from how their phase turns cell by cell.
pub(super) fn refine(
    ticks: &[Tick],
    period: f64,
    cell: usize,
    behind: usize,
    count: usize,
) -> Option<f64> {
    let cells = cells(ticks, period, cell, behind, count);
    let (mut turn, mut chance) = (Phasor::default(), 0.0);
    for pair in cells.windows(2) {
        turn.add(pair[1].sum.against(pair[0].sum), 1.0);
        chance += pair[0].chance * pair[1].chance;
    }
    let power: f32 = cells.iter().map(|cell| cell.sum.power()).sum();
    let steady = turn.power().sqrt() > f32::max(0.4 * power, 4.0 * chance.sqrt());
    steady.then(|| period / (1.0 - f64::from(turn.turns()) / cell as f64))
}

/// How many cycles late the ticks come in the middle of each cell: less than half a cycle at
/// time 0, and without a jump from there.
pub(super) fn phases(
    ticks: &[Tick],
    period: f64,
    cell: usize,
    behind: usize,
    count: usize,
) -> Vec<f64> {
    let cells = cells(ticks, period, cell, behind, count);
    let smooth = |centre: usize| {
        let mut sum = Phasor::default();
        for (index, &cell) in cells.iter().enumerate() {
            let weight = SMOOTHING.saturating_sub(index.abs_diff(centre));
            sum.add(cell.sum, weight as f32);
        }
        sum
    };
    let smoothed: Vec<_> = (0..count).map(smooth).collect();
    // Through a dropout the phase stands still.
    let faint = smoothed.iter().map(|sum| sum.power()).fold(0.0, f32::max) / 100.0;
    let first = smoothed.iter().find(|sum| sum.power() > faint);
    let mut phase = first.map_or(0.0, |sum| f64::from(sum.turns()));
    let unwrap = |sum: &Phasor| {
        if sum.power() > faint {
            let change = f64::from(sum.turns()) - phase;
            phase += change - change.round();
        }
        phase
    };
    let phases: Vec<_> = smoothed.iter().map(unwrap).collect();
    let whole = phases[behind].round();
    phases.into_iter().map(|phase| phase - whole).collect()
}

/// The strongest line in the spectrum of some ticks.
#[derive(Clone, Copy, Debug)]
pub(super) struct Line {
    pub(super) period: f64,
    /// Its power over that of ticks at random.
    pub(super) strength: f32,
    /// The same, where no stretch counts for much more than another.
    evenness: f32,
}

impl Line {
    /// Whether some of the ticks surely keep this period.
    pub(super) fn is_clear(self) -> bool {
        self.strength > 2.0
    }

    /// Whether most do. A repeated pattern, such as a run-in, has further lines that are only clear.
    pub(super) fn is_steady(self) -> bool {
        self.evenness > 2.5
    }
}

/// Looks for a clock within [`RANGE`] of the `nominal` period.
pub(super) fn search(ticks: &[Tick], nominal: f64, cell: usize) -> Line {
    // Stretches of two cells are short enough for the drift, and their powers add up.
    let stretch = 2.0 * cell as f64;
    let step = 0.25 / stretch;
    let count = (2.0 * RANGE / step) as usize + 2;
    let stretch_of = |tick: &Tick| (tick.time / nominal / stretch) as i64;
    let (mut powers, mut shares) = (vec![0.0; count], vec![0.0; count]);
    let (mut all_chance, mut stretches) = (f32::MIN_POSITIVE, 0.0);
    for ticks in ticks.chunk_by(|a, b| stretch_of(a) == stretch_of(b)) {
        let mut sums = vec![Phasor::default(); count];
        let mut chance = f32::MIN_POSITIVE;
        for tick in ticks {
            let cycles = tick.time / nominal;
            let mut phasor = Phasor::new(tick.weight, cycles * (1.0 - RANGE));
            let turn = Phasor::new(1.0, -cycles * step);
            for sum in &mut sums {
                sum.add(phasor, 1.0);
                phasor = phasor.against(turn);
            }
            chance += tick.weight * tick.weight;
        }
        for (index, sum) in sums.iter().enumerate() {
            powers[index] += sum.power();
            shares[index] += (sum.power() / chance).min(6.0);
        }
        all_chance += chance;
        stretches += 1.0;
    }
    let best = (0..count).max_by(|&a, &b| powers[a].total_cmp(&powers[b]));
    let best = best.unwrap_or(0);
    Line {
        period: nominal / (1.0 - RANGE + best as f64 * step),
        strength: powers[best] / all_chance,
        evenness: shares[best] / f32::max(stretches, 16.0),
    }
}
