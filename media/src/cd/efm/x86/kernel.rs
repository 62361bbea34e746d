//! The modulator for a section in each byte lane, written once for both vector widths.
//!
//! With e the excess and d the word's sum, 000 leaves e + d + 3, and 100, 010 and 001 leave
//! d - e + 3, + 1 and - 1. Call those three the offsets 4, 2 and 0. The legal ones among them
//! always form a range, so the best is the ideal offset clamped to it.

use crate::cd::efm::modulate::{SYMBOL_WORDS, Word};

/// Flags beside a word's first five levels.
pub(super) const OPENS_LONG: u8 = 0x20;
pub(super) const CLOSES_LONG: u8 = 0x40;
pub(super) const FLIPS: u8 = 0x80;

/// A word in four bytes: flags and five levels, eight more levels, its sum, and trail and lead.
pub(super) const fn packed(word: Word) -> [u8; 4] {
    let flags = (word.opens_long as u8 * OPENS_LONG)
        | (word.closes_long as u8 * CLOSES_LONG)
        | (word.flips() as u8 * FLIPS);
    [
        flags | (word.levels >> 9) as u8 & 0x1F,
        (word.levels >> 1) as u8,
        word.sum as u8,
        word.trail << 4 | word.lead,
    ]
}

/// A table for each byte of [`packed`].
pub(super) const TABLES: [[u8; 256]; 4] = {
    let mut tables = [[0; 256]; 4];
    let mut at = 0;
    while at < 4 * 256 {
        tables[at / 256][at % 256] = packed(SYMBOL_WORDS[at % 256])[at / 256];
        at += 1;
    }
    tables
};

/// By the trail: the highest offset that leaves 3T after the word before.
pub(super) const HIGHEST: [u8; 16] = [0, 2, 4, 4, 4, 4, 4, 4, 4, 4, 4, 4, 4, 4, 4, 4];
/// By the lead: the lowest offset that leaves 3T before the word.
pub(super) const LOWEST: [u8; 16] = [4, 2, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0];
/// By the trail after an 11T run: the lowest offset that makes no second one.
pub(super) const LOWEST_AFTER_LONG: [u8; 16] = [0, 0, 0, 0, 0, 0, 0, 0, 2, 0, 0, 0, 0, 0, 0, 0];
/// By the offset: the levels of the merging bits, and five more of the last of them.
pub(super) const MERGING_LEVELS: [u8; 16] =
    [0x3F, 0, 0x7F, 0, 0xFF, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0];

/// Defines `modulate_pair` and `invert` over the operations on `Vector` that are in scope.
macro_rules! modulator {
    ($level:ident) => {
        use super::kernel::*;
        use crate::cd::efm::modulate::{SYMBOL_WORDS, SYNC};
        use crate::cd::lanes::PLANE_BYTES;

        const WIDTH: usize = size_of::<Vector>();

        $level! {
            #[inline]
            fn load(bytes: &[u8]) -> Vector {
                bytemuck::pod_read_unaligned(&bytes[..WIDTH])
            }

            #[inline]
            fn store(bytes: &mut [u8], vector: Vector) {
                bytes[..WIDTH].copy_from_slice(bytemuck::bytes_of(&vector));
            }

            /// The last `count` bits of each byte of `first`, then the first of `second`.
            #[inline]
            fn funnel(first: Vector, second: Vector, count: usize) -> Vector {
                let (high, low) = (shift_left(first, 8 - count), shift_right(second, count));
                xor(high, and(xor(high, low), splat((0xFFu32 >> count) as u8)))
            }

            /// Modulates frames `2 * pair` and the next from level zero, to 147 rows.
            ///
            /// Each word waits for the one before, which leaves time to fetch `later` into the cache.
            pub(super) fn modulate_pair(f3: &[u8], pair: usize, excess: &Row, out: &mut [Row], later: &[u8]) -> Course {
                let mut lines = later.chunks(64);
                let mut course = Course::START;
                let (zero, nibble) = (splat(0), splat(15));
                for lane in (0..LANES).step_by(WIDTH) {
                    let (mut excess, mut level, mut peak) = (load(&excess[lane..]), zero, zero);
                    // The last `count` bits of `held` are still to be written.
                    let (mut held, mut count, mut row) = (zero, 0, 0);
                    for frame in [2 * pair, 2 * pair + 1] {
                        for &byte in &SYNC.levels.to_be_bytes()[1..] {
                            let byte = xor(splat(byte), level);
                            store(&mut out[row][lane..], funnel(held, byte, count));
                            (held, row) = (byte, row + 1);
                        }
                        // The sync header's three ONEs flip the level.
                        level = xor(level, splat(0xFF));
                        excess = sub(splat(-SYNC.sum as u8), excess);
                        let (mut trail, mut long) = (splat(SYNC.trail), equal(zero, zero));

                        for byte in 0..=F3_BYTES {
                            for line in lines.by_ref().take(3) {
                                crate::vectorised::prefetch(line);
                            }
                            let fixed = match Symbol::section_sync(frame) {
                                _ if byte == F3_BYTES => Some(SYNC),
                                Some(sync) if byte == 0 => Some(SYMBOL_WORDS[usize::from(sync.0)]),
                                _ => None,
                            };
                            let [head, middle, sum, zeros] = match fixed.map(packed) {
                                Some([a, b, c, d]) => [splat(a), splat(b), splat(c), splat(d)],
                                None => look_up(load(&f3[byte * PLANE_BYTES + frame * LANES + lane..])),
                            };
                            let lead = and(zeros, nibble);

                            let (highest, lowest) = (pick(HIGHEST, trail), pick(LOWEST, lead));
                            let gap = add(trail, lead);
                            let limit = select(has(head, OPENS_LONG), splat(7), splat(8));
                            let may_omit = either(less(gap, splat(7)), but_not(less(gap, limit), long));
                            let must_omit = less(highest, lowest);
                            let lowest = select(long, max(lowest, pick(LOWEST_AFTER_LONG, trail)), lowest);

                            // Each word waits for these steps of the one before, so they are few.
                            let ideal = add(excess, sub(splat(2), sum));
                            let offset = min(max(and(ideal, splat(0xFE)), lowest), highest);
                            let with_one = sub(offset, sub(ideal, splat(1)));
                            let without = add(excess, add(sum, splat(3)));
                            let never = splat(i8::MAX as u8);
                            let omit = less(select(may_omit, abs(without), never), select(must_omit, never, abs(with_one)));
                            excess = select(omit, without, with_one);

                            let merging = select(omit, zero, pick(MERGING_LEVELS, offset));
                            let first = xor(xor(merging, level), and(head, splat(0x1F)));
                            level = select(omit, level, xor(level, splat(0xFF)));
                            peak = max(peak, abs(excess));
                            if byte == F3_BYTES {
                                // The sync header only had a say; it belongs to the next frame.
                                excess = sub(excess, sum);
                                held = funnel(held, first, 8 - MERGING_BITS);
                                count += MERGING_BITS;
                            } else {
                                let second = xor(middle, level);
                                store(&mut out[row][lane..], funnel(held, first, count));
                                store(&mut out[row + 1][lane..], funnel(first, second, count));
                                let flips = has(head, FLIPS);
                                level = select(flips, xor(level, splat(0xFF)), level);
                                excess = select(flips, sub(zero, excess), excess);
                                held = sub(add(second, second), level);
                                (count, row) = (count + 1, row + 2);

                                // In a word with a single ONE, the last run is the one that led to it.
                                trail = and(shift_right(zeros, 4), nibble);
                                let single_one = equal(add(lead, trail), splat(WORD_BITS as u8 - 1));
                                let long_without = both(omit, equal(gap, splat(7)));
                                let long_with_one = but_not(equal(add(lead, offset), splat(12)), omit);
                                long = either(has(head, CLOSES_LONG), both(single_one, either(long_without, long_with_one)));
                            }
                            if count == 8 {
                                store(&mut out[row][lane..], held);
                                (count, row) = (0, row + 1);
                            }
                        }
                    }
                    store(&mut course.excess[lane..], excess);
                    store(&mut course.flipped[lane..], level);
                    store(&mut course.peak[lane..], peak);
                }
                course
            }

            /// Swaps marks and spaces in the lanes where `polarity` is all ones.
            pub(super) fn invert(rows: &mut [Row], polarity: &Row) {
                for row in rows {
                    for lane in (0..LANES).step_by(WIDTH) {
                        let inverted = xor(load(&row[lane..]), load(&polarity[lane..]));
                        store(&mut row[lane..], inverted);
                    }
                }
            }
        }
    };
}

/// Gives intrinsics the short names that the modulator uses.
macro_rules! operations {
    ($level:ident; $($name:ident($($argument:ident: $type:ty),*) -> $result:ty = $body:expr;)*) => {
        $level! { $(#[inline] fn $name($($argument: $type),*) -> $result { $body })* }
    };
}
