//! Pages from the disc file, repaired through their chapter where they must be.

use std::collections::{BTreeMap, VecDeque};
use std::sync::Arc;

use parking_lot::Mutex;

use super::slot::{USER_ZONE, parity_pages};
use super::trailer::Trailer;
use crate::defect_list::UnitSet;
use crate::defect_list::surface::unless_cut;
use crate::disc_file::DiscFile;
use crate::hdsd::chapter::{self, PARITY_PAGES, Parity};
use crate::hdsd::packet::USER_BYTES;
use crate::hdsd::page::{self, BATCH_PAGES, IMAGE_BYTES, Reading, Verdict};
use crate::reader::{Decode, Reader};
use crate::{Result, Unit, Units};

/// Chapters whose repair is remembered.
const CACHED_REPAIRS: usize = 4;

/// A decoded page. A whole data page without a trailer is zero fill.
pub(super) struct Page {
    pub reading: Reading,
    pub user: Vec<u8>,
    pub trailer: Option<Trailer>,
}

impl Page {
    fn new(unit: Unit, mut reading: Reading, user: Vec<u8>) -> Self {
        let mut trailer = None;
        if reading.is_whole() && USER_ZONE.contains(unit) && !chapter::is_parity(unit) {
            trailer = Trailer::parse(unit, &user);
            if trailer.is_none() && user.iter().fold(0, |all, byte| all | byte) != 0 {
                reading.verdict = Verdict::Lost;
            }
        }
        Self {
            reading,
            user,
            trailer,
        }
    }

    pub(super) fn is_whole(&self) -> bool {
        self.reading.is_whole()
    }

    /// Its serial number, if it is a page of sectors.
    fn serial(&self) -> Option<u64> {
        let trailer = self.trailer.as_ref()?;
        (!trailer.is_checkpoint).then_some(trailer.stamp.serial)
    }

    /// Whether something was recorded there, be it readable or not.
    pub(super) fn is_recording(&self) -> bool {
        !matches!(self.reading.verdict, Verdict::Blank | Verdict::Stray)
    }
}

fn decode(units: Units, images: &[u8]) -> Vec<Page> {
    let mut users: Vec<_> = units.iter().map(|_| vec![0; USER_BYTES]).collect();
    let readings = page::decode(
        units.first,
        images,
        users.iter_mut().map(|user| &mut user[..]),
    );
    let pages = units.iter().zip(readings).zip(users);
    (pages.map(|((unit, reading), user)| Page::new(unit, reading, user))).collect()
}

/// Reading ahead passes over parity pages without decoding them.
struct Decoder;

impl Decode for Decoder {
    type Decoded = Option<Arc<Page>>;
    const BATCH: u32 = BATCH_PAGES;

    fn decode(&self, units: Units, images: &[u8]) -> Vec<Self::Decoded> {
        let data = || units.iter().filter(|&unit| !chapter::is_parity(unit));
        let mut pages: Vec<_> = units.iter().map(|_| None).collect();
        // A batch is too short to reach across the parity, so its data pages lie in a row.
        if let Some(first) = data().next() {
            let (skipped, count) = ((first - units.first) as usize, data().count());
            let images = &images[skipped * IMAGE_BYTES..][..count * IMAGE_BYTES];
            let decoded = decode(Units::new(first, count as u32), images);
            (pages[skipped..].iter_mut().zip(decoded))
                .for_each(|(to, page)| *to = Some(Arc::new(page)));
        }
        pages
    }
}

/// The pages that a chapter's parity gave back.
type Repair = BTreeMap<Unit, Arc<Page>>;

/// Drops the zeros that stand for sectors. A page that was already lost when the parity was rebuilt
/// after a crash went into it as zeros, and only a gap in the `serials` tells it from fill.
fn without_false_fill(mut repair: Repair, mut serials: BTreeMap<Unit, u64>) -> Repair {
    serials.extend((repair.iter()).filter_map(|(&unit, page)| Some((unit, page.serial()?))));
    let is_fill = |unit: Unit| {
        let expected = serials.range(..unit).next_back().map(|(_, last)| last + 1);
        (serials.range(unit..).next()).is_none_or(|(_, &next)| Some(next) == expected)
    };
    repair.retain(|&unit, page| page.trailer.is_some() || is_fill(unit));
    repair
}

pub(super) struct Pages {
    pub file: Arc<DiscFile>,
    reader: Reader<Decoder>,
    repairs: Mutex<VecDeque<(Units, Arc<Repair>)>>,
}

impl Pages {
    pub(super) fn new(file: Arc<DiscFile>) -> Self {
        Self {
            reader: Reader::new(file.clone(), Decoder),
            repairs: Mutex::default(),
            file,
        }
    }

    /// Data pages of one chapter, from the cache or into it. Reading ahead stops before `limit`.
    pub(super) fn cached(&self, units: Units, limit: Unit) -> Result<Vec<Arc<Page>>> {
        let pages = self.reader.get(units, limit)?;
        Ok(pages
            .iter()
            .filter_map(|page| Option::clone(page))
            .collect())
    }

    /// Decodes a batch afresh. What a file that is cut short has lost counts as blank.
    pub(super) fn fresh(&self, units: Units) -> Result<Vec<Page>> {
        match unless_cut(self.file.read_units(units))? {
            Some(images) => Ok(decode(units, &images)),
            None if units.count == 1 => Ok(decode(units, &vec![0; IMAGE_BYTES])),
            None => units.iter().map(|unit| self.one(unit)).collect(),
        }
    }

    pub(super) fn one(&self, unit: Unit) -> Result<Page> {
        Ok(self.fresh(Units::new(unit, 1))?.swap_remove(0))
    }

    /// A page that is not whole, as the rest of its chapter gives it. The chapter must take no
    /// more pages. `abandoned` is asked for the pages in it that may count as zeros.
    pub(super) fn repaired(
        &self,
        unit: Unit,
        abandoned: impl FnOnce(Units) -> UnitSet,
    ) -> Result<Option<Arc<Page>>> {
        let chapter = chapter::around(unit);
        let known =
            |(units, repair): &(Units, Arc<Repair>)| (*units == chapter).then(|| repair.clone());
        let known = self.repairs.lock().iter().find_map(known);
        let repair = match known {
            Some(repair) => repair,
            None => {
                let repair = Arc::new(
                    self.repair(chapter, &abandoned(chapter))?
                        .unwrap_or_default(),
                );
                let mut repairs = self.repairs.lock();
                repairs.truncate(CACHED_REPAIRS - 1);
                repairs.push_front((chapter, repair.clone()));
                repair
            }
        };
        Ok(repair.get(&unit).cloned())
    }

    /// For when more is known, or more parity recorded.
    pub(super) fn forget_repairs(&self) {
        self.repairs.lock().clear();
    }

    fn repair(&self, chapter: Units, abandoned: &UnitSet) -> Result<Option<Repair>> {
        if self
            .file
            .last_marked(parity_pages(chapter.first))?
            .is_none()
        {
            return Ok(None);
        }
        let (mut parity, mut lost) = (Parity::new(), BTreeMap::new());
        let (mut spoiled_counts, mut serials) = (Vec::new(), BTreeMap::new());
        // A page that could not be read when the parity was made went into it as zeros.
        let may_be_zeros = |unit: Unit, reading: &Reading| {
            !chapter::is_parity(unit)
                && (abandoned.contains(unit) || reading.verdict == Verdict::Stray)
        };
        for units in chapter.chunks(BATCH_PAGES) {
            let pages = self.fresh(units)?;
            let (whole, others): (Vec<_>, Vec<_>) = units
                .iter()
                .zip(&pages)
                .partition(|(_, page)| page.is_whole());
            spoiled_counts.extend(
                (whole.iter())
                    .filter_map(|(unit, page)| Some((*unit, page.trailer.as_ref()?.spoiled))),
            );
            serials.extend((whole.iter()).filter_map(|(unit, page)| Some((*unit, page.serial()?))));
            parity.add(whole.into_iter().map(|(unit, page)| (unit, &page.user[..])));
            lost.extend(others.into_iter().map(|(unit, page)| (unit, page.reading)));
            let surely_lost = lost
                .iter()
                .filter(|(unit, reading)| !may_be_zeros(**unit, reading));
            if surely_lost.count() > PARITY_PAGES as usize {
                return Ok(None);
            }
        }
        // Noise over a recording looks like a defect, so pages are taken for zeros only as far as
        // needed, and the surest first.
        let too_many = |lost: &BTreeMap<Unit, Reading>| lost.len() > PARITY_PAGES as usize;
        if too_many(&lost) {
            for pair in spoiled_counts.windows(2) {
                let ((after, earlier), (before, later)) = (pair[0], pair[1]);
                if lost.range(after..before).count() as u32 == later.wrapping_sub(earlier) {
                    lost.retain(|unit, _| !(after..before).contains(unit));
                }
            }
        }
        if too_many(&lost) {
            // Without any parity, nothing would check these guesses.
            if (parity_pages(chapter.first).iter()).all(|unit| lost.contains_key(&unit)) {
                return Ok(None);
            }
            lost.retain(|&unit, _| chapter::is_parity(unit) || !abandoned.contains(unit));
        }
        if too_many(&lost) {
            lost.retain(|&unit, reading| !may_be_zeros(unit, reading));
        }

        let units: Vec<_> = lost.keys().copied().collect();
        let strain = units.len() as f32 / PARITY_PAGES as f32;
        let restore = |((unit, reading), user)| {
            let reading = Reading {
                verdict: Verdict::Corrected,
                strain,
                ..reading
            };
            let page = Page::new(unit, reading, user);
            page.is_whole().then(|| (unit, Arc::new(page)))
        };
        Ok(parity
            .repair(&units)
            .and_then(|users| lost.into_iter().zip(users).map(restore).collect())
            .map(|repair| without_false_fill(repair, serials)))
    }
}
