//! The track as the storage holds it. Only this type writes levels, and it can only add marks.

use std::collections::BTreeMap;
use std::io;
use std::ops::Range;
use std::sync::OnceLock;

use parking_lot::Mutex;

use super::bad_pages::BadPages;
use super::header::Header;
use super::map::{BAND_BYTES, Band, Map};
use super::stretch::{PAGE, Place, Stretch, add_marks, pages};
use crate::bits::marked_length;
use crate::{Error, Result, Storage};

#[derive(Clone, Copy)]
struct Slot {
    offset: u64,
    /// The band is blank from this byte on. `None` until it has been looked at.
    marked: Option<usize>,
}

/// What only writing needs.
struct Pen {
    map: Map,
    /// What was found on opening has been made durable and whole.
    started: bool,
    unsynced: bool,
    /// The last page written, with its offset: the next stretch mostly starts in it.
    last_page: Option<(u64, Vec<u8>)>,
}

pub(super) struct Surface {
    storage: Box<dyn Storage>,
    pub(super) header: Header,
    pub(super) cut_at: Option<u64>,
    /// Another process is writing, so nothing learnt of blank disc stays true.
    pub(super) shared: bool,
    /// Set if what the host cannot read counts as damage. Nothing is recorded then.
    pub(super) bad_pages: OnceLock<BadPages>,
    slots: Mutex<BTreeMap<Band, Slot>>,
    pen: Mutex<Pen>,
}

/// The pieces of `span` that lie in one band each, as ranges of that band.
fn pieces(span: Range<Place>) -> impl Iterator<Item = (Band, Range<usize>)> {
    (span.start.0 / BAND_BYTES..span.end.0.div_ceil(BAND_BYTES)).map(move |band| {
        let within =
            |place: Place| place.0.saturating_sub(band * BAND_BYTES).min(BAND_BYTES) as usize;
        (
            Band(band.min(u32::MAX.into()) as u32),
            within(span.start)..within(span.end),
        )
    })
}

fn start_of(band: Band) -> Place {
    Place(u64::from(band.0) * BAND_BYTES)
}

fn slots_of(map: &Map) -> BTreeMap<Band, Slot> {
    // Backwards, so that the first of two claims to a band wins.
    map.bands()
        .rev()
        .map(|(band, offset)| {
            (
                band,
                Slot {
                    offset,
                    marked: None,
                },
            )
        })
        .collect()
}

impl Surface {
    pub(super) fn create(storage: Box<dyn Storage>, header: Header) -> Result<Self> {
        if storage.length()? != 0 {
            return Err(Error::Invalid("a new disc needs an empty file".into()));
        }
        let surface = Self::new(storage, header, Map::empty(header), false);
        surface.start(&mut surface.pen.lock())?;
        Ok(surface)
    }

    pub(super) fn open(storage: Box<dyn Storage>, shared: bool) -> Result<Self> {
        let header = Header::read(&*storage)?;
        let map = Map::read(&*storage, header)?;
        if map.cut_at().is_some() && map.bands().next().is_none() {
            return Err(Error::CutShort);
        }
        Ok(Self::new(storage, header, map, shared))
    }

    fn new(storage: Box<dyn Storage>, header: Header, map: Map, shared: bool) -> Self {
        Self {
            storage,
            header,
            shared,
            cut_at: map.cut_at(),
            bad_pages: OnceLock::new(),
            slots: Mutex::new(slots_of(&map)),
            pen: Mutex::new(Pen {
                map,
                started: false,
                unsynced: false,
                last_page: None,
            }),
        }
    }

    /// Learns of the bands that another process has added.
    fn refresh(&self) -> io::Result<()> {
        if self.shared {
            let mut pen = self.pen.lock();
            let newest = pen
                .map
                .bands()
                .next_back()
                .map_or(0, |(_, offset)| offset + BAND_BYTES);
            if self.storage.length()? != newest {
                pen.map = Map::read(&*self.storage, self.header)?;
                *self.slots.lock() = slots_of(&pen.map);
            }
        }
        Ok(())
    }

    fn slot(&self, band: Band) -> io::Result<Option<Slot>> {
        if self.shared && !self.slots.lock().contains_key(&band) {
            self.refresh()?;
        }
        Ok(self.slots.lock().get(&band).copied())
    }

    /// The bands within `span` that have a slot.
    pub(super) fn touched(&self, span: Range<Place>) -> Vec<Range<Place>> {
        // If the host fails here it fails on the reads that follow, which report it.
        self.refresh().ok();
        let band = |place: Place| Band((place.0 / BAND_BYTES).min(u32::MAX.into()) as u32);
        let slots = self.slots.lock();
        let bands = slots.range(band(span.start)..=band(span.end));
        bands
            .map(|(&band, _)| start_of(band)..start_of(band) + BAND_BYTES)
            .collect()
    }

    /// The place from which the band that holds `place` is blank, or lost with the file's end.
    pub(super) fn marked_end(&self, place: Place) -> io::Result<Place> {
        let band = Band((place.0 / BAND_BYTES) as u32);
        let marked = self
            .slot(band)?
            .map(|slot| self.marked(band, slot))
            .transpose()?;
        Ok(start_of(band) + marked.unwrap_or(0) as u64)
    }

    fn marked(&self, band: Band, slot: Slot) -> io::Result<usize> {
        const STEP: usize = 1 << 20;
        if let Some(marked) = slot.marked {
            return Ok(marked);
        }
        let (mut levels, mut marked) = (Stretch::reused(Place(0), STEP), 0);
        for start in (0..BAND_BYTES as usize).step_by(STEP).rev() {
            self.read_band(band, slot, start, &mut levels)?;
            if let length @ 1.. = marked_length(&levels) {
                marked = start + length;
                break;
            }
        }
        Ok(if self.shared {
            marked
        } else {
            self.raise(band, marked)
        })
    }

    fn read_band(&self, band: Band, slot: Slot, start: usize, levels: &mut [u8]) -> io::Result<()> {
        let (offset, place) = (slot.offset + start as u64, start_of(band) + start as u64);
        match self.bad_pages.get() {
            Some(bad_pages) => bad_pages.read(&*self.storage, offset, place, levels),
            None => self.storage.read(offset, levels),
        }
    }

    fn raise(&self, band: Band, marked: usize) -> usize {
        self.slots.lock().get_mut(&band).map_or(marked, |slot| {
            *slot.marked.insert(slot.marked.unwrap_or(0).max(marked))
        })
    }

    pub(super) fn is_blank(&self, span: Range<Place>) -> Result<bool> {
        for (band, piece) in pieces(span) {
            let Some(slot) = self.slot(band)? else {
                continue;
            };
            let length = piece
                .end
                .min(self.marked(band, slot)?)
                .saturating_sub(piece.start);
            if length > 0
                && marked_length(&self.read(start_of(band) + piece.start as u64, length)?) > 0
            {
                return Ok(false);
            }
        }
        Ok(true)
    }

    pub(super) fn read(&self, place: Place, length: usize) -> Result<Stretch> {
        let mut stretch = Stretch::reused(place, length);
        let end = stretch.span().end;
        let (start, mut rest) = stretch.pages();
        for (band, piece) in pieces(start..start + rest.len() as u64) {
            let levels;
            (levels, rest) = rest.split_at_mut(piece.len());
            let Some(slot) = self.slot(band)? else {
                levels.fill(0);
                continue;
            };
            let wanted = slot.offset + (end.0 - start_of(band).0).min(BAND_BYTES);
            if self.cut_at.is_some_and(|cut| cut < wanted) {
                return Err(Error::CutShort);
            }
            self.read_band(band, slot, piece.start, levels)?;
        }
        Ok(stretch)
    }

    /// Adds the stretch's marks. After a failure it can be given the same stretch again.
    pub(super) fn record(&self, stretch: &mut Stretch) -> io::Result<()> {
        self.write(stretch, |pen, offset, levels| match &pen.last_page {
            Some((at, page)) if *at == offset && levels.len() == PAGE => {
                add_marks(levels, page);
                Ok(())
            }
            _ => {
                let mut marks = pages(levels.len());
                self.storage.read(offset, &mut marks)?;
                add_marks(levels, &marks);
                Ok(())
            }
        })
    }

    /// Wear, which unlike recording can also take marks away.
    pub(super) fn wear(
        &self,
        place: Place,
        length: usize,
        harm: impl FnOnce(&mut [u8]),
    ) -> Result<()> {
        let before = place.0 as usize % PAGE;
        let mut stretch = self.read(
            place - before as u64,
            (before + length).next_multiple_of(PAGE),
        )?;
        harm(&mut stretch[before..][..length]);
        Ok(self.write(&mut stretch, |_, _, _| Ok(()))?)
    }

    /// Writes the stretch's pages. Those that may hold marks go through `merge` first.
    fn write(
        &self,
        stretch: &mut Stretch,
        merge: impl Fn(&Pen, u64, &mut [u8]) -> io::Result<()>,
    ) -> io::Result<()> {
        let mut pen = self.pen.lock();
        self.start(&mut pen)?;
        pen.unsynced = true;
        let end = stretch.span().end;
        let (start, mut rest) = stretch.pages();
        for (band, piece) in pieces(start..start + rest.len() as u64) {
            let levels;
            (levels, rest) = rest.split_at_mut(piece.len());
            let slot = match self.slot(band)? {
                Some(slot) => slot,
                None => {
                    let slot = Slot {
                        offset: pen.map.add(&*self.storage, band)?,
                        marked: Some(0),
                    };
                    self.slots.lock().insert(band, slot);
                    slot
                }
            };
            let offset = slot.offset + piece.start as u64;
            let marked = self
                .marked(band, slot)?
                .next_multiple_of(PAGE)
                .min(piece.end);
            if marked > piece.start {
                merge(&pen, offset, &mut levels[..marked - piece.start])?;
            }
            self.raise(band, (end.0 - start_of(band).0).min(BAND_BYTES) as usize);
            pen.last_page = None;
            self.storage.write(offset, levels)?;
            let last = levels.len() - PAGE;
            pen.last_page = Some((offset + last as u64, levels[last..].to_vec()));
        }
        Ok(())
    }

    /// A killed writer leaves writes that are not yet durable, and new ones must not outlive them.
    fn start(&self, pen: &mut Pen) -> io::Result<()> {
        if !pen.started {
            if self.storage.length()? < pen.map.file_length() {
                self.storage.grow(pen.map.file_length())?;
            }
            self.header.write(&*self.storage)?;
            self.storage.sync()?;
            pen.started = true;
        }
        Ok(())
    }

    /// Makes all writes durable. The outer error is a sync's: the host may then have dropped
    /// writes, so trying again would prove nothing. The inner one is a plain write's.
    pub(super) fn sync(&self) -> io::Result<io::Result<()>> {
        let mut pen = self.pen.lock();
        while pen.unsynced {
            self.storage.sync()?;
            match pen.map.seal(&*self.storage) {
                Ok(wrote) => pen.unsynced = wrote,
                Err(error) => return Ok(Err(error)),
            }
        }
        Ok(Ok(()))
    }
}
