//! Finding the frames in levels that start anywhere and may slip.

use std::collections::VecDeque;
use std::io::{self, Read};

use crate::cd::FRAMES;
use crate::cd::circ::{F2_BYTES, SPREAD};
use crate::cd::efm::{self, FRAME_BITS, Symbol, has_sync};

/// A sync this near where it is due needs no second one to confirm it.
const SLIP_BITS: usize = 8;
/// Of a longer run of frames without a sync, the rest are taken as blank.
const MOST_UNSYNCED: usize = 256;
/// So many frames before the first sync complete the sector that it lies in.
pub(super) const MOST_BEFORE: usize = FRAMES - 1;
/// And so many after the last.
const MOST_AFTER: usize = FRAMES - 1 + SPREAD;

/// One frame, demodulated.
#[derive(Clone, Copy)]
pub(super) struct Frame {
    pub f2: [u8; F2_BYTES],
    /// A bit for each invalid word.
    pub erased: u32,
    pub control: u8,
    pub opens_section: bool,
}

impl Frame {
    const BLANK: Self = Self {
        f2: [0; F2_BYTES],
        erased: u32::MAX,
        control: 0,
        opens_section: false,
    };

    fn at(levels: &[u8], bit: usize) -> Self {
        let mut f2 = [0; F2_BYTES];
        Self {
            erased: efm::demodulate_frame(levels, bit, &mut f2),
            f2,
            control: efm::control_byte(levels, bit),
            opens_section: efm::control_symbol(levels, bit) == Symbol::SYNC0,
        }
    }
}

/// Gives the frames from the first sync to the last, keeping count where syncs are missing.
pub(super) struct Framer<'a> {
    source: &'a mut dyn Read,
    levels: Vec<u8>,
    has_ended: bool,
    /// Where the next frame is due in `levels`.
    bit: usize,
    is_locked: bool,
    /// Frames found and not yet given, each with how often it repeats.
    found: VecDeque<(Frame, u64)>,
    /// What lies before the first sync: damaged frames, or no recording.
    pub before: Vec<Frame>,
    /// The same after the last sync, once the levels have ended.
    pub after: Vec<Frame>,
}

impl<'a> Framer<'a> {
    pub(super) fn new(source: &'a mut dyn Read) -> Self {
        Self {
            source,
            levels: Vec::new(),
            has_ended: false,
            bit: 0,
            is_locked: false,
            found: VecDeque::new(),
            before: Vec::new(),
            after: Vec::new(),
        }
    }

    pub(super) fn next(&mut self) -> io::Result<Option<Frame>> {
        if self.found.is_empty() && !self.run_to_sync()? {
            let unsynced = self.found.drain(..).map(|(frame, _)| frame);
            self.after.extend(unsynced.take(MOST_AFTER));
        }
        Ok(match self.found.front_mut() {
            Some((frame, repeats @ 2..)) => {
                *repeats -= 1;
                Some(*frame)
            }
            _ => self.found.pop_front().map(|(frame, _)| frame),
        })
    }

    /// Finds the frames up to the next with a sync, if there is one.
    fn run_to_sync(&mut self) -> io::Result<bool> {
        while self.fill()? {
            if !self.is_locked {
                self.try_lock();
                continue;
            }
            let sync = self.nearest_sync();
            self.bit = sync.unwrap_or(self.bit);
            if sync.is_some() || self.found.len() < MOST_UNSYNCED {
                self.found.push_back((Frame::at(&self.levels, self.bit), 1));
            } else if let Some((_, repeats)) = self.found.get_mut(MOST_UNSYNCED) {
                *repeats += 1;
            } else {
                self.found.push_back((Frame::BLANK, 1));
            }
            self.bit += FRAME_BITS;
            if sync.is_some() {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Locks on to a sync at `bit`, or moves on.
    fn try_lock(&mut self) {
        self.is_locked = self.is_confirmed(self.bit);
        if self.is_locked {
            let counts = (1..=MOST_BEFORE.min(self.bit / FRAME_BITS)).rev();
            let frame = |count| Frame::at(&self.levels, self.bit - count * FRAME_BITS);
            self.before = counts.map(frame).collect();
        } else {
            self.bit += 1;
        }
    }

    fn is_confirmed(&self, bit: usize) -> bool {
        has_sync(&self.levels, bit) && has_sync(&self.levels, bit + FRAME_BITS)
    }

    /// The sync for the frame that is due. Real discs have false ones in mid-frame.
    fn nearest_sync(&self) -> Option<usize> {
        let near = |distance: usize| [self.bit + distance, self.bit.saturating_sub(distance)];
        let slipped = (0..=SLIP_BITS)
            .flat_map(near)
            .find(|&bit| has_sync(&self.levels, bit));
        if slipped.is_some() || has_sync(&self.levels, self.bit + FRAME_BITS) {
            return slipped;
        }
        (SLIP_BITS..=FRAME_BITS / 2)
            .flat_map(near)
            .find(|&bit| self.is_confirmed(bit))
    }

    /// Keeps a section behind `bit` and two frames ahead at hand. Says whether the words of one are left.
    fn fill(&mut self) -> io::Result<bool> {
        const CHUNK: u64 = 1 << 16;
        if !self.has_ended && self.bit + 2 * FRAME_BITS > 8 * self.levels.len() {
            let done = self.bit.saturating_sub(FRAMES * FRAME_BITS) / 8;
            self.levels.drain(..done);
            self.bit -= 8 * done;
            let read = (&mut *self.source)
                .take(CHUNK)
                .read_to_end(&mut self.levels)?;
            self.has_ended = (read as u64) < CHUNK;
        }
        Ok(self.bit + FRAME_BITS <= 8 * self.levels.len() + SLIP_BITS)
    }
}
