//! A piece of track in memory.

use std::ops::{Add, Deref, DerefMut, Range, Sub};

use crate::buffer::Buffer;

/// What the host's direct I/O wants offsets, lengths and buffers aligned to.
pub(super) const PAGE: usize = 4096;

/// A byte of channel bits on the track, counted from its first unit.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Place(pub(super) u64);

impl Add<u64> for Place {
    type Output = Self;

    fn add(self, bytes: u64) -> Self {
        Self(self.0.saturating_add(bytes))
    }
}

impl Sub<u64> for Place {
    type Output = Self;

    fn sub(self, bytes: u64) -> Self {
        Self(self.0.saturating_sub(bytes))
    }
}

/// What two spans of track share, if anything.
pub(super) fn overlap(a: &Range<Place>, b: &Range<Place>) -> Option<Range<Place>> {
    Some(a.start.max(b.start)..a.end.min(b.end)).filter(|shared| !shared.is_empty())
}

/// The levels of a span of track. They lie within whole aligned pages, just as they do in the
/// file, so they go to the host and back without a copy.
pub(crate) struct Stretch {
    place: Place,
    buffer: Buffer,
    /// Where in `buffer` the levels lie.
    levels: Range<usize>,
}

impl Stretch {
    /// `length` bytes from `place`, all zero.
    pub(crate) fn blank(place: Place, length: usize) -> Self {
        let mut stretch = Self::reused(place, length);
        stretch.fill(0);
        stretch
    }

    /// The same holding stale bytes, for a caller that sets every one.
    pub(crate) fn reused(place: Place, length: usize) -> Self {
        let buffer = Buffer::stale(length + 2 * PAGE);
        let start = place.0 as usize % PAGE;
        Self {
            place,
            buffer,
            levels: start..start + length,
        }
    }

    pub(crate) fn place(&self) -> Place {
        self.place
    }

    /// Keeps only the first `length` bytes.
    pub(crate) fn truncate(&mut self, length: usize) {
        self.levels.end = self.levels.start + length.min(self.len());
    }

    pub(super) fn span(&self) -> Range<Place> {
        self.place..self.place + self.len() as u64
    }

    /// Adds the marks of `other`, where the two overlap.
    pub(super) fn add_marks(&mut self, other: &Self) {
        if let Some(shared) = overlap(&self.span(), &other.span()) {
            let theirs = &other[(shared.start.0 - other.place.0) as usize..];
            let start = (shared.start.0 - self.place.0) as usize;
            add_marks(&mut self[start..], theirs);
        }
    }

    /// The whole pages around the levels, zero outside them, and where they start.
    pub(super) fn pages(&mut self) -> (Place, &mut [u8]) {
        let before = self.place.0 as usize % PAGE;
        let start = self.levels.start - before;
        let end = start + (before + self.len()).next_multiple_of(PAGE);
        self.buffer[start..self.levels.start].fill(0);
        self.buffer[self.levels.end..end].fill(0);
        (self.place - before as u64, &mut self.buffer[start..end])
    }
}

/// Recording: a mark stays, whatever is written over it.
pub(super) fn add_marks(levels: &mut [u8], marks: &[u8]) {
    for (level, mark) in levels.iter_mut().zip(marks) {
        *level |= mark;
    }
}

impl Deref for Stretch {
    type Target = [u8];

    fn deref(&self) -> &[u8] {
        &self.buffer[self.levels.clone()]
    }
}

impl DerefMut for Stretch {
    fn deref_mut(&mut self) -> &mut [u8] {
        &mut self.buffer[self.levels.clone()]
    }
}

/// `length` aligned zero bytes, for the file's own pages.
pub(super) fn pages(length: usize) -> Stretch {
    Stretch::blank(Place(0), length)
}
