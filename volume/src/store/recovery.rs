//! Finding the newest whole VAT, and telling a crash from a loss.

use burnfs_media::{Extent, Lsn, Notice};

use super::appender::Witness;
use super::record::Record;
use super::sectors::{Gap, Sectors};
use super::shape::Shape;
use super::vat::Vat;
use crate::udf::{BLOCK, Block};
use crate::{Error, Result, Salvage};

/// Sectors read at a time: few at first, since the VAT is usually last.
const FIRST_STEP: u32 = 16;
const LAST_STEP: u32 = 2048;

/// How far from the end another maker's VAT is looked for.
const FOREIGN_REACH: u32 = 256;

/// A search backwards for a VAT, and what it passed on the way.
pub struct Search<'a> {
    sectors: &'a Sectors,
    shape: &'a Shape,
    /// From the first to the last sector passed that holds something, or cannot be read.
    debris: Option<Extent>,
    damaged: bool,
    /// The last witness recorded.
    witness: Option<Witness>,
    /// An entry was whole, so its commit was too, but its table cannot be read.
    lost_table: bool,
}

impl<'a> Search<'a> {
    pub fn new(sectors: &'a Sectors, shape: &'a Shape) -> Self {
        Self {
            sectors,
            shape,
            debris: None,
            damaged: false,
            witness: None,
            lost_table: false,
        }
    }

    /// The newest commit, and what its user should hear.
    pub fn newest(mut self) -> Result<(Vat, Record, Option<Notice>)> {
        let end = self.sectors.disc.recorded_end();
        let ours = self.shape.identity.is_some();
        let first = Lsn(if ours {
            0
        } else {
            end.0.saturating_sub(FOREIGN_REACH)
        });
        match self.last_in(Extent::between(first, end), u64::MAX)? {
            Some((vat, record)) => {
                let notice = self.verdict(&vat, record.commit.number).filter(|_| ours);
                Ok((vat, record, notice))
            }
            None if ours => Err(Error::Damaged("no commit on the disc can be read".into())),
            None => Err(Error::Unrecognized(
                "the disc holds UDF with a VAT, but does not end with its first volume's VAT: \
                 the image is cut short, or has a separate volume in each session"
                    .into(),
            )),
        }
    }

    /// The last whole commit in `range` whose number is less than `below`.
    pub fn last_in(&mut self, range: Extent, below: u64) -> Result<Option<(Vat, Record)>> {
        let (mut end, mut step) = (range.end(), FIRST_STEP);
        while end > range.first {
            let piece = Extent::between(Lsn(end.0.saturating_sub(step)).max(range.first), end);
            let mut blocks = vec![[0; BLOCK]; piece.count as usize];
            let mut gaps = self
                .sectors
                .salvage(piece.first, blocks.as_flattened_mut())?;
            gaps.retain(|gap| gap.damaged);
            for (at, block) in piece.iter().zip(&blocks).rev() {
                let found = self.examine(at, block, &gaps)?;
                if found
                    .as_ref()
                    .is_some_and(|(_, record)| record.commit.number < below)
                {
                    return Ok(found);
                }
            }
            (end, step) = (piece.first, (step * 2).min(LAST_STEP));
        }
        Ok(None)
    }

    fn examine(&mut self, at: Lsn, block: &Block, damage: &[Gap]) -> Result<Option<(Vat, Record)>> {
        if let Some(entry) = Vat::entry(self.shape, block, at)
            && self.unit_is_whole(at)?
        {
            match Vat::open(self.sectors, self.shape, entry, at).salvage()? {
                None => self.lost_table = true,
                found => return Ok(found),
            }
        }
        let ours = |witness: &Witness| Some(witness.identity) == self.shape.identity;
        self.witness = self.witness.or(Witness::decode(block, at).filter(ours));
        let damaged = damage.iter().any(|gap| gap.extent.contains(at));
        self.damaged |= damaged;
        if damaged || *block != [0; BLOCK] {
            self.debris = Some(Extent::between(at, self.debris.map_or(at + 1, Extent::end)));
        }
        Ok(None)
    }

    /// Only a commit's last unit can be torn, and it may hold more than the entry.
    fn unit_is_whole(&self, at: Lsn) -> Result<bool> {
        let unit = self.sectors.disc.layout().unit_sectors;
        let mut bytes = vec![0; unit as usize * BLOCK];
        let gaps = self.sectors.salvage(Lsn(at.0 - at.0 % unit), &mut bytes)?;
        Ok(self.sectors.disc.is_at_once() || gaps.iter().all(|gap| !gap.damaged))
    }

    fn verdict(&self, vat: &Vat, number: u64) -> Option<Notice> {
        let disc = &self.sectors.disc;
        if disc.notices().contains(&Notice::CutShort) {
            return None;
        }
        let vouched = disc.confirmed_end() > vat.at + 1 || (disc.is_finalized() && self.damaged);
        let witnessed = self.witness.map_or(0, |witness| witness.commit);
        let closing = self.witness.is_some_and(|witness| witness.closing) && witnessed == number;
        if closing && vouched {
            let text = format!(
                "the closing copy of the VAT cannot be read; commit {number} is whole without it"
            );
            return Some(Notice::Recovered(text));
        }
        if vouched || witnessed > number || self.lost_table {
            return Some(loss(number));
        }
        let (debris, unit) = (self.debris?, disc.layout().unit_sectors);
        let units = debris.end().0.div_ceil(unit) - debris.first.0 / unit;
        (!disc.is_shared_with_writer()).then_some(Notice::Debris(units.into()))
    }
}

/// Says that the disc opened at commit `number` for want of a later one.
pub fn loss(number: u64) -> Notice {
    Notice::Loss(format!(
        "a later commit was completed but cannot be read, so the disc opens read-only at commit \
         {number}; `burnfs rescue` copies it to a fresh disc"
    ))
}
