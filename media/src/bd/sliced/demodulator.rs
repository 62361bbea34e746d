//! The demodulator on planes. Each pair follows from the modulation bits near it alone, so an
//! error spreads over a few pairs at most.

use super::{
    FRAME_BYTES, FRAME_PAIR_BYTES, FRAME_PAIRS, LANES, ODD, ODD_LANES, Plane, Planes, SYNCS, USED,
    Word, frames_in, kernel,
};
use crate::bd::cluster::{Cluster, ROW_BYTES};
use crate::bd::modulation::{PAIRS, data_bit_place};
use crate::bd::picket::Pickets;
use crate::bd::rub::{FRAME_BITS, RUN_IN_BYTES, SYNC_BITS};
use crate::simd::Level;
use crate::transpose::transpose;

/// Demodulates a RUB of either polarity into `cluster`, and checks its syncs.
pub(in crate::bd) fn demodulate(
    level: Level,
    rub: &[u8],
    planes: &mut Planes,
    cluster: &mut Cluster,
) -> Pickets {
    for (lane, at) in [(0, 0), (ODD_LANES, FRAME_BITS / 8)] {
        let (from, to) = (&rub[RUN_IN_BYTES + at..], &mut planes.channel[lane..]);
        transpose(from, FRAME_PAIR_BYTES, to, LANES, FRAME_PAIRS, FRAME_BYTES);
    }
    Pickets::with_syncs(frames_in(read_lanes(level, &mut planes.channel, cluster)))
}

/// Three modulation bits, by what tells the words apart.
#[derive(Clone, Copy)]
struct Triple<W> {
    is_000: W,
    is_100: W,
    is_101: W,
    middle: W,
    last: W,
}

impl<W: Word> Triple<W> {
    #[inline(always)]
    fn new(first: W, middle: W, last: W) -> Self {
        let is_000 = !(first | middle | last);
        Self {
            is_000,
            is_100: first & !last,
            is_101: first & last,
            middle,
            last,
        }
    }
}

/// The two bits for the third of six triples. `substituted` tells whether the one before started
/// the substitution for 11 01 11, and then whether this one does.
#[inline(always)]
fn pair<W: Word>(triples: &[Triple<W>; 6], substituted: &mut W) -> [W; 2] {
    let [earlier, before, this, next, later, latest] = *triples;
    // No word starts with 100, so 000 starts one only before 100.
    let closes = this.is_000 & !next.is_100;
    let word_ends = !(next.is_100 | next.is_000 & !later.is_100);
    let substitutes = this.last & next.is_000 & later.is_000 & latest.middle;
    let high = this.last
        | closes & !*substituted & !(before.is_100 & earlier.middle)
        | this.is_100 & (before.middle & word_ends | before.is_100 & earlier.is_000);
    let low = this.is_101
        | substitutes
        | closes & (before.last | before.is_000)
        | word_ends & (this.middle | this.is_100 & !(before.is_100 & earlier.is_100));
    *substituted = substitutes;
    [high, low]
}

/// The modulation bits of the frames, one after the other.
struct Bits<W> {
    level: W,
    part: usize,
}

impl<W: Word> Bits<W> {
    /// The bit whose level is at the start of `planes`, or for the odd frames four further on.
    #[inline(always)]
    fn read(&mut self, planes: &[Plane]) -> W {
        let (even, odd) = (
            W::load(&planes[0], self.part),
            W::load(&planes[4], self.part),
        );
        let before = std::mem::replace(&mut self.level, W::splat(ODD).select(odd, even));
        before ^ self.level
    }

    #[inline(always)]
    fn triple(&mut self, planes: &[Plane], pair: usize) -> Triple<W> {
        let planes = &planes[SYNC_BITS + 3 * pair..][..7];
        Triple::new(
            self.read(planes),
            self.read(&planes[1..]),
            self.read(&planes[2..]),
        )
    }
}

kernel! {
    /// Turns the lanes' bytes of levels into a cluster. Returns the frames with a damaged sync.
    fn read_lanes<W>(channel: &mut [u8], cluster: &mut Cluster) -> Plane {
        for bytes in channel.as_chunks_mut::<LANES>().0 {
            for part in 0..W::PARTS {
                let bits = W::slice(bytes, part);
                for (bit, plane) in bits.iter().rev().zip(bytes.as_chunks_mut().0) {
                    bit.store(plane, part);
                }
            }
        }

        // The data planes take the place of the levels, which are read faster than they are lost.
        let planes: &mut [Plane] = &mut channel.as_chunks_mut().0[..8 * FRAME_BYTES];
        let mut damaged = [0; _];
        for part in 0..W::PARTS {
            let (no, yes) = (W::splat(0), W::splat(0xFF));
            let mut bits = Bits { level: no, part };
            bits.read(planes);
            let mut wrong = no;
            for (bit, sync) in SYNCS.iter().enumerate().skip(1) {
                wrong = wrong | bits.read(&planes[bit..]) ^ W::load(sync, part);
            }
            (wrong & W::load(&USED, part)).store(&mut damaged, part);

            // A frame starts and ends as if beside the word 001, or 100 after a terminating word.
            let outside = Triple::new(no, no, yes);
            let mut triples = [outside; 6];
            for (pair, triple) in triples[3..].iter_mut().enumerate() {
                *triple = bits.triple(planes, pair);
            }
            let mut substituted = no;
            for at in 0..PAIRS {
                let latest = match at + 3 {
                    ..PAIRS => bits.triple(planes, at + 3),
                    PAIRS => {
                        let terminated = bits.read(&planes[FRAME_BITS..]);
                        Triple::new(terminated, no, !terminated)
                    }
                    _ => outside,
                };
                triples = [triples[1], triples[2], triples[3], triples[4], triples[5], latest];
                let [high, low] = pair(&triples, &mut substituted);
                high.store(&mut planes[2 * at], part);
                low.store(&mut planes[2 * at + 1], part);
            }
        }

        for place in 0..ROW_BYTES {
            for part in 0..W::PARTS {
                let mut bits = [W::splat(0); 8];
                for bit in 0..8 {
                    bits[7 - bit] = W::load(&planes[data_bit_place(8 * place + bit)], part);
                }
                W::unslice(bits, cluster.column_mut(place), part);
            }
        }
        damaged
    }
}
