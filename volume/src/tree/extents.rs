//! Where a file's blocks lie, and which AEDs list them.
//!
//! Each AED lists a range of the file, and is a slot of its own. So a change in the middle of a
//! file in many pieces records one AED again, not the chain.

use std::collections::{BTreeMap, BTreeSet, HashSet};
use std::ops::Range;

use crate::store::{Sink, Store};
use crate::udf::allocation::{Ad, MAX_BLOCKS, Width};
use crate::udf::{Address, BLOCK, blocks_for, bytes_in};
use crate::{Error, OrDamaged, Result, Salvage};

/// An entry has room for at least so many descriptors, whatever attributes it has.
const INLINE_MIN: u32 = 40;

/// Consecutive blocks of a file at consecutive addresses.
#[derive(Clone, Copy, Debug)]
struct Run {
    first: Address,
    count: u32,
}

/// The map of one file. What it leaves out is a hole.
#[derive(Debug, Default)]
pub struct Extents {
    /// By the first block in the file.
    runs: BTreeMap<u32, Run>,
    recorded: u32,
    /// The AEDs, by the first block in the file that each lists.
    aeds: BTreeMap<u32, Address>,
    changed_aeds: BTreeSet<u32>,
    dropped_aeds: Vec<Address>,
    /// At most so many descriptors are new since the map was recorded.
    added: u32,
    /// An AED cannot be read, so nothing is known from this block on.
    pub lost_from: Option<u32>,
}

impl Extents {
    /// Follows the descriptors of a file of `size` bytes.
    pub fn load(store: &mut Store, width: Width, mut list: Vec<Ad>, size: u64) -> Result<Self> {
        let mut extents = Self::default();
        let (mut listed, mut visited) = (0, HashSet::new());
        list.reverse();
        while listed < size {
            let index = blocks_for(listed);
            let ad = list.pop().filter(|_| listed.is_multiple_of(BLOCK as u64));
            match ad.or_damaged("the file's list of extents")? {
                Ad::Hole(bytes) => listed += u64::from(bytes),
                Ad::Recorded(first, bytes) => {
                    let count = blocks_for(u64::from(bytes).min(size - listed));
                    if count > 1 && store.has_vat() && Some(first.partition) == store.shape.mapped {
                        return Err(Error::damaged("an extent in virtual space"));
                    }
                    extents.runs.insert(index, Run { first, count });
                    extents.recorded += count;
                    listed += u64::from(bytes);
                }
                Ad::Continued(aed) => {
                    extents.aeds.insert(index, aed);
                    let block = store.read(aed).salvage()?.filter(|_| visited.insert(aed));
                    let Some(next) = block.and_then(|block| width.decode_aed(&block, aed)) else {
                        extents.lost_from = Some(index);
                        break;
                    };
                    list = next;
                    list.reverse();
                }
            }
        }
        let fits_the_disc = extents.recorded <= store.sectors.disc.layout().sectors;
        fits_the_disc
            .then_some(extents)
            .or_damaged("the file's list of extents")
    }

    /// Blocks that are not holes.
    pub fn recorded(&self) -> u32 {
        self.recorded
    }

    /// About the bytes of memory in use.
    pub fn weight(&self) -> usize {
        if self.runs.is_empty() {
            0
        } else {
            200 + 32 * self.runs.len()
        }
    }

    /// Where block `index` lies, unless in a hole, and for how many blocks it goes on so.
    pub fn at(&self, index: u32) -> (Option<Address>, u32) {
        match self.runs.range(..=index).next_back() {
            Some((&start, run)) if index - start < run.count => (
                Some(run.first + (index - start)),
                run.count - (index - start),
            ),
            _ => (
                None,
                self.runs
                    .range(index..)
                    .next()
                    .map_or(u32::MAX, |run| *run.0)
                    - index,
            ),
        }
    }

    /// The address of each block that is not a hole.
    pub fn addresses(&self) -> impl Iterator<Item = Address> {
        self.runs
            .values()
            .flat_map(|run| (0..run.count).map(|index| run.first + index))
    }

    /// Puts `count` blocks at `first`. With `join`, they may lengthen the run before them.
    pub fn place(&mut self, index: u32, count: u32, first: Address, join: bool) {
        self.punch(index..index + count);
        self.recorded += count;
        match self.runs.range_mut(..index).next_back() {
            Some((&start, run))
                if join && start + run.count == index && run.first + run.count == first =>
            {
                self.added += (run.count + count) / MAX_BLOCKS - run.count / MAX_BLOCKS;
                run.count += count;
            }
            _ => {
                self.runs.insert(index, Run { first, count });
                self.added += 2 + count / MAX_BLOCKS;
            }
        }
    }

    /// Makes `blocks` a hole, and marks their AEDs as changed.
    pub fn punch(&mut self, blocks: Range<u32>) {
        let touched: Vec<u32> = self.aeds_over(blocks.clone()).collect();
        self.changed_aeds.extend(touched);
        while let Some((&start, &run)) = self.runs.range(..blocks.end).next_back() {
            let cut = start.max(blocks.start)..(start + run.count).min(blocks.end);
            if cut.is_empty() {
                break;
            }
            let before = Run {
                count: cut.start - start,
                ..run
            };
            let after = Run {
                first: run.first + (cut.end - start),
                count: start + run.count - cut.end,
            };
            self.runs.remove(&start);
            let rest = [(start, before), (cut.end, after)];
            self.runs
                .extend(rest.into_iter().filter(|(_, run)| run.count > 0));
            self.recorded -= cut.end - cut.start;
            self.added += 2;
        }
    }

    /// Takes note of a new length in bytes.
    pub fn resize(&mut self, old: u64, new: u64) {
        let end = blocks_for(new);
        if new < old {
            self.punch(end..u32::MAX);
            self.dropped_aeds
                .extend(self.aeds.split_off(&end).into_values());
            self.changed_aeds.split_off(&end);
            self.lost_from = self.lost_from.filter(|&index| index < end);
        } else {
            self.added += end / MAX_BLOCKS - blocks_for(old) / MAX_BLOCKS;
        }
        self.changed_aeds.extend(self.aeds.keys().next_back());
    }

    /// The AEDs that list any of `blocks`.
    fn aeds_over(&self, blocks: Range<u32>) -> impl Iterator<Item = u32> {
        let first = self
            .aeds
            .range(..=blocks.start)
            .next_back()
            .map_or(0, |aed| *aed.0);
        self.aeds
            .range(first..blocks.end.max(first))
            .map(|aed| *aed.0)
    }

    /// The most AEDs that recording writes, if `placed` further blocks are placed before it.
    pub fn cost(&self, size: u64, placed: u32) -> u32 {
        let most = 2 * (self.runs.len() as u32 + placed) + 1 + blocks_for(size) / MAX_BLOCKS;
        if self.aeds.is_empty() && most <= INLINE_MIN {
            return 0;
        }
        let added = (self.added + 2 * placed).min(most);
        2 * self.changed_aeds.len() as u32 + 2 + added / (Width::Long.per_aed() as u32 - 1)
    }

    /// The most that writing `blocks` of a file of `size` bytes adds to the [`cost`](Self::cost).
    pub fn cost_of_writing(&self, blocks: Range<u32>, size: u64) -> u32 {
        let hole = blocks.end.saturating_sub(blocks_for(size)) / MAX_BLOCKS;
        2 * self.aeds_over(blocks).count() as u32 + hole / Width::Long.per_aed() as u32
    }

    /// The slots of the AEDs, which are then forgotten.
    pub fn take_aeds(&mut self) -> impl Iterator<Item = Address> {
        self.changed_aeds.clear();
        self.dropped_aeds
            .drain(..)
            .chain(std::mem::take(&mut self.aeds).into_values())
    }

    /// Records the AEDs that changed, and returns the entry's own list, of at most `room` bytes.
    pub fn record(
        &mut self,
        size: u64,
        width: Width,
        room: usize,
        sink: &mut impl Sink,
    ) -> Vec<Ad> {
        self.dropped_aeds
            .drain(..)
            .for_each(|aed| sink.release(aed));
        for start in std::mem::take(&mut self.changed_aeds) {
            if Some(start) != self.lost_from {
                let next = self
                    .aeds
                    .range(start + 1..)
                    .next()
                    .map(|(&end, &aed)| (end, aed));
                let list = self.list(start, next, size, width, width.per_aed(), sink);
                sink.put(
                    self.aeds[&start],
                    width.encode_aed(&list, self.aeds[&start]),
                );
            }
        }
        self.added = 0;
        let next = self.aeds.first_key_value().map(|(&end, &aed)| (end, aed));
        self.list(0, next, size, width, room / width.bytes(), sink)
    }

    /// At most `room` descriptors for the file from `start` up to the `next` AED. Those that do
    /// not fit go to new AEDs.
    fn list(
        &mut self,
        start: u32,
        next: Option<(u32, Address)>,
        size: u64,
        width: Width,
        room: usize,
        sink: &mut impl Sink,
    ) -> Vec<Ad> {
        let mut ads = self.describe(start..next.map_or(blocks_for(size), |next| next.0), size);
        let mut link = next.map(|(_, aed)| Ad::Continued(aed));
        if ads.len() + usize::from(link.is_some()) > room {
            // A list in the middle is likely to grow again, so it keeps half of its room free.
            let rest = ads.split_off(if link.is_some() { room / 2 } else { room - 1 });
            let pieces = rest.chunks(width.per_aed() - 1);
            let pieces: Vec<_> = pieces.map(|piece| (piece, sink.allocate())).collect();
            for (piece, aed) in pieces.into_iter().rev() {
                let list: Vec<Ad> = piece.iter().map(|ad| ad.1).chain(link).collect();
                sink.put(aed, width.encode_aed(&list, aed));
                self.aeds.insert(piece[0].0, aed);
                link = Some(Ad::Continued(aed));
            }
        }
        ads.into_iter().map(|ad| ad.1).chain(link).collect()
    }

    /// The descriptors of `blocks`, each with its first block.
    fn describe(&self, blocks: Range<u32>, size: u64) -> Vec<(u32, Ad)> {
        let (mut ads, mut index) = (Vec::new(), blocks.start);
        while index < blocks.end {
            let (address, count) = self.at(index);
            let count = count.min(blocks.end - index).min(MAX_BLOCKS);
            let bytes = bytes_in(count).min(size - bytes_in(index)) as u32;
            ads.push((
                index,
                address.map_or(Ad::Hole(bytes), |first| Ad::Recorded(first, bytes)),
            ));
            index += count;
        }
        ads
    }
}
