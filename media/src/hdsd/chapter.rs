//! The chapter: RS(208,188) down the byte columns of its pages (13.4.2, annex G).

use std::sync::LazyLock;

use super::geometry::USER_HOLOGRAMS;
use super::packet::USER_BYTES;
use crate::bits::marked_length;
use crate::galois::Matrix;
use crate::reed_solomon::ReedSolomon;
use crate::{Unit, Units};

pub(crate) const PAGES: u32 = 208;
pub(crate) const DATA_PAGES: u32 = 188;
pub(crate) const PARITY_PAGES: u32 = PAGES - DATA_PAGES;
/// Whole chapters in the user data zone.
pub(crate) const CHAPTERS: u32 = USER_HOLOGRAMS / PAGES;

static CODE: LazyLock<ReedSolomon> =
    LazyLock::new(|| ReedSolomon::new(PAGES as usize, DATA_PAGES as usize, 1));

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
        Self(vec![0; PARITY_PAGES as usize * USER_BYTES])
    }

    /// Adds the user data of these pages. Any order will do, and a page of zeros can be left out.
    ///
    /// Several pages in one call cost less. Parity pages are added only for a repair.
    pub(crate) fn add<'a>(&mut self, pages: impl IntoIterator<Item = (Unit, &'a [u8])>) {
        let (places, users): (Vec<_>, Vec<_>) = (pages.into_iter())
            .map(|(unit, user)| (place(unit), user))
            .unzip();
        let weight = |parity, page: usize| match places[page].checked_sub(DATA_PAGES as usize) {
            Some(own) => u8::from(own == parity),
            None => CODE.parity_matrix().weight(parity, places[page]),
        };
        let mut sums: Vec<_> = self.0.chunks_mut(USER_BYTES).collect();
        if !users.is_empty() {
            Matrix::from_fn(sums.len(), users.len(), weight).accumulate(&users, &mut sums);
        }
    }

    /// The user data of the parity pages, once all data pages are added.
    pub(crate) fn pages(&self) -> impl Iterator<Item = &[u8]> {
        self.0.chunks(USER_BYTES)
    }

    /// The user data of the `lost` pages, once all others, data and parity, are added.
    ///
    /// Fails if more than 20 are lost, or if the parity left over shows that the pages disagree.
    pub(crate) fn repair(mut self, lost: &[Unit]) -> Option<Vec<Vec<u8>>> {
        let places: Vec<_> = lost.iter().copied().map(place).collect();
        let known: Vec<_> = (0..PAGES as usize)
            .filter(|place| !places.contains(place))
            .collect();
        if lost.len() > PARITY_PAGES as usize || known.len() + lost.len() != PAGES as usize {
            return None;
        }
        // The sums are the parity of the lost pages alone, as if all the known ones were zeros.
        // XORed to the lost parity pages, that makes a code word whose other data is zero.
        let solver = CODE.solver(&places);
        let weight = |page, parity| {
            let place = DATA_PAGES as usize + parity;
            match known.binary_search(&place) {
                Ok(input) => solver.weight(page, input),
                Err(_) => u8::from(places[page] == place),
            }
        };
        let mut users = vec![vec![0; USER_BYTES]; lost.len()];
        let mut outputs: Vec<_> = users.iter_mut().map(Vec::as_mut_slice).collect();
        let sums: Vec<_> = self.pages().collect();
        if !lost.is_empty() {
            Matrix::from_fn(lost.len(), sums.len(), weight).apply(&sums, &mut outputs);
        }
        self.add(lost.iter().copied().zip(users.iter().map(Vec::as_slice)));
        (marked_length(&self.0) == 0).then_some(users)
    }
}
