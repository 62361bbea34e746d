//! Reading sectors, with damage told from other failures.

use std::sync::Arc;

use burnfs_media::{self as media, Disc, Epoch, Extent, Lsn};

use crate::udf::{BLOCK, Block};
use crate::{Error, Result};

/// A disc's sectors, as they are now or as they stood when an epoch ended.
#[derive(Clone)]
pub struct Sectors {
    pub disc: Arc<Disc>,
    pub epoch: Option<Epoch>,
}

/// Sectors that gave no data.
#[derive(Clone, Copy, Debug)]
pub struct Gap {
    pub extent: Extent,
    /// They were recorded, and cannot be read.
    pub damaged: bool,
}

impl Sectors {
    pub fn now(disc: &Arc<Disc>) -> Self {
        Self {
            disc: disc.clone(),
            epoch: None,
        }
    }

    /// Fills `bytes`, a whole number of sectors, up to the first gap, which it returns.
    pub fn read(&self, first: Lsn, bytes: &mut [u8]) -> Result<Option<Gap>> {
        let wanted = Extent::new(first, (bytes.len() / BLOCK) as u32);
        let on_disc = Extent::between(first, wanted.end().min(Lsn(self.disc.layout().sectors)));
        let bytes = &mut bytes[..on_disc.count as usize * BLOCK];
        let result = match self.epoch {
            _ if bytes.is_empty() => Ok(()),
            Some(epoch) => self.disc.read_as_of(epoch, first, bytes),
            None => self.disc.read(first, bytes),
        };
        let (extent, damaged) = match result {
            Ok(()) if on_disc == wanted => return Ok(None),
            Ok(()) => (
                Extent::new(on_disc.end(), wanted.count - on_disc.count),
                false,
            ),
            Err(media::Error::Unrecorded(extent)) => (extent, false),
            Err(media::Error::Unreadable(extent)) => (extent, true),
            Err(media::Error::CutShort) => return self.find_cut(first, bytes),
            Err(error) => return Err(error.into()),
        };
        let extent = extent.overlap(wanted).unwrap_or(wanted);
        Ok(Some(Gap { extent, damaged }))
    }

    /// A file that is cut short does not say where, so halve the request.
    fn find_cut(&self, first: Lsn, bytes: &mut [u8]) -> Result<Option<Gap>> {
        let half = bytes.len() / BLOCK / 2;
        if half == 0 {
            return Ok(Some(Gap {
                extent: Extent::new(first, 1),
                damaged: true,
            }));
        }
        let (front, back) = bytes.split_at_mut(half * BLOCK);
        match self.read(first, front)? {
            None => self.read(first + half as u32, back),
            gap => Ok(gap),
        }
    }

    /// Fills all of `bytes`, with zeros for the gaps, which it returns.
    pub fn salvage(&self, mut first: Lsn, mut bytes: &mut [u8]) -> Result<Vec<Gap>> {
        let mut gaps = Vec::new();
        while let Some(gap) = self.read(first, bytes)? {
            bytes = &mut bytes[(gap.extent.first - first) as usize * BLOCK..];
            let (lost, rest) = bytes.split_at_mut(gap.extent.count as usize * BLOCK);
            lost.fill(0);
            (first, bytes) = (gap.extent.end(), rest);
            gaps.push(gap);
        }
        Ok(gaps)
    }

    /// One sector, or zeros if it gives no data: zeros are no descriptor.
    pub fn block_or_zeros(&self, sector: Lsn) -> Result<Block> {
        let mut block = [0; BLOCK];
        self.salvage(sector, &mut block)?;
        Ok(block)
    }

    /// One sector that must be there.
    pub fn block(&self, sector: Lsn) -> Result<Block> {
        let mut block = [0; BLOCK];
        match self.read(sector, &mut block)? {
            None => Ok(block),
            Some(gap) => {
                let fault = if gap.damaged {
                    "damaged beyond repair"
                } else {
                    "not recorded"
                };
                Err(Error::Damaged(format!("sector {sector} is {fault}")))
            }
        }
    }
}

/// The part of `extent` from its block `first` on, for at most `most` blocks.
pub fn part_of(extent: Extent, first: u32, most: u32) -> Result<Extent> {
    let part = Extent::new(extent.first + first, most).overlap(extent);
    part.ok_or_else(|| Error::Damaged(format!("block {first} lies outside its partition")))
}
