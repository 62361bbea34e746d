//! The ledger with the writes under way.

use super::ledger::{Ledger, MOST_OTHERS, MOST_RUNS};
use super::slot::{PAGE_SECTORS, Slot};
use super::trailer::{EMPTY, Holding, Holdings, Trailer};
use crate::defect_list::Run;
use crate::defect_list::journal::{Stamp, Stamper};
use crate::hdsd::packet::USER_BYTES;
use crate::{Lsn, Room, SECTOR_BYTES, Unit, Units};

/// A commit is followed by a checkpoint when opening would read this many pages, and a few more
/// for each page that the checkpoint takes.
const NOTABLE_PER_CHECKPOINT: u32 = 48;
const NOTABLE_PER_CHECKPOINT_PAGE: u32 = 4;
/// One overwritten sector can split a run into three.
pub(super) const RUNS_PER_OVERWRITE: usize = 2;
/// With no more rows left than these, a table is nearly full.
const FEW_ROWS: usize = 4096;

/// The page that gathers writes in memory.
#[derive(Clone)]
pub(super) struct OpenPage {
    pub unit: Unit,
    pub user: Vec<u8>,
    pub holdings: Holdings,
    /// Slots that were filled or passed over.
    pub used: u32,
}

impl OpenPage {
    pub(super) fn new(unit: Unit) -> Self {
        Self {
            unit,
            user: vec![0; USER_BYTES],
            holdings: EMPTY,
            used: 0,
        }
    }

    fn put(&mut self, index: usize, holding: Holding, sector: &[u8]) {
        self.holdings[index] = holding;
        self.user[index * SECTOR_BYTES..][..SECTOR_BYTES].copy_from_slice(sector);
    }
}

pub(super) struct State {
    /// With all writes so far, committed or not.
    pub ledger: Ledger,
    pub at_once: bool,
    pub finalized: bool,
    /// There is one from an epoch's first write to its commit, since any page may turn out to end it.
    pub open: Option<OpenPage>,
    /// The first data page that nothing has taken.
    pub next: Unit,
    /// The disc file has heard of all pages before this one.
    pub readable_end: Unit,
    pub stamper: Stamper,
    /// The last page of the newest checkpoint.
    pub checkpoint: Option<Unit>,
    /// Pages were abandoned since.
    pub checkpoint_due: bool,
    /// A page of the chapter with the last commit, whose parity a crash may have left unfinished.
    pub unchecked_chapter: Option<Unit>,
    /// The pages of lost commits, which reading treats as abandoned and a survey does not.
    pub lost: Units,
    /// The running parity is in step with the disk.
    pub begun: bool,
}

impl State {
    pub(super) fn new(ledger: Ledger, at_once: bool, notable: usize) -> Self {
        Self {
            ledger,
            at_once,
            finalized: false,
            open: None,
            next: Unit(0),
            readable_end: Unit(0),
            stamper: Stamper::after(notable),
            checkpoint: None,
            checkpoint_due: false,
            unchecked_chapter: None,
            lost: Units::default(),
            begun: false,
        }
    }

    /// The open page's next slot, if it has one.
    pub(super) fn open_slot(&self) -> Option<Slot> {
        let open = self.open.as_ref().filter(|open| open.used < PAGE_SECTORS)?;
        Some(Slot::first_of(open.unit) + open.used)
    }

    /// The first slot that is not used up.
    pub(super) fn next_slot(&self) -> Slot {
        self.open_slot()
            .unwrap_or_else(|| Slot::first_of(self.next))
    }

    pub(super) fn runs_left(&self) -> usize {
        MOST_RUNS.saturating_sub(self.ledger.list.runs().len())
    }

    pub(super) fn room(&self) -> Room {
        let (ledger, end) = (&self.ledger, Lsn(Slot::END.0));
        let first = ledger.home_of(self.next_slot());
        let listed: u32 = ledger.list.within(first, end).map(|run| run.count).sum();
        // The first page of a checkpoint is part of a commit's overhead.
        let kept = 3 * (ledger.pages() - 1) * PAGE_SECTORS;
        let others = ledger.segments.len().max(ledger.abandoned.runs().len());
        let nearly_full = self.runs_left() <= FEW_ROWS || others + FEW_ROWS >= MOST_OTHERS;
        Room {
            sectors: (end - first).saturating_sub(listed + kept),
            overwrites: (self.runs_left() / RUNS_PER_OVERWRITE) as u32,
            nearly_full: nearly_full.then_some("defect list"),
        }
    }

    /// Fills the open page's next slot, which is `slot`.
    pub(super) fn take(&mut self, slot: Slot, holding: Holding, sector: &[u8]) {
        match holding {
            Holding::Overwritten(lsn) => self.ledger.list.set(Run::single(lsn, slot)),
            Holding::Appended(lsn) => self.ledger.appended_end = lsn + 1,
            Holding::Nothing => {}
        }
        if let Some(open) = &mut self.open {
            open.put(slot.index(), holding, sector);
            open.used += 1;
        }
    }

    /// Changes `lsn` where it is, if that is in the open page.
    pub(super) fn rewrite(&mut self, lsn: Lsn, sector: &[u8]) -> bool {
        let Some(open) = &mut self.open else {
            return false;
        };
        let index = open
            .holdings
            .iter()
            .position(|holding| holding.lsn() == Some(lsn));
        (index.inspect(|&index| open.put(index, open.holdings[index], sector))).is_some()
    }

    /// The trailer of a page at `unit` that holds no sector.
    pub(super) fn trailer(&self, unit: Unit, stamp: Stamp) -> Trailer {
        Trailer {
            is_checkpoint: false,
            at_once: self.at_once,
            stamp,
            home: self.ledger.home_of(Slot::first_of(unit)),
            appended_end: self.ledger.appended_end,
            checkpoint: self.checkpoint,
            spoiled: self.ledger.spoiled,
            holdings: EMPTY,
        }
    }

    /// Takes the open page away, with its trailer written.
    pub(super) fn seal(&mut self, ending: Ending) -> Option<OpenPage> {
        let mut open = self.open.take()?;
        let overwrites = |holding: &Holding| matches!(holding, Holding::Overwritten(_));
        let notable = ending == Ending::Segment || open.holdings.iter().any(overwrites);
        let counts = (&mut self.ledger.epoch, &mut self.ledger.serial);
        let stamp = self
            .stamper
            .stamp(counts, open.unit, notable, ending == Ending::Commit);
        let trailer = Trailer {
            holdings: open.holdings,
            ..self.trailer(open.unit, stamp)
        };
        trailer.write(&mut open.user);
        Some(open)
    }

    pub(super) fn wants_checkpoint(&self) -> bool {
        let most = NOTABLE_PER_CHECKPOINT + NOTABLE_PER_CHECKPOINT_PAGE * self.ledger.pages();
        self.checkpoint_due || self.stamper.notable() >= most
    }
}

/// What ends with a page.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Ending {
    Nothing,
    Segment,
    Commit,
}
