//! Layered min-sum decoding in 8-bit arithmetic.
//!
//! The 360 checks of a layer are the vector lanes. Words are decoded one at a time, so that a
//! word's messages stay in cache and each stops as soon as it is right.

use super::{GROUP_BITS, LAYER_TERMS, LAYERS, POSITION_BYTES, TERMS, Term, WORDS};
use crate::hdsd::network::shape::{INFORMATION, PARITY};
use crate::simd::Level;
use crate::vectorised::vectorised;

/// The confidence to give a hard decision.
pub(crate) const HARD: i8 = 16;
const MOST_ITERATIONS: u32 = 50;
/// A word that ends with more failed checks has more wrong bits than the BCH code can take.
const HOPELESS_CHECKS: usize = 2000;

const WORD_BITS: usize = PARITY.end / POSITION_BYTES;
/// A layer's checks in whole vectors. The last lanes repeat the first.
const LANES: usize = GROUP_BITS.next_multiple_of(64);
/// A check's information bits, its parity bit, and the parity bit before.
const DEGREE: usize = TERMS + 2;

/// A log-likelihood ratio for each lane, positive for ZERO.
#[derive(Clone, Copy)]
#[repr(align(64))]
struct Row([i8; LANES]);

/// The beliefs in a group's bits, twice over, so that any turn of them is a plain slice.
#[derive(Clone)]
#[repr(C, align(64))]
struct Group {
    twice: [i8; 2 * LANES],
    /// The bit that `twice` starts with.
    turn: usize,
}

impl Group {
    #[inline(always)]
    fn get(&self, turn: usize) -> &[i8] {
        let ahead = turn + if turn < self.turn { GROUP_BITS } else { 0 };
        &self.twice[ahead - self.turn..][..LANES]
    }

    #[inline(always)]
    fn set(&mut self, turn: usize, row: &Row) {
        self.twice[..LANES].copy_from_slice(&row.0);
        self.twice[GROUP_BITS..][..LANES].copy_from_slice(&row.0);
        self.turn = turn;
    }

    fn replace(&mut self, bit: usize, belief: i8) -> i8 {
        let first = (bit + GROUP_BITS - self.turn) % GROUP_BITS;
        let old = self.twice[first];
        (self.twice[first..].iter_mut().step_by(GROUP_BITS)).for_each(|copy| *copy = belief);
        old
    }
}

/// Corrects the information bits of `frame`, which is in code order, and gives each word's
/// iterations. A word may keep a few errors for the BCH code to find; a hopeless one is the last.
///
/// The confidence in a bit is the sum of the weights of those `planes` that have it set.
pub(crate) fn decode(level: Level, frame: &mut [u8], planes: &[(&[u8], i8)]) -> Vec<u32> {
    vectorised!(level, decode_words(frame, planes))
}

#[inline(always)]
fn decode_words(frame: &mut [u8], planes: &[(&[u8], i8)]) -> Vec<u32> {
    let mut word = Word::new();
    let mut taken = Vec::with_capacity(WORDS);
    let mut bits = vec![0; WORD_BITS];
    let mut confidences = vec![vec![0; WORD_BITS]; planes.len()];
    for byte in 0..WORDS / 8 {
        take_byte(frame, byte, &mut bits);
        for ((plane, _), confidence) in planes.iter().zip(&mut confidences) {
            take_byte(plane, byte, confidence);
        }
        for mask in (0..8).map(|bit| 1 << bit) {
            word.load(mask, &bits, &confidences, planes);
            let iterations = word.iterate();
            taken.push(iterations);
            if iterations == MOST_ITERATIONS
                && word.failed_checks(HOPELESS_CHECKS) > HOPELESS_CHECKS
            {
                return taken;
            }
            word.decide(mask, &mut bits);
        }
        for (position, &bits) in frame[INFORMATION]
            .as_chunks_mut::<POSITION_BYTES>()
            .0
            .iter_mut()
            .zip(&bits)
        {
            position[byte] = bits;
        }
    }
    taken
}

/// One byte of each position: eight of the words.
#[inline(always)]
fn take_byte(frame: &[u8], byte: usize, bits: &mut [u8]) {
    let positions = frame[byte..][..PARITY.end].as_chunks::<POSITION_BYTES>().0;
    for (bits, position) in bits.iter_mut().zip(positions) {
        *bits = position[0];
    }
}

struct Word {
    /// The information groups, then the parity of each layer.
    groups: Vec<Group>,
    /// What each check last told each of its bits.
    messages: Vec<[Row; DEGREE]>,
}

impl Word {
    fn new() -> Self {
        Self {
            groups: vec![
                Group {
                    twice: [0; _],
                    turn: 0
                };
                2 * LAYERS
            ],
            messages: vec![[Row([0; _]); _]; LAYERS],
        }
    }

    #[inline(always)]
    fn load(&mut self, mask: u8, bits: &[u8], confidences: &[Vec<u8>], planes: &[(&[u8], i8)]) {
        for (index, group) in self.groups.iter_mut().enumerate() {
            let span = GROUP_BITS * index..GROUP_BITS * (index + 1);
            let mut row = Row([0; _]);
            for (confidence, &(_, weight)) in confidences.iter().zip(planes) {
                for (belief, set) in row.0.iter_mut().zip(&confidence[span.clone()]) {
                    *belief = belief.wrapping_add(if set & mask == 0 { 0 } else { weight });
                }
            }
            for (belief, bit) in row.0.iter_mut().zip(&bits[span]) {
                *belief = if bit & mask == 0 {
                    *belief
                } else {
                    belief.wrapping_neg()
                };
            }
            row.0.copy_within(..LANES - GROUP_BITS, GROUP_BITS);
            group.set(0, &row);
        }
    }

    #[inline(always)]
    fn decide(&self, mask: u8, bits: &mut [u8]) {
        for (group, bits) in self.groups[..LAYERS]
            .iter()
            .zip(bits.as_chunks_mut::<GROUP_BITS>().0)
        {
            for (bit, &belief) in bits.iter_mut().zip(group.get(0)) {
                *bit = *bit & !mask | if belief < 0 { mask } else { 0 };
            }
        }
    }

    #[inline(always)]
    fn iterate(&mut self) -> u32 {
        let mut rows = [Row([0; _]); DEGREE];
        for iteration in 0..MOST_ITERATIONS {
            if self.failed_checks(0) == 0 {
                return iteration;
            }
            if iteration == 0 {
                self.messages.fill([Row([0; _]); _]);
            }
            // The first check has no parity bit before it. A certain ZERO stands in for the last
            // parity bit, which the turn of its group would put there.
            let last = self.groups[2 * LAYERS - 1].replace(GROUP_BITS - 1, i8::MAX);
            for layer in 0..LAYERS {
                self.update(layer, &mut rows);
                if layer == 0 {
                    self.groups[2 * LAYERS - 1].replace(GROUP_BITS - 1, last);
                }
            }
        }
        MOST_ITERATIONS
    }

    /// Counts failed checks until there are more than `enough`.
    #[inline(always)]
    fn failed_checks(&self, enough: usize) -> usize {
        let mut failed = 0;
        for layer in 0..LAYERS {
            let mut signs = [0; LANES];
            for Term { group, turn } in terms(layer) {
                for (sign, belief) in signs.iter_mut().zip(self.groups[group].get(turn)) {
                    *sign ^= belief;
                }
            }
            if layer == 0 {
                signs[0] ^= self.groups[2 * LAYERS - 1].get(GROUP_BITS - 1)[0];
                signs[GROUP_BITS] = signs[0];
            }
            if signs.iter().fold(0, |any, sign| any | sign) < 0 {
                failed += signs[..GROUP_BITS].iter().filter(|&&sign| sign < 0).count();
                if failed > enough {
                    break;
                }
            }
        }
        failed
    }

    #[inline(always)]
    fn update(&mut self, layer: usize, rows: &mut [Row; DEGREE]) {
        let terms = terms(layer);
        let mut beliefs = [&[][..]; DEGREE];
        for (beliefs, term) in beliefs.iter_mut().zip(terms) {
            *beliefs = self.groups[term.group].get(term.turn);
        }
        check_nodes(beliefs, &mut self.messages[layer], rows);
        // Some layers take a group twice. The second time adds only its change to the first.
        let is_repeat = |edge: usize| edge > 0 && terms[edge].group == terms[edge - 1].group;
        for edge in 0..TERMS {
            if is_repeat(edge) {
                for (new, &old) in rows[edge].0.iter_mut().zip(beliefs[edge]) {
                    *new = new.saturating_sub(old);
                }
            }
        }
        for (edge, row) in rows.iter_mut().enumerate() {
            let Term { group, turn } = terms[edge];
            if is_repeat(edge) {
                for (change, &belief) in row.0.iter_mut().zip(self.groups[group].get(turn)) {
                    *change = change.saturating_add(belief);
                }
            }
            self.groups[group].set(turn, row);
        }
    }
}

#[inline(always)]
fn terms(layer: usize) -> [Term; DEGREE] {
    let [a, b, c, d, e] = LAYER_TERMS[layer];
    let parity = |layer, turn| Term {
        group: LAYERS + layer,
        turn,
    };
    let before = match layer {
        0 => parity(LAYERS - 1, GROUP_BITS - 1),
        _ => parity(layer - 1, 0),
    };
    [a, b, c, d, e, parity(layer, 0), before]
}

/// Each check tells each of its bits the parity of the others, as surely as the least sure of them.
#[inline(always)]
fn check_nodes(
    beliefs: [&[i8]; DEGREE],
    messages: &mut [Row; DEGREE],
    updated: &mut [Row; DEGREE],
) {
    #[expect(
        clippy::needless_range_loop,
        reason = "a lane cuts across all the arrays"
    )]
    for lane in 0..LANES {
        let mut others = [0; DEGREE];
        let (mut least, mut second, mut signs) = (127, 127, 0);
        for edge in 0..DEGREE {
            others[edge] = beliefs[edge][lane].saturating_sub(messages[edge].0[lane]);
            let strength = others[edge].unsigned_abs();
            second = second.min(least.max(strength));
            least = least.min(strength);
            signs ^= others[edge];
        }
        let (usual, to_least) = (scale(least), scale(second));
        for edge in 0..DEGREE {
            let strength = if others[edge].unsigned_abs() == least {
                to_least
            } else {
                usual
            };
            let message = if signs ^ others[edge] < 0 {
                strength.wrapping_neg()
            } else {
                strength
            };
            let belief = others[edge].saturating_add(message);
            // Only what the belief had room for may be taken back out of it next time.
            messages[edge].0[lane] = belief.wrapping_sub(others[edge]);
            updated[edge].0[lane] = belief;
        }
    }
}

/// The minimum overstates what a check knows, so it is scaled by 27/32, rounding mostly down.
#[inline(always)]
fn scale(strength: u8) -> i8 {
    let excess = strength.wrapping_add(strength >> 2).wrapping_add(6) >> 3;
    strength.wrapping_sub(excess).cast_signed()
}
