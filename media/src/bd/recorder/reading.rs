//! Reading logical sectors, as they stand now or as they stood at an earlier commit.

use std::sync::Arc;

use super::ledger::Ledger;
use super::recovery::Scan;
use super::state::{Contents, State};
use super::tag::{Tag, padding_sectors};
use super::writing::Writing;
use super::{BdRecorder, management};
use crate::bd::codec::Reading;
use crate::bd::zones::CLUSTER_SECTORS;
use crate::defect_list::fill::{Fill, Miss};
use crate::defect_list::history::Span;
use crate::defect_list::{DefectList, Run, rows};
use crate::{Epoch, Extent, Lsn, Result, SECTOR_BYTES, Unit, Units};

/// The most clusters that a read holds decoded at once.
const CLUSTERS_AT_ONCE: u32 = 64;

/// Where logical clusters are to be had.
enum Source {
    Nowhere,
    Open(Contents),
    /// Consecutive ones lie in these places. Reading ahead must stop before `limit`.
    Disc {
        places: Units,
        limit: Unit,
    },
}

impl State {
    /// Where the logical cluster of `home` was last recorded, unless an open cluster is going there.
    fn recorded_place(&self, home: Unit) -> Option<Unit> {
        let is_claimed = |&place: &Unit| self.open.values().any(|(claim, _)| claim.place == place);
        self.ledger.place(home).filter(|place| !is_claimed(place))
    }

    /// The source of the first of `homes`, and of as many after it as lie in a row.
    fn source(&self, homes: Units) -> Source {
        if let Some((_, contents)) = self.open.get(&homes.first) {
            return Source::Open(contents.clone());
        }
        let Some(first) = self.recorded_place(homes.first) else {
            return Source::Nowhere;
        };
        let follows = |&(home, place): &(Unit, Unit)| self.recorded_place(home) == Some(place);
        let row = homes.iter().zip(Units::new(first, CLUSTERS_AT_ONCE).iter());
        let places = Units::new(first, row.take_while(follows).count() as u32);

        // What is decoded stays cached, so it must be recorded by then.
        let used = self.ledger.used.run_at(first).unwrap_or(places);
        let ahead = Units::between(places.end(), used.end());
        let limit = (self.open.values().map(|(claim, _)| claim.place))
            .chain(self.gathered.within(ahead).map(|run| run.first))
            .filter(|&unit| ahead.contains(unit))
            .fold(used.end(), Unit::min);
        Source::Disc { places, limit }
    }
}

/// The tag of a cluster that should hold the logical cluster `home`.
fn tag_of(reading: &Reading, home: Unit, place: Unit) -> Result<Tag, Miss> {
    match reading.label.as_ref().and_then(Tag::parse) {
        Some(tag) if tag.home == home => Ok(tag),
        // A replacement took this place, so its own sectors were skipped.
        Some(_) if place == home => Err(Miss::Unrecorded),
        _ => Err(Miss::Unreadable),
    }
}

/// Gives `fill` what it wants of one cluster: the user data and its lost sectors, or a miss.
fn fill_cluster(fill: &mut Fill, cluster: Result<(&[u8], u32), Miss>) -> Result<()> {
    let left = fill.left().unwrap_or_default();
    let start = left.first.0 % CLUSTER_SECTORS;
    (start..CLUSTER_SECTORS)
        .take(left.count as usize)
        .try_for_each(|sector| {
            fill.put(
                cluster.and_then(|(user, lost_sectors)| match lost_sectors >> sector & 1 {
                    0 => Ok(&user[sector as usize * SECTOR_BYTES..][..SECTOR_BYTES]),
                    _ => Err(Miss::Unreadable),
                }),
            )
        })
}

fn sectors_of(reading: &Reading, tag: Tag) -> (&[u8], u32) {
    (&reading.user, reading.lost_sectors | tag.lost_sectors)
}

impl BdRecorder {
    /// Reads as of the end of `epoch`, or with all writes so far.
    pub(super) fn read_sectors(
        &self,
        epoch: Option<Epoch>,
        first: Lsn,
        sectors: &mut [u8],
    ) -> Result<()> {
        let mut fill = Fill::new(first, sectors);
        while let Some(left) = fill.left() {
            let homes = self
                .plan
                .homes(left)
                .next()
                .filter(|_| left.first < self.plan.end());
            let Some(homes) = homes else {
                fill.put(Err(Miss::Unrecorded))?;
                continue;
            };
            let state = self.state.read();
            let epoch = epoch.filter(|&epoch| epoch < state.ledger.epoch);
            let source = state.source(homes);
            let waits = matches!(source, Source::Disc { places, .. } if state.gathered.count_within(places) > 0);
            drop(state);
            if waits {
                self.submit();
            }
            match (source, epoch) {
                (Source::Nowhere, _) => fill_cluster(&mut fill, Err(Miss::Unrecorded))?,
                (Source::Open(_), Some(epoch)) => {
                    self.fill_earlier(&mut fill, epoch, homes.first)?
                }
                (Source::Open(open), None) => {
                    fill_cluster(&mut fill, Ok((&open.user, open.lost_sectors)))?
                }
                (Source::Disc { places, limit }, _) => {
                    let readings = self.track.reader.get(places, limit)?;
                    for ((home, place), reading) in homes.iter().zip(places.iter()).zip(&readings) {
                        let tag = tag_of(reading, home, place);
                        match epoch.filter(|&epoch| !tag.is_ok_and(|tag| tag.stamp.epoch <= epoch))
                        {
                            Some(epoch) if tag != Err(Miss::Unrecorded) => {
                                self.fill_earlier(&mut fill, epoch, home)?
                            }
                            _ => fill_cluster(&mut fill, tag.map(|tag| sectors_of(reading, tag)))?,
                        }
                    }
                }
            }
        }
        fill.finish()
    }

    /// Hands the disc file every cluster that is not open.
    pub(super) fn submit(&self) {
        let _writing = Writing::new(self);
        self.track.submit();
    }

    fn cluster(&self, place: Unit) -> Result<Arc<Reading>> {
        let places = Units::new(place, 1);
        Ok(self.track.reader.get(places, places.end())?.swap_remove(0))
    }

    /// What the write under way finds in a logical cluster that is not open.
    pub(super) fn contents(&self, home: Unit) -> Result<Contents> {
        let Some(place) = self.state.read().recorded_place(home) else {
            return Ok(Contents::blank());
        };
        if self.track.gathered().contains(place) {
            self.track.submit();
        }
        let reading = self.cluster(place)?;
        Ok(match tag_of(&reading, home, place) {
            Ok(tag) => Contents {
                user: reading.user.clone(),
                padding_sectors: reading.label.as_ref().map_or(0, padding_sectors),
                lost_sectors: reading.lost_sectors | tag.lost_sectors,
            },
            Err(miss) => Contents {
                lost_sectors: if miss == Miss::Unreadable {
                    u32::MAX
                } else {
                    0
                },
                ..Contents::blank()
            },
        })
    }

    /// Gives `fill` a logical cluster as it stood when `epoch` ended.
    fn fill_earlier(&self, fill: &mut Fill, epoch: Epoch, home: Unit) -> Result<()> {
        let span = self.history.span(epoch, || self.load_span(epoch))?;
        match span
            .find(epoch, home)
            .and_then(|place| place.ok_or(Miss::Unrecorded))
        {
            Ok(place) => {
                let reading = self.cluster(place)?;
                let tag = tag_of(&reading, home, place);
                fill_cluster(fill, tag.map(|tag| sectors_of(&reading, tag)))
            }
            Err(miss) => fill_cluster(fill, Err(miss)),
        }
    }

    /// The commits between the TDMS updates on either side of the end of `epoch`.
    fn load_span(&self, epoch: Epoch) -> Result<Span<Unit, Unit>> {
        let (track, plan) = (&self.track, &self.plan);
        let (now, used) = {
            let state = self.state.read();
            (state.ledger.clone(), state.tdma.used)
        };
        self.submit();
        let early = |ledger: &Ledger| Ok(ledger.epoch.0 - 1 <= epoch.0);
        let [before, after] = management::bisect(track, plan, used, early)?;
        let before = before.unwrap_or_else(|| Ledger::blank(plan));
        let after = after
            .filter(|after| after.epoch <= now.epoch)
            .unwrap_or(now);
        let recorded = after.used.runs().flat_map(|run| before.used.gaps(run));
        let scan = Scan::new(track, plan, recorded)?;

        // Clusters that lie at home are listed too, so that an unlisted one was not yet written.
        let at_home = |units: Units| Run {
            count: units.count,
            ..Run::single(units.first, units.first)
        };
        let mut base = DefectList::default();
        let sound = before
            .used
            .runs()
            .flat_map(|run| before.abandoned.gaps(run));
        (sound.map(at_home).chain(before.list.runs())).for_each(|run| base.set(run));
        Ok(Span::new(
            before.epoch..after.epoch,
            base,
            scan.entries,
            |entry, list| {
                // A plain cluster may have been replaced before the one that vouches for it was recorded.
                let plain = Units::between(entry.units.first, entry.unit());
                let replaced: Vec<_> = list.within(plain.first, plain.end()).collect();
                ([at_home(plain)].into_iter().chain(replaced)).for_each(|run| list.set(run));
                list.set(Run::single(entry.note.home, entry.unit()));
            },
        ))
    }

    /// Where the written clusters of `extent` lie now.
    pub(super) fn places(&self, extent: Extent) -> Vec<Units> {
        let state = self.state.read();
        let homes = self.plan.homes(extent).flat_map(Units::iter);
        rows(homes.filter_map(|home| state.ledger.place(home)))
    }
}
