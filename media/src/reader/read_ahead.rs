//! Guessing what will be read next.

use crate::{Unit, Units, workers};

/// Sequential readers followed at once.
const STREAMS: usize = 8;
/// A reader counts as sequential after this many channel bytes.
const PROOF_BYTES: usize = 1 << 20;
/// How far ahead to read, in channel bytes, where the cores need no more.
const WINDOW_BYTES: usize = 20 << 20;
/// The kernel's requests overtake each other by up to this many channel bytes.
const DISORDER_BYTES: usize = 8 << 20;

#[derive(Clone, Copy)]
struct Stream {
    /// The end of its furthest request.
    reached: Unit,
    /// The end of what was read ahead for it.
    ahead: Unit,
    /// Units that it has asked for.
    asked: u32,
}

pub(super) struct ReadAhead {
    /// The most recently used last.
    streams: Vec<Stream>,
    batch: u32,
    proof: u32,
    window: u32,
    disorder: u32,
}

impl ReadAhead {
    pub(super) fn new(unit_bytes: usize, batch: u32) -> Self {
        let units = |bytes: usize| bytes.div_ceil(unit_bytes) as u32;
        let for_cores = (batch * (workers::count() as u32 + 2)).min(units(2 * WINDOW_BYTES));
        Self {
            streams: Vec::new(),
            batch,
            proof: units(PROOF_BYTES),
            window: units(WINDOW_BYTES).max(for_cores),
            disorder: units(DISORDER_BYTES),
        }
    }

    /// Notes a request, and returns what to read ahead: at most `room` units, before `limit`.
    pub(super) fn note(&mut self, asked: Units, limit: Unit, room: u32) -> Units {
        let continues = |stream: &Stream| {
            stream.reached - asked.first <= self.disorder.min(stream.asked)
                && asked.first - stream.reached <= self.disorder.min(stream.asked + asked.count)
        };
        let mut stream = match self.streams.iter().rposition(continues) {
            Some(index) => self.streams.remove(index),
            None => Stream {
                reached: asked.first,
                ahead: asked.first,
                asked: 0,
            },
        };
        let is_new = stream.asked == 0;
        stream.asked = stream
            .asked
            .saturating_add(asked.count.min(asked.end() - stream.reached));
        stream.reached = stream.reached.max(asked.end());
        stream.ahead = stream.ahead.max(stream.reached);

        let mut wanted = Units::new(stream.ahead, 0);
        if stream.asked >= self.proof && !is_new {
            let window = self.window.min(stream.asked.saturating_mul(2));
            // Whole batches decode fastest.
            let step = self.batch.min(window / 2).max(1);
            let count = room.min(stream.reached + window - stream.ahead) / step * step;
            wanted.count = count.min(limit - stream.ahead);
            stream.ahead = wanted.end();
        }
        if self.streams.len() == STREAMS {
            self.streams.remove(0);
        }
        self.streams.push(stream);
        wanted
    }
}
