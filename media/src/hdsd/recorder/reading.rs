//! Reading logical sectors, as they stand now or as they stood at an earlier commit.

use std::sync::Arc;

use super::HdsdRecorder;
use super::ledger::list_overwrites;
use super::pages::Page;
use super::recovery::Scan;
use super::slot::{PAGE_SECTORS, Slot, data_pages};
use super::trailer::Holdings;
use super::writing::Writing;
use crate::defect_list::fill::{Fill, Miss};
use crate::defect_list::history::Span;
use crate::hdsd::chapter;
use crate::{Epoch, Extent, Lsn, Result, SECTOR_BYTES, Unit, Units};

/// The most pages that a read holds decoded at once.
const PAGES_AT_ONCE: u32 = 32;

/// The sector `lsn` in the page that has `slot`. It may hold another, or padding.
fn sector_in<'a>(
    user: &'a [u8],
    holdings: &Holdings,
    slot: Slot,
    lsn: Lsn,
) -> Result<&'a [u8], Miss> {
    match holdings[slot.index()].lsn() == Some(lsn) {
        true => Ok(&user[slot.index() * SECTOR_BYTES..][..SECTOR_BYTES]),
        false => Err(Miss::Unrecorded),
    }
}

/// The same in a recorded page, unless that is later than `epoch`.
fn sector_of(page: &Page, epoch: Option<Epoch>, slot: Slot, lsn: Lsn) -> Result<&[u8], Miss> {
    match &page.trailer {
        Some(trailer) if epoch.is_none_or(|epoch| trailer.stamp.epoch <= epoch) => {
            sector_in(&page.user, &trailer.holdings, slot, lsn)
        }
        _ if page.is_whole() => Err(Miss::Unrecorded),
        _ => Err(Miss::Unreadable),
    }
}

impl HdsdRecorder {
    /// Reads as of the end of `epoch`, or with all writes so far.
    pub(super) fn read_sectors(
        &self,
        epoch: Option<Epoch>,
        first: Lsn,
        sectors: &mut [u8],
    ) -> Result<()> {
        let mut fill = Fill::new(first, sectors);
        while let Some(left) = fill.left() {
            let state = self.state.read();
            let epoch = epoch.filter(|&epoch| epoch < state.ledger.epoch);
            let (slot, count) = state.ledger.locate(left);
            let Some(slot) = slot.filter(|&slot| slot < state.next_slot()) else {
                (0..count.max(1)).try_for_each(|_| fill.put(Err(Miss::Unrecorded)))?;
                continue;
            };
            // Overwritten sectors had other places before.
            let epoch_of_list = epoch.filter(|_| state.ledger.list.get(left.first).is_some());
            let (page, readable_end) = (slot.page(), state.readable_end);
            let up_to = |end: Unit| Extent::new(left.first, count.min(Slot::first_of(end) - slot));

            if let Some(open) = state
                .open
                .as_ref()
                .filter(|open| open.unit == page && epoch_of_list.is_none())
            {
                for (lsn, slot) in up_to(page + 1).iter().zip((slot.0..).map(Slot)) {
                    let sector = sector_in(&open.user, &open.holdings, slot, lsn);
                    fill.put(epoch.map_or(sector, |_| Err(Miss::Unrecorded)))?;
                }
            } else if let Some(run) = state.ledger.abandoned.run_at(page) {
                (up_to(run.end()).iter()).try_for_each(|_| fill.put(Err(Miss::Unrecorded)))?;
            } else if let Some(epoch) = epoch_of_list {
                drop(state);
                self.fill_earlier(&mut fill, epoch, left.first, slot)?;
            } else if page >= readable_end {
                drop(state);
                self.submit();
            } else {
                let end = (page + PAGES_AT_ONCE)
                    .min(data_pages(page).end())
                    .min(readable_end);
                let sound = state
                    .ledger
                    .abandoned
                    .gaps(Units::between(page, end))
                    .next();
                let sectors = up_to(sound.map_or(end, Units::end));
                drop(state);
                self.fill_row(&mut fill, epoch, sectors, slot, readable_end)?;
            }
        }
        fill.finish()
    }

    /// Gives `fill` the `sectors` that lie in a row from `first`, within one chapter.
    fn fill_row(
        &self,
        fill: &mut Fill,
        epoch: Option<Epoch>,
        sectors: Extent,
        first: Slot,
        limit: Unit,
    ) -> Result<()> {
        let count = (first.index() as u32 + sectors.count).div_ceil(PAGE_SECTORS);
        let units = Units::new(first.page(), count);
        let pages = units.iter().zip(self.pages.cached(units, limit)?);
        let pages: Vec<_> = pages
            .map(|(unit, page)| self.mended(unit, page))
            .collect::<Result<_>>()?;
        sectors
            .iter()
            .zip((first.0..).map(Slot))
            .try_for_each(|(lsn, slot)| {
                fill.put(sector_of(
                    &pages[(slot.page() - units.first) as usize],
                    epoch,
                    slot,
                    lsn,
                ))
            })
    }

    /// Hands the disc file every page that is not open.
    pub(super) fn submit(&self) {
        Writing::new(self).submit();
    }

    /// `page`, or what the rest of a closed chapter gives back for it.
    pub(super) fn mended(&self, unit: Unit, page: Arc<Page>) -> Result<Arc<Page>> {
        if page.is_whole() || chapter::around(unit).end() > self.state.read().readable_end {
            return Ok(page);
        }
        let abandoned = |chapter| self.state.read().ledger.abandoned.within(chapter).collect();
        Ok(self.pages.repaired(unit, abandoned)?.unwrap_or(page))
    }

    fn page(&self, unit: Unit) -> Result<Arc<Page>> {
        self.mended(
            unit,
            self.pages.cached(Units::new(unit, 1), unit)?.swap_remove(0),
        )
    }

    /// Gives `fill` the overwritten sector `lsn`, now in `slot`, as it stood when `epoch` ended.
    fn fill_earlier(&self, fill: &mut Fill, epoch: Epoch, lsn: Lsn, slot: Slot) -> Result<()> {
        if slot.page() < self.state.read().readable_end
            && let Ok(sector) = sector_of(&*self.page(slot.page())?, Some(epoch), slot, lsn)
        {
            return fill.put(Ok(sector));
        }
        let span = self.history.span(epoch, || self.load_span(epoch))?;
        let home = || {
            let state = self.state.read();
            let is_sound =
                |page| page < state.readable_end && !state.ledger.abandoned.contains(page);
            state
                .ledger
                .home(Extent::new(lsn, 1))
                .0
                .filter(|slot| is_sound(slot.page()))
        };
        match span
            .find(epoch, lsn)
            .and_then(|slot| slot.or_else(home).ok_or(Miss::Unrecorded))
        {
            Ok(slot) => fill.put(sector_of(&*self.page(slot.page())?, Some(epoch), slot, lsn)),
            Err(miss) => fill.put(Err(miss)),
        }
    }

    /// The commits between the checkpoints on either side of the end of `epoch`.
    fn load_span(&self, epoch: Epoch) -> Result<Span<Lsn, Slot>> {
        let (mut reached, mut earlier) = {
            let state = self.state.read();
            (state.ledger.epoch, state.checkpoint)
        };
        self.submit();
        let closed = self.state.read().readable_end;
        let (mut end, early) = (closed, |reached: Epoch| reached.0 - 1 <= epoch.0);
        let known = self
            .checkpoints
            .lock()
            .range(Epoch(epoch.0 + 2)..)
            .next()
            .map(|(_, &last)| last);
        earlier = known.or(earlier);
        // Each checkpoint names the one before it. Where that fails, the scan finds it.
        while let Some(last) = earlier
            && let Some(trailer) = &self.page(last)?.trailer
            && trailer.is_checkpoint
            && !early(trailer.stamp.epoch)
        {
            self.checkpoints.lock().insert(trailer.stamp.epoch, last);
            (reached, end, earlier) = (trailer.stamp.epoch, last, trailer.checkpoint);
        }
        let scan = Scan::new(&self.pages, end, closed, early)?;
        Ok(Span::new(
            scan.ledger.epoch..reached,
            scan.ledger.list,
            scan.entries,
            list_overwrites,
        ))
    }
}
