//! Questions to the disc file that both recorders ask after a mishap.

use crate::disc_file::{DiscFile, Stretch};
use crate::{Error, Result, Unit, Units};

/// Fewer channel bytes than a band of the disc file.
const PROBE_BYTES: usize = 3 << 20;

/// `None` for what a file that is cut short has lost.
pub(crate) fn unless_cut<T>(result: Result<T>) -> Result<Option<T>> {
    match result {
        Err(Error::CutShort) => Ok(None),
        other => other.map(Some),
    }
}

/// Whether the file has all of these recorded `units`.
pub(crate) fn holds(file: &DiscFile, units: Units) -> Result<bool> {
    if file.touched(units) != [units] {
        return Ok(false);
    }
    for piece in units.chunks((PROBE_BYTES / file.unit_bytes()) as u32) {
        if unless_cut(file.read(file.place(piece.end()) - 1, 1))?.is_none() {
            return Ok(false);
        }
    }
    Ok(true)
}

/// Whether `unit`, which this process has not written, is free of marks.
pub(crate) fn is_blank(file: &DiscFile, unit: Unit) -> Result<bool> {
    file.is_blank(file.place(unit), file.unit_bytes())
}

/// Whether recording `levels` would leave just them: their place is blank, or holds a torn
/// recording of the same bits.
pub(crate) fn completes(file: &DiscFile, levels: &Stretch) -> Result<bool> {
    let marks = file.read(levels.place(), levels.len())?;
    Ok((marks.iter().zip(levels.iter())).all(|(mark, level)| mark & !level == 0))
}

/// Whether marks reach the end of `unit`. A flaw in the blank leaves most of a unit unmarked, so
/// this tells it from a recording that wear has robbed of its syncs.
pub(crate) fn is_marked_to_end(file: &DiscFile, unit: Unit) -> Result<bool> {
    let length = file.unit_bytes() / 10;
    let end = unless_cut(file.read(file.place(unit + 1) - length as u64, length))?;
    Ok(end.is_some_and(|levels| levels.iter().any(|&level| level != 0)))
}
