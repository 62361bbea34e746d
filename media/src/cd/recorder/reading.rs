//! Reading user blocks, and telling why one cannot be read.
//!
//! Nothing lists the debris of a crash, or the spoiled disc that a packet stopped short of. Both
//! are known by what follows them: a *restart*, a link block that begins after a gap.

use std::collections::BTreeMap;

use super::opening::sections;
use super::session::{LINK_FRAME, Method};
use super::{CdRecorder, lsn};
use crate::cd::circ::SPREAD;
use crate::cd::sector::{Header, Mode, RUN_IN, RUN_OUT, Role};
use crate::cd::zones::back;
use crate::cd::{decoder, efm};
use crate::reader::Decode;
use crate::{Error, Extent, Result, SECTOR_BYTES, Unit, Units, simd};

pub(super) struct BlockDecoder;

impl Decode for BlockDecoder {
    type Decoded = Option<(Header, Box<[u8]>)>;
    const BATCH: u32 = 4 * decoder::GROUP;
    const AFTER: usize = efm::frame_bytes(SPREAD.next_multiple_of(2));

    fn decode(&self, units: Units, levels: &[u8]) -> Vec<Self::Decoded> {
        let mut blocks = Vec::with_capacity(units.count as usize);
        decoder::decode(simd::level(), units, levels, |block| {
            blocks.push(
                block
                    .header
                    .map(|header| (header, block.sector[Mode::One.user_data()].into())),
            );
        });
        blocks
    }
}

/// Why a block gives no user data.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Absence {
    /// It links two packets, or lies outside the tracks.
    Filler,
    /// Its packet was never finished, or it lies in a gap.
    Debris,
    Lost,
}

/// What searching forward from a block found: where it stopped, and whether at a restart.
pub(super) type Searches = BTreeMap<Unit, (Unit, bool)>;

impl CdRecorder {
    pub(super) fn read_blocks(&self, units: Units, sectors: &mut [u8]) -> Result<()> {
        let view = self.view.read();
        let mut found = vec![Err(Absence::Filler); units.count as usize];
        let index = |unit: Unit| (unit - units.first) as usize;
        if let Some(pending) = &view.pending
            && let Some(part) = units.overlap(pending.units())
        {
            let data = pending.get(part);
            sectors[index(part.first) * SECTOR_BYTES..][..data.len()].copy_from_slice(data);
            found[index(part.first)..index(part.end())].fill(Ok(()));
        }
        let tracks: Vec<_> = view
            .tracks()
            .filter_map(|track| Some((units.overlap(track)?, track.end())))
            .collect();
        drop(view);

        for (part, limit) in tracks {
            let blocks = self.reader.get(part, limit)?;
            let headers: Vec<_> = blocks
                .iter()
                .map(|block| block.as_ref().as_ref().map(|block| block.0))
                .collect();
            for ((unit, block), absence) in
                part.iter().zip(&blocks).zip(self.absences(part, &headers)?)
            {
                found[index(unit)] = absence.map_or(Ok(()), Err);
                if let (Some((_, data)), None) = (&**block, absence) {
                    sectors[index(unit) * SECTOR_BYTES..][..SECTOR_BYTES].copy_from_slice(data);
                }
            }
        }

        let Some(first) = found.iter().position(Result::is_err) else {
            return Ok(());
        };
        let is_lost =
            |found: &Result<(), Absence>| found.err().map(|absence| absence == Absence::Lost);
        let count = found[first..]
            .iter()
            .take_while(|other| is_lost(other) == is_lost(&found[first]))
            .count();
        let extent = Extent::new(lsn(units.first + first as u32), count as u32);
        Err(match found[first] {
            Err(Absence::Lost) => Error::Unreadable(extent),
            _ => Error::Unrecorded(extent),
        })
    }

    /// The headers of `units`, decoded afresh. What the file has lost has none.
    pub(super) fn headers(&self, units: Units) -> Result<Vec<Option<Header>>> {
        match self.reader.decode(units) {
            Ok(blocks) => Ok(blocks.into_iter().map(|block| Some(block?.0)).collect()),
            Err(Error::CutShort) if units.count == 1 => Ok(vec![None]),
            Err(Error::CutShort) => {
                let each = units.chunks(1).map(|unit| self.headers(unit));
                Ok(each.collect::<Result<Vec<_>>>()?.concat())
            }
            Err(error) => Err(error),
        }
    }

    /// Why each of `units` of a track, which read as `headers`, gives no user data, if it does not.
    pub(super) fn absences(
        &self,
        units: Units,
        headers: &[Option<Header>],
    ) -> Result<Vec<Option<Absence>>> {
        let mut links = Vec::new();
        if self.method == Method::Packets && headers.contains(&None) {
            // Any one block of a link tells where the others are.
            let reach = Role::LINKING.len() as u32 - 1;
            let before = self.headers(Units::new(back(units.first, reach), reach))?;
            let after = self.headers(Units::new(units.end(), reach))?;
            links.extend(
                [&before[..], headers, &after]
                    .concat()
                    .into_iter()
                    .flatten()
                    .filter_map(Header::link),
            );
            links.dedup();
        }
        let absence = |(unit, header): (Unit, &Option<Header>)| {
            Ok(match header {
                Some(header) => (header.role != Role::User).then_some(Absence::Filler),
                None if self.is_debris(unit)? => Some(Absence::Debris),
                None if links
                    .iter()
                    .any(|&link| Role::near(link, unit) != Role::User) =>
                {
                    Some(Absence::Filler)
                }
                None => Some(Absence::Lost),
            })
        };
        units.iter().zip(headers).map(absence).collect()
    }

    pub(super) fn is_restart(&self, link: Unit) -> Result<bool> {
        let syncs = sections(&self.file, Units::new(back(link, 1), 2), decoder::syncs)?;
        Ok(restarts(&syncs))
    }

    /// Whether a restart follows `unit` before a packet ends whole or another links on to it.
    fn is_debris(&self, unit: Unit) -> Result<bool> {
        let view = self.view.read();
        let closed = view.closed.iter().find(|closed| unit < closed.lead_out);
        let end = closed.map_or(view.settled, |closed| closed.lead_out + RUN_IN);
        let broken = view.broken.filter(|&broken| {
            unit < broken && closed.is_none_or(|closed| broken <= closed.lead_out)
        });
        drop(view);
        if self.method == Method::AtOnce {
            return Ok(broken.is_some());
        }

        let mut searches = self.searches.lock();
        if let Some((_, &(stop, is_debris))) = searches.range(..=unit).next_back()
            && unit <= stop
        {
            return Ok(is_debris);
        }
        let known = searches
            .range(unit..)
            .next()
            .map(|(&first, &found)| (first, found));
        let end = broken.unwrap_or(end);
        let last = known.map_or(end, |(first, _)| end.min(first + RUN_OUT + RUN_IN));
        let found = match (self.search(Units::between(unit, last))?, known) {
            (Some(found), _) => found,
            (None, Some((first, found))) if first < end => found,
            (None, _) => (back(end, 1), broken.is_some()),
        };
        searches.insert(unit, found);
        Ok(found.1)
    }

    fn search(&self, units: Units) -> Result<Option<(Unit, bool)>> {
        let is_later_link = |link| Role::near(link, units.first) == Role::User;
        for units in units.chunks(decoder::GROUP) {
            let with_previous = Units::between(back(units.first, 1), units.end());
            let headers = self.headers(with_previous)?;
            let syncs = sections(&self.file, with_previous, decoder::syncs)?;
            for (unit, (headers, syncs)) in
                units.iter().zip(headers.windows(2).zip(syncs.windows(2)))
            {
                let links_on = headers[1]
                    .and_then(Header::link)
                    .is_some_and(|link| link <= unit && is_later_link(link));
                if restarts(syncs) || links_on || ends_packet(headers) {
                    return Ok(Some((unit, restarts(syncs))));
                }
            }
        }
        Ok(None)
    }
}

/// Whether two blocks are the last user block of a packet and its first run-out.
pub(super) fn ends_packet(headers: &[Option<Header>]) -> bool {
    headers
        .iter()
        .flatten()
        .map(|header| header.role)
        .eq([Role::User, Role::RunOut1])
}

/// Whether the second of two sections with these syncs is a restart.
fn restarts(syncs: &[u128]) -> bool {
    // Noise may have hit the first syncs.
    syncs[0] == 0 && (LINK_FRAME..LINK_FRAME + 3).contains(&(syncs[1].trailing_zeros() as usize))
}
