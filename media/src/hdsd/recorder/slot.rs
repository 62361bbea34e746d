//! Slots: the places for logical sectors, counted through the data pages of all chapters.

use std::ops::{Add, Sub};

use crate::hdsd::chapter::{self, CHAPTERS, DATA_PAGES, PAGES};
use crate::{Unit, Units};

/// Sectors in a page.
pub(super) const PAGE_SECTORS: u32 = 47;
/// The pages of all whole chapters.
pub(super) const USER_ZONE: Units = Units::new(Unit(0), CHAPTERS * PAGES);
/// The last data pages are kept for a checkpoint.
const KEPT_PAGES: u32 = 4;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Slot(pub u32);

impl Slot {
    /// The slot after the last one that takes a sector.
    pub(super) const END: Self = Self((CHAPTERS * DATA_PAGES - KEPT_PAGES) * PAGE_SECTORS);

    /// The first slot at or after the start of `page`.
    pub(super) fn first_of(page: Unit) -> Self {
        let page = page - Unit(0);
        Self((page / PAGES * DATA_PAGES + (page % PAGES).min(DATA_PAGES)) * PAGE_SECTORS)
    }

    pub(super) fn page(self) -> Unit {
        let number = self.0 / PAGE_SECTORS;
        Unit(0) + (number / DATA_PAGES * PAGES + number % DATA_PAGES)
    }

    /// Its place in its page.
    pub(super) fn index(self) -> usize {
        (self.0 % PAGE_SECTORS) as usize
    }
}

impl Add<u32> for Slot {
    type Output = Self;

    fn add(self, count: u32) -> Self {
        Self(self.0.saturating_add(count))
    }
}

impl Sub for Slot {
    type Output = u32;

    fn sub(self, earlier: Self) -> u32 {
        self.0.saturating_sub(earlier.0)
    }
}

/// The first data page at or after `page`.
pub(super) fn data_page_from(page: Unit) -> Unit {
    Slot::first_of(page).page()
}

/// The data pages of the chapter that `page` is in.
pub(super) fn data_pages(page: Unit) -> Units {
    Units::new(chapter::around(page).first, DATA_PAGES)
}

/// Its parity pages.
pub(super) fn parity_pages(page: Unit) -> Units {
    Units::between(data_pages(page).end(), chapter::around(page).end())
}
