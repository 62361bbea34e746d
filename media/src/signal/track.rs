//! The recorded levels, in pieces that can each be turned into samples alone.

use std::ops::Range;

use crate::{Disc, Error, Result, Units};

/// Bytes of its neighbours on either side of a piece.
const CONTEXT: usize = 8;
pub(super) const CONTEXT_BITS: usize = 8 * CONTEXT;
const PIECE_BYTES: usize = 4096;

/// Some packed levels, between [`CONTEXT_BITS`] of those before and after them.
pub(super) struct Piece(Vec<u8>);

impl Piece {
    /// A piece with blank track around it.
    pub(super) fn alone(levels: &[u8]) -> Self {
        Self([&[0; CONTEXT], levels, &[0; CONTEXT]].concat())
    }

    /// Its own bits.
    pub(super) fn bits(&self) -> usize {
        8 * self.0.len() - 2 * CONTEXT_BITS
    }

    /// The level of a bit, counted from the start of the context.
    pub(super) fn is_mark(&self, bit: usize) -> bool {
        self.0[bit / 8] << (bit % 8) & 0x80 != 0
    }

    /// The marks, those in the context included.
    pub(super) fn marks(&self) -> Vec<Range<usize>> {
        let mut marks: Vec<Range<usize>> = Vec::new();
        for bit in (0..8 * self.0.len()).filter(|&bit| self.is_mark(bit)) {
            match marks.last_mut() {
                Some(mark) if mark.end == bit => mark.end += 1,
                _ => marks.push(bit..bit + 1),
            }
        }
        marks
    }
}

/// The `bytes` of a track. `read` gives any range of them, the context included.
pub(super) fn pieces(
    bytes: Range<i64>,
    read: impl Fn(Range<i64>) -> Result<Vec<u8>>,
) -> impl Iterator<Item = Result<Piece>> {
    let end = bytes.end;
    bytes.step_by(PIECE_BYTES).map(move |start| {
        let end = end.min(start + PIECE_BYTES as i64);
        read(start - CONTEXT as i64..end + CONTEXT as i64).map(Piece)
    })
}

/// The levels of `units` on `disc`, with so many bytes more `before` and `after` them.
pub(super) fn of_disc(
    disc: &Disc,
    units: Units,
    before: i64,
    after: i64,
) -> Result<impl Iterator<Item = Result<Piece>>> {
    let (file, medium) = (disc.file(), disc.kind().medium());
    let track = medium.track();
    check_recorded(disc, units)?;
    let byte = |unit| i64::from(unit - track.first) * medium.unit_bytes() as i64;
    let (origin, end) = (file.place(track.first), byte(track.end()));
    let read = move |bytes: Range<i64>| {
        let on_track = bytes.start.clamp(0, end)..bytes.end.clamp(0, end);
        let length = (on_track.end - on_track.start) as usize;
        let mut levels = vec![0; (on_track.start - bytes.start).max(0) as usize];
        levels.extend_from_slice(&file.read(origin + on_track.start as u64, length)?);
        levels.resize((bytes.end - bytes.start) as usize, 0);
        Ok(levels)
    };
    Ok(pieces(
        byte(units.first) - before..byte(units.end()) + after,
        read,
    ))
}

/// Fails if `units` leave the track, or are all blank.
pub(super) fn check_recorded(disc: &Disc, units: Units) -> Result<()> {
    let first = units.first;
    let named = match units.count {
        1 => format!("unit {first} is"),
        count => format!("{count} units from unit {first} are"),
    };
    if disc.kind().medium().track().overlap(units) != Some(units) {
        Err(Error::Invalid(format!("{named} not on the disc")))
    } else if disc.file().last_marked(units)?.is_none() {
        let text = format!("{named} blank, and blank disc has only a groove");
        Err(Error::Invalid(text))
    } else {
        Ok(())
    }
}
