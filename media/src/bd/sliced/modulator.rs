//! The modulator on planes.
//!
//! A frame is cut into windows, each starting just before a DC-control bit can have a say. Every
//! window is tried with both values of its bit, and [`balance`] chooses from their sums. Both values
//! nearly always leave the modulator in the same state. Where they do not, the next window goes on
//! from a guess, and a wrong guess means another round.

use super::balance::{self, Choice, DcPlanes, Tallies};
use super::{
    CACHE_LINE, FRAME_BYTES, FRAME_PAIR_BYTES, FRAME_PAIRS, LANES, ODD, ODD_LANES, Plane, Planes,
    SYNCS, USED, Word, kernel,
};
use crate::bd::cluster::{Cluster, ROW_BYTES};
use crate::bd::modulation::{DC_BITS, LOOK_AHEAD, PAIRS, data_bit_place, dc_pair};
use crate::bd::rub::{self, FRAME_BITS, RUN_IN_BYTES, SYNC_BITS};
use crate::simd::Level;
use crate::transpose::transpose;

pub(super) const DATA_PLANES: usize = 2 * (PAIRS + LOOK_AHEAD);
type Data = [Plane; DATA_PLANES];

/// On random data a guess matters in about one cluster of 2,000.
const MOST_ROUNDS: usize = 8;

/// Where the window of DC-control bit `number` starts, and the one before it ends.
#[inline(always)]
pub(super) const fn window_start(number: usize) -> usize {
    if number < DC_BITS {
        dc_pair(number) - LOOK_AHEAD
    } else {
        PAIRS
    }
}

/// Modulates a cluster into `rub`, in the polarity that works against `offset`, the DSV so far.
/// Returns the DSV that the RUB adds, or `None` if too many windows depend on each other.
pub(in crate::bd) fn modulate(
    level: Level,
    cluster: &Cluster,
    offset: i32,
    planes: &mut Planes,
    rub: &mut [u8],
) -> Option<i32> {
    let data: &mut Data = planes.data.as_chunks_mut().0.first_chunk_mut()?;
    slice_rows(level, cluster, data);
    let tallies: &mut Tallies = planes
        .channel
        .as_chunks_mut()
        .0
        .as_chunks_mut()
        .0
        .first_chunk_mut()?;
    let choice = settle(level, data, tallies, offset, rub)?;
    write_levels(level, data, &choice, planes.channel.as_chunks_mut().0);

    // An even frame brings the byte that it shares with the odd one.
    let even_bytes = FRAME_BITS.div_ceil(8);
    for (lane, at, bytes) in [(0, 0, even_bytes), (ODD_LANES, even_bytes, even_bytes - 1)] {
        let to = &mut rub[RUN_IN_BYTES + at..];
        transpose(
            &planes.channel[lane..],
            LANES,
            to,
            FRAME_PAIR_BYTES,
            bytes,
            FRAME_PAIRS,
        );
    }
    rub::write_ends(rub, choice.end_levels);
    Some(choice.dsv)
}

fn settle(
    level: Level,
    data: &mut Data,
    tallies: &mut Tallies,
    offset: i32,
    rub: &[u8],
) -> Option<Choice> {
    let mut guess = [[0; _]; DC_BITS];
    for _ in 0..MOST_ROUNDS {
        let matters = try_windows(level, data, &guess, tallies, rub);
        let choice = balance::choose(level, tallies, offset)?;
        let bits = guess
            .as_flattened()
            .iter()
            .zip(choice.dc_bits.as_flattened());
        let wrong = bits
            .zip(matters.as_flattened())
            .map(|((a, b), matters)| (a ^ b) & matters);
        if wrong.fold(0, |any, wrong| any | wrong) == 0 {
            return Some(choice);
        }
        guess = choice.dc_bits;
    }
    None
}

kernel! {
    fn slice_rows<W>(cluster: &Cluster, data: &mut Data) {
        for place in 0..ROW_BYTES {
            for part in 0..W::PARTS {
                let bits = W::slice(cluster.column(place), part);
                for bit in 0..8 {
                    bits[7 - bit].store(&mut data[data_bit_place(8 * place + bit)], part);
                }
            }
        }
        // A terminating word is the start of the longer word that 01 after it would give.
        for pair in data[2 * PAIRS..].as_chunks_mut().0 {
            *pair = [[0; _], [0xFF; _]];
        }
    }
}

/// Where in a word the next pair stands. If none is set, it starts one.
#[derive(Clone, Copy)]
struct Modulator<W> {
    /// In a word that starts with 00.
    second: W,
    third: W,
    fourth: W,
    /// In the substitution for 11 01 11.
    substituted: [W; 2],
    after_one: W,
}

impl<W: Word> Modulator<W> {
    #[inline(always)]
    fn after_sync(part: usize) -> Self {
        let no = W::splat(0);
        let after_one = W::load(&SYNCS[SYNC_BITS - 1], part);
        Self {
            second: no,
            third: no,
            fourth: no,
            substituted: [no; 2],
            after_one,
        }
    }

    #[inline(always)]
    fn is_in_word(&self) -> W {
        self.second | self.third | self.fourth | self.substituted[0] | self.substituted[1]
    }

    #[inline(always)]
    fn differs_from(&self, other: &Self) -> W {
        (self.second ^ other.second)
            | (self.third ^ other.third)
            | (self.fourth ^ other.fourth)
            | (self.substituted[0] ^ other.substituted[0])
            | (self.substituted[1] ^ other.substituted[1])
            | (self.after_one ^ other.after_one)
    }

    #[inline(always)]
    fn select(choice: W, yes: &Self, no: &Self) -> Self {
        Self {
            second: choice.select(yes.second, no.second),
            third: choice.select(yes.third, no.third),
            fourth: choice.select(yes.fourth, no.fourth),
            substituted: [
                choice.select(yes.substituted[0], no.substituted[0]),
                choice.select(yes.substituted[1], no.substituted[1]),
            ],
            after_one: choice.select(yes.after_one, no.after_one),
        }
    }

    /// The three modulation bits of pair `pair`.
    #[inline(always)]
    fn step(&mut self, data: &Data, pair: usize, part: usize) -> [W; 3] {
        let mut bits = [W::splat(0); 2 * (LOOK_AHEAD + 1)];
        for (bit, plane) in bits
            .iter_mut()
            .zip(&data[2 * pair..][..2 * (LOOK_AHEAD + 1)])
        {
            *bit = W::load(plane, part);
        }
        let [high, low, high1, low1, high2, low2, ..] = bits;
        let starts = !self.is_in_word();
        let (zeros, zeros_next) = (!(high | low), !(high1 | low1));

        let ones = starts & high & low;
        let substitutes = if pair + 3 < PAIRS {
            ones & (!high1 & low1 & high2 & low2 & gives_010(&bits[6..]))
        } else {
            W::splat(0)
        };
        let gives_101 = ones & !self.after_one & !substitutes;
        let gives_100 = self.second & (!high | low) | self.third & (low | zeros_next) | self.fourth;
        let gives_001 = starts & high & !low | substitutes;
        *self = Self {
            second: starts & zeros,
            third: self.second & zeros,
            fourth: self.third & !low & zeros_next,
            substituted: [substitutes, self.substituted[0]],
            after_one: gives_101 | gives_001,
        };
        [
            gives_101 | gives_100,
            starts & gives_010(&bits),
            self.after_one,
        ]
    }
}

/// Whether a word for the data from `bits` on would start with 010.
#[inline(always)]
fn gives_010<W: Word>(bits: &[W]) -> W {
    !bits[0] & (bits[1] | (bits[2] | bits[3]).select(bits[2], !bits[4]))
}

/// Counts the channel bits whose level is not the one from before the first.
#[derive(Clone, Copy)]
struct Counter<W> {
    /// The count's binary digits, from the lowest.
    digits: [W; 7],
    flipped: W,
}

#[inline(always)]
fn full_add<W: Word>(a: W, b: W, c: W) -> (W, W) {
    (a ^ b ^ c, (a ^ b).select(c, a))
}

impl<W: Word> Counter<W> {
    #[inline(always)]
    fn new() -> Self {
        Self {
            digits: [W::splat(0); 7],
            flipped: W::splat(0),
        }
    }

    #[inline(always)]
    fn add(&mut self, bits: [W; 3]) {
        let [a, b, c] = nrzi(bits, &mut self.flipped);
        let (ones, twos) = full_add(a, b, c);
        let mut carry = self.digits[0] & ones;
        self.digits[0] = self.digits[0] ^ ones;
        (self.digits[1], carry) = full_add(self.digits[1], twos, carry);
        for digit in &mut self.digits[2..] {
            (*digit, carry) = (*digit ^ carry, *digit & carry);
        }
    }

    #[inline(always)]
    fn store(self, tally: &mut [u8; LANES], part: usize) {
        let [a, b, c, d, e, f, g] = self.digits;
        W::unslice([self.flipped, a, b, c, d, e, f, g], tally, part);
    }
}

#[inline(always)]
fn nrzi<W: Word>([a, b, c]: [W; 3], level: &mut W) -> [W; 3] {
    let levels = [*level ^ a, *level ^ a ^ b, *level ^ (a ^ b ^ c)];
    *level = levels[2];
    levels
}

#[inline(always)]
fn sync_triple<W: Word>(triple: usize, part: usize) -> [W; 3] {
    let planes = &SYNCS[3 * triple..][..3];
    [
        W::load(&planes[0], part),
        W::load(&planes[1], part),
        W::load(&planes[2], part),
    ]
}

/// Counts window `number` up to its DC-control bit, taken as 0.
#[inline(always)]
fn count_head<W: Word>(
    mut modulator: Modulator<W>,
    data: &mut Data,
    number: usize,
    part: usize,
) -> Counter<W> {
    W::splat(0).store(&mut data[2 * dc_pair(number) + 1], part);
    let mut counter = Counter::new();
    for pair in window_start(number)..dc_pair(number) + 1 {
        counter.add(modulator.step(data, pair, part));
    }
    counter
}

kernel! {
    /// Fills `tallies`. Returns where the `guess` at a DC-control bit had a say in the next window.
    ///
    /// This leaves the memory idle, so meanwhile it fetches `rub`, which is written next.
    fn try_windows<W>(data: &mut Data, guess: &DcPlanes, tallies: &mut Tallies, rub: &[u8]) -> DcPlanes {
        let mut lines = rub.iter().step_by(CACHE_LINE);
        let mut matters: DcPlanes = [[0; _]; _];
        for part in 0..W::PARTS {
            let mut start = Modulator::<W>::after_sync(part);
            let mut counter = Counter::new();
            for triple in 0..SYNC_BITS / 3 {
                counter.add(sync_triple(triple, part));
            }
            for pair in 0..window_start(0) {
                counter.add(start.step(data, pair, part));
            }
            counter.store(&mut tallies[balance::LEAD][0], part);
            count_head(start, data, 0, part).store(&mut tallies[balance::LEAD][balance::AHEAD], part);

            for (number, tally) in tallies[..DC_BITS].iter_mut().enumerate() {
                let mut ends = [start; 2];
                for (value, end) in ends.iter_mut().enumerate() {
                    W::splat(0xFF * value as u8).store(&mut data[2 * dc_pair(number) + 1], part);
                    let (mut modulator, mut counter) = (start, Counter::new());
                    for pair in window_start(number)..window_start(number + 1) {
                        counter.add(modulator.step(data, pair, part));
                        for _ in 0..2 {
                            if let Some(line) = lines.next() {
                                W::prefetch(line);
                            }
                        }
                    }
                    if number == DC_BITS - 1 {
                        // The next sync's # flips the level too.
                        counter.flipped = counter.flipped ^ modulator.is_in_word();
                    }
                    counter.store(&mut tally[value], part);
                    *end = modulator;
                }
                if number == DC_BITS - 1 {
                    break;
                }

                let [zero, one] = ends;
                (zero.differs_from(&one) & W::load(&USED, part)).store(&mut matters[number], part);
                let mut head = count_head(zero, data, number + 1, part);
                head.store(&mut tally[balance::AHEAD], part);
                if matters[number] != [0; _] {
                    head = count_head(one, data, number + 1, part);
                }
                head.store(&mut tally[balance::AHEAD + 1], part);
                start = Modulator::select(W::load(&guess[number], part), &one, &zero);
            }
        }
        matters
    }
}

kernel! {
    /// Modulates with the chosen bits, and leaves each lane's levels in `channel` as bytes.
    fn write_levels<W>(data: &mut Data, choice: &Choice, channel: &mut [Plane]) {
        for (number, plane) in choice.dc_bits.iter().enumerate() {
            data[2 * dc_pair(number) + 1] = *plane;
        }
        let triples = &mut channel.as_chunks_mut::<3>().0[..FRAME_BITS / 3 + 2];
        for part in 0..W::PARTS {
            let mut modulator = Modulator::<W>::after_sync(part);
            let mut level = W::load(&choice.first_levels, part);
            for (triple, planes) in triples.iter_mut().enumerate() {
                let bits = match triple.checked_sub(SYNC_BITS / 3) {
                    Some(pair @ ..PAIRS) => modulator.step(data, pair, part),
                    None => sync_triple(triple, part),
                    // All syncs start alike, but for the #.
                    Some(PAIRS) => [modulator.is_in_word(), W::splat(0), W::splat(0xFF)],
                    Some(_) => sync_triple(1, part),
                };
                for (level, plane) in nrzi(bits, &mut level).iter().zip(planes) {
                    level.store(plane, part);
                }
            }
        }

        for byte in 0..FRAME_BYTES - 1 {
            let planes = &mut channel[8 * byte..][..12];
            for part in 0..W::PARTS {
                let mut bits = [W::splat(0); 8];
                for bit in 0..8 {
                    let (even, odd) = (W::load(&planes[bit], part), W::load(&planes[bit + 4], part));
                    bits[7 - bit] = W::splat(ODD).select(odd, even);
                }
                W::unslice(bits, &mut planes.as_flattened_mut().as_chunks_mut().0[0], part);
            }
        }
    }
}
