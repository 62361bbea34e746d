//! Appending, overwriting, committing and closing.

use parking_lot::MutexGuard;

use super::HdsdRecorder;
use super::ledger::{MOST_OTHERS, MOST_PAGES, Segment};
use super::pen::Pen;
use super::slot::{PAGE_SECTORS, Slot, USER_ZONE, data_page_from, data_pages, parity_pages};
use super::state::{Ending, OpenPage, RUNS_PER_OVERWRITE};
use super::trailer::{BODY_BYTES, Holding, Trailer};
use crate::defect_list::journal::{Stamp, Stamper};
use crate::defect_list::surface::is_blank;
use crate::hdsd::chapter::{self, Parity};
use crate::hdsd::embossed::Sdi;
use crate::hdsd::finalizing::{self, INFORMATION_UNIT, MARK_UNITS};
use crate::hdsd::packet::USER_BYTES;
use crate::hdsd::page::{BATCH_PAGES, Verdict};
use crate::{Error, Extent, Lsn, Progress, Result, SECTOR_BYTES, Unit, Units};

/// A reservation starts and ends at a multiple of this, as UDF's metadata partition wants.
const RESERVE_SECTORS: u32 = 32;
const LAST_LSN: Lsn = Lsn(Slot::END.0 - 1);
const FULL: Error = Error::Full("disk");

/// The one write under way.
pub(super) struct Writing<'a> {
    disk: &'a HdsdRecorder,
    pen: MutexGuard<'a, Pen>,
}

impl Drop for Writing<'_> {
    fn drop(&mut self) {
        let (mut state, gathered) = (self.disk.state.write(), self.pen.gathered());
        let taken = state.open.as_ref().map_or(state.next, |open| open.unit);
        state.readable_end = if gathered.count > 0 {
            gathered.first
        } else {
            taken
        };
    }
}

impl<'a> Writing<'a> {
    pub(super) fn new(disk: &'a HdsdRecorder) -> Self {
        Self {
            disk,
            pen: disk.pen.lock(),
        }
    }

    /// Hands the disc file every page that is not open.
    pub(super) fn submit(&mut self) {
        self.pen.submit();
    }

    /// Before a mount's first write, finishes the parity that a crash cut off, and rebuilds the
    /// running parity from the open chapter's pages.
    fn begin(&mut self) -> Result<()> {
        let (begun, next, unchecked) = {
            let state = self.disk.state.read();
            (state.begun, state.next, state.unchecked_chapter)
        };
        if begun {
            return Ok(());
        }
        if let Some(page) = unchecked.filter(|&page| chapter::around(page).end() <= next) {
            let mut torn = Vec::new();
            for units in parity_pages(page).chunks(BATCH_PAGES) {
                let pages = self.disk.pages.fresh(units)?;
                torn.extend(
                    pages
                        .iter()
                        .map(|page| page.reading.verdict != Verdict::Clean),
                );
            }
            if torn.contains(&true) {
                let parity = self.parity_of(data_pages(page))?;
                let pages = parity_pages(page).iter().zip(parity.pages()).zip(torn);
                for ((unit, user), _) in pages.filter(|&(_, torn)| torn) {
                    self.pen.record_over(unit, user)?;
                }
                self.disk.pages.forget_repairs();
            }
        }
        let so_far = Units::between(data_pages(next).first, next);
        if so_far.count > 0 {
            let parity = self.parity_of(so_far)?;
            self.pen.resume(parity);
        }
        let mut state = self.disk.state.write();
        (state.begun, state.unchecked_chapter) = (true, None);
        Ok(())
    }

    /// The parity of `pages`, in which those that cannot be read count as zeros.
    fn parity_of(&self, pages: Units) -> Result<Parity> {
        let (mut parity, disk) = (Parity::new(), self.disk);
        // On this thread: new ones would take on its priority, which a caller may have lowered.
        for units in pages.chunks(BATCH_PAGES) {
            let pages = units.iter().zip(disk.pages.fresh(units)?);
            let pages = pages.map(|(unit, page)| Ok((unit, disk.mended(unit, page.into())?)));
            let pages = pages.collect::<Result<Vec<_>>>()?;
            let whole = pages.iter().filter(|(_, page)| page.is_whole());
            parity.add(whole.map(|(unit, page)| (*unit, &page.user[..])));
        }
        Ok(parity)
    }

    /// The first data page from `page` on that is free of stray marks, if it lies before `end`.
    fn sound_page(&self, mut page: Unit, end: Unit) -> Result<Option<Unit>> {
        while page < end && !is_blank(&self.disk.pages.file, page)? {
            page = data_page_from(page + 1);
        }
        Ok((page < end).then_some(page))
    }

    /// Closes the chapter if `page` is its last data page.
    fn passed(&mut self, page: Unit) {
        if chapter::is_parity(page + 1) {
            self.pen.close_chapter(page);
        }
    }

    /// Abandons the spoiled pages before `end`.
    fn step_to(&mut self, end: Unit) {
        let spoiled = Units::between(self.disk.state.read().next, end);
        for page in spoiled.iter().filter(|&page| !chapter::is_parity(page)) {
            self.passed(page);
            let mut state = self.disk.state.write();
            state.ledger.abandoned.add(page);
            state.ledger.spoiled += 1;
            state.next = data_page_from(page + 1);
        }
    }

    /// Takes the next sound page, if there is one before `end`.
    fn take_page(&mut self, end: Unit) -> Result<Option<Unit>> {
        let next = self.disk.state.read().next;
        let page = self.sound_page(next, end)?;
        if let Some(page) = page {
            self.step_to(page);
            self.disk.state.write().next = data_page_from(page + 1);
        }
        Ok(page)
    }

    fn record(&mut self, page: Unit, user: &[u8], is_last: bool) {
        match is_last {
            true => self.pen.record_last(page, user),
            false => self.pen.record(page, user),
        }
        self.passed(page);
    }

    fn flush(&mut self, ending: Ending) {
        let open = self.disk.state.write().seal(ending);
        if let Some(open) = open {
            self.record(open.unit, &open.user, ending == Ending::Commit);
        }
    }

    /// The page that [`open_page`](Self::open_page) is to open.
    fn next_page(&self) -> Result<Unit> {
        let next = self.disk.state.read().next;
        self.sound_page(next, Slot::END.page())?.ok_or(FULL)
    }

    /// Records the open page, and opens `page` in its stead.
    fn open_page(&mut self, page: Unit, ending: Ending) {
        self.flush(ending);
        self.step_to(page);
        let mut state = self.disk.state.write();
        (state.open, state.next) = (Some(OpenPage::new(page)), data_page_from(page + 1));
    }

    /// Makes sure that the open page has a slot left.
    fn make_room(&mut self) -> Result<()> {
        if self.disk.state.read().open_slot().is_none() {
            let page = self.next_page()?;
            self.open_page(page, Ending::Nothing);
        }
        Ok(())
    }

    pub(super) fn next_writable(&self) -> Result<Lsn> {
        let state = self.disk.state.read();
        let mut slot = state.next_slot();
        loop {
            if slot.index() == 0 && slot.page() >= state.next {
                slot = Slot::first_of(
                    self.sound_page(slot.page(), Slot::END.page())?
                        .ok_or(FULL)?,
                );
            }
            match state.ledger.home_of(slot) {
                lsn if lsn > LAST_LSN => return Err(FULL),
                lsn if state.ledger.list.get(lsn).is_none() => return Ok(lsn),
                _ => slot = slot + 1,
            }
        }
    }

    pub(super) fn append(&mut self, sectors: &[u8]) -> Result<Extent> {
        let mut taken = Extent::new(self.next_writable()?, 0);
        self.begin()?;
        let mut sectors = sectors.chunks(SECTOR_BYTES);
        while sectors.len() > 0 {
            match self.make_room() {
                Err(_) if taken.count > 0 => break,
                made => made?,
            }
            let mut state = self.disk.state.write();
            while let Some(slot) = state.open_slot() {
                let lsn = state.ledger.home_of(slot);
                if lsn < taken.first {
                    // The sector that belongs here was overwritten ahead of its time.
                    state.take(slot, Holding::Nothing, &[0; SECTOR_BYTES]);
                } else if lsn == taken.end()
                    && lsn <= LAST_LSN
                    && state.ledger.list.get(lsn).is_none()
                    && let Some(sector) = sectors.next()
                {
                    state.take(slot, Holding::Appended(lsn), sector);
                    taken.count += 1;
                } else {
                    return Ok(taken);
                }
            }
        }
        Ok(taken)
    }

    pub(super) fn overwrite(&mut self, first: Lsn, sectors: &[u8]) -> Result<()> {
        let extent = Extent::new(first, (sectors.len() / SECTOR_BYTES) as u32);
        if extent.end() > LAST_LSN + 1 {
            return Err(Error::Invalid(format!(
                "the disk has no sector {}",
                first.max(LAST_LSN + 1)
            )));
        }
        self.begin()?;
        for (lsn, sector) in extent.iter().zip(sectors.chunks(SECTOR_BYTES)) {
            if self.disk.state.write().rewrite(lsn, sector) {
                continue;
            }
            if self.disk.state.read().runs_left() < RUNS_PER_OVERWRITE {
                return Err(Error::Full("defect list"));
            }
            self.make_room()?;
            let mut state = self.disk.state.write();
            let slot = state.next_slot();
            state.take(slot, Holding::Overwritten(lsn), sector);
        }
        Ok(())
    }

    pub(super) fn reserve(&mut self, sectors: u32) -> Result<Extent> {
        let (page, state) = (self.next_page()?, self.disk.state.read());
        let (slot, segments) = (Slot::first_of(page), state.ledger.segments.len());
        let align = |lsn: Lsn| Lsn(lsn.0.min(Slot::END.0).next_multiple_of(RESERVE_SECTORS));
        let first = align(state.ledger.home_of(slot));
        let extent = Extent::between(first, align(first + sectors));
        drop(state);
        if extent.end() > LAST_LSN {
            return Err(FULL);
        } else if segments >= MOST_OTHERS {
            return Err(Error::Full("defect list"));
        }
        self.begin()?;
        self.open_page(page, Ending::Segment);
        let lsn = extent.end();
        self.disk
            .state
            .write()
            .ledger
            .start_segment(Segment { slot, lsn });
        Ok(extent)
    }

    pub(super) fn commit(&mut self) {
        if self.disk.state.read().open.is_some() {
            self.flush(Ending::Commit);
            if self.disk.state.read().wants_checkpoint() {
                // The commit stands without it, and the host's failure is met again by the next write.
                self.checkpoint().ok();
            }
        }
    }

    /// Records the ledger, as far as there is room: the trailers tell the same, only more slowly.
    pub(super) fn checkpoint(&mut self) -> Result<()> {
        // Spoiled pages before it are listed in it.
        let next = self.disk.state.read().next;
        let Some(first) = self.sound_page(next, USER_ZONE.end())? else {
            return Ok(());
        };
        self.step_to(first);
        let bytes = self.disk.state.read().ledger.to_bytes();
        let count = bytes.len().div_ceil(BODY_BYTES) as u32;
        if count as usize > MOST_PAGES {
            return Ok(());
        }
        for (body, index) in bytes.chunks(BODY_BYTES).zip(0..) {
            let Some(page) = self.take_page(USER_ZONE.end())? else {
                return Ok(());
            };
            let (mut user, mut state) = (body.to_vec(), self.disk.state.write());
            user.resize(USER_BYTES, 0);
            let stamp = Stamp {
                serial: u64::from(first + index - Unit(0)),
                epoch: state.ledger.epoch,
                index,
                run: 0,
                ends_commit: index + 1 == count,
            };
            let trailer = Trailer {
                is_checkpoint: true,
                ..state.trailer(page, stamp)
            };
            trailer.write(&mut user);
            if stamp.ends_commit {
                (state.checkpoint, state.checkpoint_due) = (Some(page), false);
                state.stamper = Stamper::default();
            }
            drop(state);
            self.record(page, &user, stamp.ends_commit);
        }
        Ok(())
    }

    /// Records zeros up to `end`, which lies within the open chapter's data pages or at their end.
    fn fill_to(&mut self, end: Unit, progress: Progress<'_>) -> Result<()> {
        let (zeros, first) = (vec![0; USER_BYTES], self.disk.state.read().next);
        let bytes = |page: Unit| u64::from((page - first) * PAGE_SECTORS) * SECTOR_BYTES as u64;
        loop {
            self.disk.pages.file.check()?;
            let Some(page) = self.take_page(end)? else {
                self.step_to(end);
                return Ok(());
            };
            self.record(page, &zeros, false);
            progress(bytes(page + 1), bytes(end));
        }
    }

    /// Closes the open chapter. A checkpoint takes its last data pages, where opening looks first.
    fn close_chapter(&mut self, progress: Progress<'_>) -> Result<()> {
        let left = |disk: &HdsdRecorder| {
            let next = disk.state.read().next;
            Units::between(next, data_pages(Unit(next.0 - 1)).end())
        };
        let (pages, due) = {
            let state = self.disk.state.read();
            (state.ledger.pages(), state.checkpoint_due)
        };
        let rest = left(self.disk);
        if rest.count >= pages {
            self.fill_to(rest.first + (rest.count - pages), progress)?;
        }
        if rest.count >= pages || due {
            self.checkpoint()?;
        }
        self.fill_to(left(self.disk).end(), &mut |_, _| {})?;
        self.pen.submit();
        self.disk.state.write().begun = false;
        Ok(())
    }

    pub(super) fn eject(&mut self) -> Result<()> {
        self.commit();
        if self.disk.state.read().begun {
            self.close_chapter(&mut |_, _| {})?;
        }
        Ok(())
    }

    /// Closes the chapter, and records annex J's holograms.
    pub(super) fn finalize(&mut self, progress: Progress<'_>) -> Result<()> {
        if !self.disk.state.read().finalized {
            self.commit();
            self.begin()?;
            self.close_chapter(progress)?;
        }
        // One mark decides it, so that the information page is never that of an earlier try.
        self.pen.barrier();
        let [first, copies @ ..] = MARK_UNITS;
        let (mark, file) = (finalizing::mark(), &self.disk.pages.file);
        self.pen.record_over(first, &mark)?;
        self.pen.barrier();
        let end = self.disk.state.read().next;
        let information = finalizing::information(&Sdi::of_blank(file.id()), end);
        self.pen.record_over(INFORMATION_UNIT, &information)?;
        copies
            .into_iter()
            .try_for_each(|copy| self.pen.record_over(copy, &mark))?;
        self.disk.state.write().finalized = true;
        Ok(())
    }
}
