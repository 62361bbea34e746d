//! The chapter: RS(208,188) down the byte columns of its pages (13.4.2, annex G).

use super::geometry::USER_HOLOGRAMS;
use crate::{Unit, Units};

pub(crate) const PAGES: u32 = 208;
pub(crate) const DATA_PAGES: u32 = 188;
pub(crate) const PARITY_PAGES: u32 = PAGES - DATA_PAGES;
/// Whole chapters in the user data zone.
pub(crate) const CHAPTERS: u32 = USER_HOLOGRAMS / PAGES;

/// The pages of the chapter that `unit` is in.
pub(crate) fn around(unit: Unit) -> Units {
    Units::new(Unit(unit.0 - place(unit) as i32), PAGES)
}

pub(crate) fn is_parity(unit: Unit) -> bool {
    place(unit) >= DATA_PAGES as usize
}

fn place(unit: Unit) -> usize {
    unit.0.rem_euclid(PAGES as i32) as usize
}

/// The running parity of one chapter.
///
/// Headers and footers are zero, and so is their parity. A parity page is therefore an ordinary
/// page whose user data is the parity of the others' user data.
pub(crate) struct Parity(Vec<u8>);

impl Parity {
    pub(crate) fn new() -> Self {
        todo!()
    }

    /// Adds the user data of these pages. Any order will do, and a page of zeros can be left out.
    ///
    /// Several pages in one call cost less. Parity pages are added only for a repair.
    pub(crate) fn add<'a>(&mut self, pages: impl IntoIterator<Item = (Unit, &'a [u8])>) {
        todo!()
    }

    /// The user data of the parity pages, once all data pages are added.
    pub(crate) fn pages(&self) -> impl Iterator<Item = &[u8]> {
        self.0.chunks(super::packet::USER_BYTES)
    }

    /// The user data of the `lost` pages, once all others, data and parity, are added.
    ///
    /// Fails if more than 20 are lost, or if the parity left over shows that the pages disagree.
    pub(crate) fn repair(self, lost: &[Unit]) -> Option<Vec<Vec<u8>>> {
        todo!()
    }
}
