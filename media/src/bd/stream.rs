//! Decoding channel bits that start anywhere, in either polarity, and may slip.
//!
//! An address field tells which frame its sync belongs to. From there the syncs are followed both
//! ways, and the frames are copied into a RUB of the usual shape.

use std::io::{self, Read, Write};
use std::ops::Range;

use super::cluster::{BIS_COLUMNS, FRAMES, ROW_BYTES, UNIT_FRAMES, bis_place};
use super::codec::{self, CLUSTER_BYTES, RUB_BYTES, State};
use super::rub::{FRAME_BITS, RUN_IN_BYTES, RUN_OUT_AT, SYNC_BITS, sync_of};
use super::zones::CLUSTER_SECTORS;
use super::{address_field, modulation};
use crate::address::Psn;
use crate::bits::read_bits;
use crate::{Decoded, Result, workers};

/// A count of bits from the start of the stream. A RUB can begin before that.
type Position = i64;

const FRAME: Position = FRAME_BITS as Position;
const RUB: Position = 8 * RUB_BYTES as Position;
const RUN_IN: Position = 8 * RUN_IN_BYTES as Position;
const RUN_OUT: Position = 8 * (RUB_BYTES - RUN_OUT_AT) as Position;
/// How far from its place a sync is looked for at first.
const SLIP: Position = 64;

/// Decodes every cluster in `levels`, with zeros for what is lost.
///
/// A RUB that either end of the stream cuts is left out unless it can be corrected.
pub(crate) fn decode(levels: &mut dyn Read, out: &mut dyn Write) -> Result<Decoded> {
    let mut finder = Finder::new(levels);
    let mut decoded = Decoded::default();
    let lose = |decoded: &mut Decoded, out: &mut dyn Write, units: u64| {
        decoded.units += units;
        decoded.lost_units += units;
        io::copy(&mut io::repeat(0).take(units * CLUSTER_BYTES as u64), out)
    };
    workers::in_order(
        std::iter::from_fn(|| finder.next_rub().transpose()),
        |found| {
            let found = found?;
            Ok((codec::read(found.psn, &found.rub), found))
        },
        |(reading, found)| {
            lose(&mut decoded, out, found.missed)?;
            match reading.state {
                State::Clean | State::Corrected => {
                    decoded.corrected_units += u64::from(reading.state == State::Corrected);
                    decoded.code_bytes += (FRAMES * ROW_BYTES) as u64;
                    decoded.wrong_bytes += u64::from(reading.counts.iter().sum::<u32>());
                }
                _ if found.is_cut => return Ok(()),
                _ => decoded.lost_units += 1,
            }
            decoded.units += 1;
            Ok(out.write_all(&reading.user)?)
        },
    )?;
    lose(&mut decoded, out, finder.missed_at_end())?;
    Ok(decoded)
}

/// The part of the stream that is in memory. All else reads as blank.
struct Window<'a> {
    source: &'a mut dyn Read,
    bytes: Vec<u8>,
    start: Position,
    /// Where the stream ends, once that is known.
    end: Option<Position>,
}

/// The first sync of an address unit whose address field can be read.
#[derive(Clone, Copy)]
struct Anchor {
    at: Position,
    cluster: Psn,
    frame: usize,
}

impl Anchor {
    fn rub_start(self) -> Position {
        self.at - self.frame as Position * FRAME - RUN_IN
    }
}

impl Window<'_> {
    /// Holds `range`, which never moves backwards.
    fn cover(&mut self, range: Range<Position>) -> io::Result<()> {
        if range.start - self.start > 32 * RUB {
            let passed = self
                .bytes
                .len()
                .min((range.start - self.start) as usize / 8);
            self.bytes.drain(..passed);
            self.start += 8 * passed as Position;
        }
        let wanted = (range.end - self.start) / 8 - self.bytes.len() as Position;
        if wanted > 0 && self.end.is_none() {
            let read = self
                .source
                .take(wanted as u64)
                .read_to_end(&mut self.bytes)?;
            if read < wanted as usize {
                self.end = Some(self.start + 8 * self.bytes.len() as Position);
            }
        }
        Ok(())
    }

    fn levels(&self, at: Position, count: u32) -> u64 {
        usize::try_from(at - self.start).map_or(0, |at| read_bits(&self.bytes, at, count))
    }

    /// The `count` modulation bits from `at`.
    fn bits(&self, at: Position, count: u32) -> u32 {
        let levels = self.levels(at - 1, count + 1);
        ((levels ^ levels >> 1) & ((1 << count) - 1)) as u32
    }

    fn has_sync(&self, at: Position, frame: usize) -> bool {
        self.bits(at + 1, SYNC_BITS as u32 - 1) == sync_of(frame)
    }

    /// Where in `range` the sync of an address unit's first frame starts.
    fn unit_syncs(&self, range: Range<Position>) -> impl Iterator<Item = Position> {
        // Nine like levels in a row are rare, so most stretches are passed over whole.
        let has_long_run = |&from: &Position| {
            let levels = self.levels(from + 4, 48);
            let same = !(levels ^ levels >> 1) & ((1 << 47) - 1);
            [1, 2, 4].iter().fold(same, |run, shift| run & run >> shift) != 0 && levels != 0
        };
        let stretches = range.clone().step_by(32).filter(has_long_run);
        let places = stretches.flat_map(move |from| from..range.end.min(from + 32));
        places.filter(|&at| self.has_sync(at, 0))
    }

    fn anchors(&self, range: Range<Position>) -> impl Iterator<Item = Anchor> {
        self.unit_syncs(range).filter_map(|at| {
            let rows = [0, 1, 2].map(|row| {
                let frame = at + row * FRAME;
                let triple = |pair| self.bits(frame + (SYNC_BITS + 3 * pair) as Position, 3) as u8;
                let terminated = self.bits(frame + FRAME, 1) == 1;
                modulation::row_of(&modulation::demodulate(
                    &std::array::from_fn(triple),
                    terminated,
                ))
            });
            let byte = |byte: usize| rows[byte / BIS_COLUMNS][bis_place(byte % BIS_COLUMNS)];
            let Psn(psn) = address_field::decode(std::array::from_fn(byte))?;
            let sector = psn % CLUSTER_SECTORS;
            Some(Anchor {
                at,
                cluster: Psn(psn - sector),
                frame: sector as usize / 2 * UNIT_FRAMES,
            })
        })
    }

    /// Looks for each missing sync within `reach` of where the last one found puts it, across gaps
    /// of up to `gap` frames; first forwards, then backwards.
    fn follow(&self, syncs: &mut Syncs, reach: Position, gap: usize) {
        let mut last_found: Option<(usize, Position)> = None;
        for frame in (0..FRAMES).chain((0..FRAMES).rev()) {
            if syncs[frame].is_none()
                && let Some((other, at)) = last_found
                && frame.abs_diff(other) <= 1 + gap
            {
                let expected = at + (frame as Position - other as Position) * FRAME;
                let mut near = (0..=reach).flat_map(|slip| [expected - slip, expected + slip]);
                syncs[frame] = near.find(|&at| self.has_sync(at, frame));
            }
            last_found = syncs[frame].map(|at| (frame, at)).or(last_found);
        }
    }

    /// Copies `length` levels from `at` to bit `to` of `rub`, and spoils the rest of the last byte.
    fn copy(&self, at: Position, length: Position, rub: &mut [u8], to: Position) {
        let (bytes, kept) = (to as usize / 8..(to + length + 7) as usize / 8, to % 8);
        let (bytes, at) = (&mut rub[bytes], at - kept);
        let before = bytes[0];
        let held = usize::try_from(at - self.start).ok();
        match held.and_then(|held| self.bytes.get(held / 8..=held / 8 + bytes.len())) {
            Some(from) => {
                for ((byte, &high), &low) in bytes.iter_mut().zip(from).zip(&from[1..]) {
                    *byte = (u16::from_be_bytes([high, low]) << (at & 7) >> 8) as u8;
                }
            }
            None => {
                for (byte, at) in bytes.iter_mut().zip((at..).step_by(8)) {
                    *byte = self.levels(at, 8) as u8;
                }
            }
        }
        bytes[0] ^= (bytes[0] ^ before) & !(0xFF >> kept);
    }
}

/// Where each frame's sync was found.
type Syncs = [Option<Position>; FRAMES];

struct Found {
    /// RUBs' worth of stream before it, in which no address could be read.
    missed: u64,
    psn: Psn,
    rub: Vec<u8>,
    /// Some of its frames lie outside the stream.
    is_cut: bool,
}

struct Finder<'a> {
    window: Window<'a>,
    /// Where the search for addresses goes on.
    searched: Position,
    /// Where the last RUB ended.
    last_end: Option<Position>,
}

impl<'a> Finder<'a> {
    fn new(source: &'a mut dyn Read) -> Self {
        let window = Window {
            source,
            bytes: Vec::new(),
            start: 0,
            end: None,
        };
        Self {
            window,
            searched: 0,
            last_end: None,
        }
    }

    fn next_anchor(&mut self) -> io::Result<Option<Anchor>> {
        while self.window.end.is_none_or(|end| self.searched < end) {
            let from = self.searched;
            self.window.cover(from - 2 * RUB..from + 3 * RUB)?;
            if let Some(anchor) = self.window.anchors(from..from + RUB).next() {
                return Ok(Some(anchor));
            }
            self.searched += RUB;
        }
        Ok(None)
    }

    /// Finds the syncs of the RUB that `first` lies in, and moves the search past them.
    fn find_syncs(&mut self, first: Anchor) -> Syncs {
        // Noise takes a sync here and there, which hides no long slip.
        let mut syncs = [None; FRAMES];
        syncs[first.frame] = Some(first.at);
        self.window.follow(&mut syncs, SLIP, 2);
        if let [Some(_), .., Some(last)] = syncs
            && syncs.iter().flatten().count() > FRAMES * 3 / 4
        {
            self.searched = last + FRAME + SLIP;
            return syncs;
        }

        // Else every address that can be read counts, and the surest guesses come first.
        let is_own = |anchor: &Anchor| {
            anchor.cluster == first.cluster && anchor.rub_start() < first.rub_start() + RUB / 2
        };
        let mut syncs = [None; FRAMES];
        let anchors = self
            .window
            .anchors(first.at..first.rub_start() + 3 * RUB / 2);
        for anchor in anchors.take_while(is_own) {
            syncs[anchor.frame] = Some(anchor.at);
            self.searched = anchor.at + FRAME;
        }
        for (reach, gap) in [(SLIP, 0), (SLIP, FRAMES), (FRAME / 2, FRAMES)] {
            self.window.follow(&mut syncs, reach, gap);
        }
        syncs
    }

    fn next_rub(&mut self) -> io::Result<Option<Found>> {
        let Some(anchor) = self.next_anchor()? else {
            return Ok(None);
        };
        let syncs = self.find_syncs(anchor);

        let lead = syncs
            .iter()
            .zip(0..)
            .find_map(|(at, frame)| Some((*at)? - frame * FRAME));
        let first_frame = lead.unwrap_or(anchor.at);
        let mut rub = vec![0; RUB_BYTES];
        let mut next = first_frame;
        for (sync, frame) in syncs.into_iter().zip(0..) {
            let at = sync.unwrap_or(next);
            // The bit after the frame is the next sync's #, which ends the last frame too.
            self.window
                .copy(at, FRAME + 1, &mut rub, RUN_IN + frame * FRAME);
            next = at + FRAME;
        }

        // Between two RUBs only whole ones can be missing; before the first, a fragment may lie.
        let gap = match self.last_end.replace(next + RUN_OUT) {
            Some(end) => first_frame - RUN_IN - end + RUB / 2,
            None => first_frame,
        };
        Ok(Some(Found {
            missed: (gap / RUB).max(0) as u64,
            psn: anchor.cluster,
            rub,
            is_cut: first_frame < 0 || self.window.end.is_some_and(|end| end < next),
        }))
    }

    /// Whole RUBs' worth of stream after the last one found.
    fn missed_at_end(&self) -> u64 {
        let ends = self.window.end.zip(self.last_end);
        ends.map_or(0, |(end, last_end)| {
            ((end - last_end + RUN_OUT) / RUB).max(0) as u64
        })
    }
}
