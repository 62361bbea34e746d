//! Filling a read's buffer sector by sector, up to the first run that fails.

use crate::{Error, Extent, Lsn, Result, SECTOR_BYTES};

/// Why a sector cannot be given.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Miss {
    Unreadable,
    Unrecorded,
}

/// A read under way.
pub(crate) struct Fill<'a> {
    /// The sectors still to come, and their part of the buffer.
    left: Extent,
    buffer: &'a mut [u8],
    missed: Option<(Miss, Lsn)>,
}

impl<'a> Fill<'a> {
    pub(crate) fn new(first: Lsn, buffer: &'a mut [u8]) -> Self {
        Self {
            left: Extent::new(first, (buffer.len() / SECTOR_BYTES) as u32),
            buffer,
            missed: None,
        }
    }

    /// The sectors still to come, if any.
    pub(crate) fn left(&self) -> Option<Extent> {
        (self.left.count > 0).then_some(self.left)
    }

    /// Takes the next sector. Fails when a run of misses has come to its end.
    pub(crate) fn put(&mut self, sector: Result<&[u8], Miss>) -> Result<()> {
        match (sector, self.missed) {
            (Ok(bytes), None) => {
                let (head, rest) = std::mem::take(&mut self.buffer).split_at_mut(SECTOR_BYTES);
                head.copy_from_slice(bytes);
                self.buffer = rest;
            }
            (Err(miss), None) => self.missed = Some((miss, self.left.first)),
            (Err(miss), Some((earlier, _))) if miss == earlier => {}
            (_, Some(_)) => return self.finish(),
        }
        self.left = Extent::new(self.left.first + 1, self.left.count - 1);
        Ok(())
    }

    pub(crate) fn finish(&self) -> Result<()> {
        let run = |first| Extent::between(first, self.left.first);
        match self.missed {
            None => Ok(()),
            Some((Miss::Unreadable, first)) => Err(Error::Unreadable(run(first))),
            Some((Miss::Unrecorded, first)) => Err(Error::Unrecorded(run(first))),
        }
    }
}
