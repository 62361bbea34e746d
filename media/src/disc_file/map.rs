//! The map of which band of track each slot of the file holds.
//!
//! It is kept twice. The first copy gets an entry as soon as the slot is taken; the second only
//! once the file's new length is durable. So an entry in the second copy for a slot that the file
//! lacks proves that it was cut short, which no power cut can imitate.

use std::collections::BTreeSet;
use std::io;

use super::header::{CRC_32, Header};
use super::stretch::{PAGE, Stretch, pages};
use crate::Storage;

pub(super) const BAND_BYTES: u64 = 4 << 20;
const FIRST_COPY: u64 = 32_768;
const ENTRY_BYTES: usize = 8;
const PAGE_ENTRIES: usize = PAGE / ENTRY_BYTES;
/// Pages read at a time.
const CHUNK_PAGES: usize = 16;

/// The track's bytes from this number times [`BAND_BYTES`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Band(pub(super) u32);

pub(super) struct Map {
    header: Header,
    /// `None` where a power cut kept the slot but not its entry. Such a slot is never used.
    slots: Vec<Option<Band>>,
    /// For each copy, the pages that the file lacks.
    unwritten: [BTreeSet<usize>; 2],
    /// The file's length, if it has lost its end.
    cut_at: Option<u64>,
}

impl Map {
    pub(super) fn empty(header: Header) -> Self {
        Self {
            header,
            slots: Vec::new(),
            unwritten: Default::default(),
            cut_at: None,
        }
    }

    fn bands_on_track(&self) -> u64 {
        let medium = self.header.kind.medium();
        (u64::from(medium.track().count) * medium.unit_bytes() as u64).div_ceil(BAND_BYTES)
    }

    /// Pages in a copy: room for every band, and for slots lost to power cuts.
    fn pages(&self) -> usize {
        let chunk_entries = CHUNK_PAGES * PAGE_ENTRIES;
        (self.bands_on_track() as usize * 9 / 8).div_ceil(chunk_entries) * CHUNK_PAGES
    }

    fn page_offset(&self, copy: usize, page: usize) -> u64 {
        FIRST_COPY + ((copy * (self.pages() + 2) + page) * PAGE) as u64
    }

    fn slot_offset(&self, slot: usize) -> u64 {
        self.page_offset(2, 0).next_multiple_of(1 << 20) + slot as u64 * BAND_BYTES
    }

    /// The length that the file should have.
    pub(super) fn file_length(&self) -> u64 {
        self.slot_offset(self.slots.len())
    }

    pub(super) fn cut_at(&self) -> Option<u64> {
        self.cut_at
    }

    /// Each band with its offset in the file.
    pub(super) fn bands(&self) -> impl DoubleEndedIterator<Item = (Band, u64)> {
        let first = self.slot_offset(0);
        let slots = self.slots.iter().enumerate();
        slots.filter_map(move |(slot, &band)| Some((band?, first + slot as u64 * BAND_BYTES)))
    }

    fn entry(&self, slot: usize, band: Band) -> [u8; ENTRY_BYTES] {
        let mut checksum = CRC_32.digest();
        checksum.update(&self.header.id);
        checksum.update(&(slot as u32).to_le_bytes());
        checksum.update(&band.0.to_le_bytes());
        bytemuck::cast([band.0.to_le_bytes(), checksum.finalize().to_le_bytes()])
    }

    fn parse(&self, slot: usize, entry: &[u8]) -> Option<Band> {
        let band = Band(u32::from_le_bytes(*entry.first_chunk()?));
        (u64::from(band.0) < self.bands_on_track() && entry == self.entry(slot, band))
            .then_some(band)
    }

    pub(super) fn read(storage: &dyn Storage, header: Header) -> io::Result<Self> {
        let mut map = Self::empty(header);
        let slots_in = |map: &Self, length: u64| {
            let slots = length
                .saturating_sub(map.slot_offset(0))
                .div_ceil(BAND_BYTES);
            slots.min((map.pages() * PAGE_ENTRIES) as u64) as usize
        };
        let slots_in_file = slots_in(&map, storage.length()?);
        let mut sealed = 0;
        for page in (0..map.pages()).step_by(CHUNK_PAGES) {
            let copies = map.read_chunk(storage, page)?;
            let entries = copies[0]
                .chunks(ENTRY_BYTES)
                .zip(copies[1].chunks(ENTRY_BYTES));
            let before = map.slots.len();
            for (slot, (first, second)) in (page * PAGE_ENTRIES..).zip(entries) {
                if first == [0; ENTRY_BYTES] && first == second {
                    continue;
                }
                let in_second = map.parse(slot, second);
                let Some(band) = in_second.or_else(|| map.parse(slot, first)) else {
                    continue;
                };
                if first != second {
                    map.unwritten[usize::from(in_second.is_none())].insert(slot / PAGE_ENTRIES);
                }
                map.slots.resize(slot, None);
                map.slots.push(Some(band));
                sealed = if in_second.is_some() {
                    slot + 1
                } else {
                    sealed
                };
            }
            if map.slots.len() == before && page * PAGE_ENTRIES >= slots_in_file {
                break;
            }
        }
        // Asked again, for a writer may have grown the file and sealed more in the meantime.
        let length = storage.length()?;
        map.cut_at = (length < map.slot_offset(sealed)).then_some(length);
        map.slots
            .resize(map.slots.len().max(slots_in(&map, length)), None);
        Ok(map)
    }

    /// Both copies from `page` on. One that the host cannot read counts as blank.
    fn read_chunk(&self, storage: &dyn Storage, page: usize) -> io::Result<[Stretch; 2]> {
        let read = |copy| {
            let mut chunk = pages(CHUNK_PAGES * PAGE);
            storage
                .read(self.page_offset(copy, page), &mut chunk)
                .map(|()| chunk)
        };
        match [read(0), read(1)] {
            [Err(error), Err(_)] => Err(error),
            copies => Ok(copies.map(|copy| copy.unwrap_or_else(|_| pages(CHUNK_PAGES * PAGE)))),
        }
    }

    /// Gives `band` a new slot at the file's end, and returns its offset.
    pub(super) fn add(&mut self, storage: &dyn Storage, band: Band) -> io::Result<u64> {
        let slot = self.slots.len();
        if slot >= self.pages() * PAGE_ENTRIES {
            return Err(io::Error::other("the disc file's map is full"));
        }
        storage.grow(self.slot_offset(slot + 1))?;
        self.slots.push(Some(band));
        self.unwritten[0].insert(slot / PAGE_ENTRIES);
        if let Err(error) = self.write(storage, 0) {
            self.slots.pop();
            return Err(error);
        }
        self.unwritten[1].insert(slot / PAGE_ENTRIES);
        Ok(self.slot_offset(slot))
    }

    /// Brings both copies up to date, and says whether that wrote anything. The file's length must
    /// be durable.
    pub(super) fn seal(&mut self, storage: &dyn Storage) -> io::Result<bool> {
        let wanted = self.unwritten.iter().any(|pages| !pages.is_empty());
        self.write(storage, 0)?;
        self.write(storage, 1)?;
        Ok(wanted)
    }

    fn write(&mut self, storage: &dyn Storage, copy: usize) -> io::Result<()> {
        while let Some(&page) = self.unwritten[copy].first() {
            let mut bytes = pages(PAGE);
            for (slot, entry) in (page * PAGE_ENTRIES..).zip(bytes.chunks_mut(ENTRY_BYTES)) {
                if let Some(&Some(band)) = self.slots.get(slot) {
                    entry.copy_from_slice(&self.entry(slot, band));
                }
            }
            storage.write(self.page_offset(copy, page), &bytes)?;
            self.unwritten[copy].remove(&page);
        }
        Ok(())
    }
}
