//! Blocks by their UDF addresses, and the two ways of making changes to them permanent.
//!
//! File data is appended to partition 0. Entries, directories and AEDs lie in *slots*: blocks of
//! the virtual or metadata partition, which can be written again under the same address.

mod appender;
mod deduce;
mod format;
mod metadata;
mod record;
mod recovery;
mod room;
mod sectors;
mod shape;
mod vat;

use std::collections::BTreeMap;
use std::sync::Arc;

use burnfs_media::{Disc, Epoch, Extent, Lsn, Notice, Room};

pub use self::appender::Appender;
use self::metadata::Metadata;
pub use self::record::Record;
use self::recovery::Search;
pub use self::recovery::loss;
pub use self::room::{Cost, Purpose};
pub use self::sectors::Sectors;
use self::sectors::part_of;
pub use self::shape::Shape;
use self::vat::Vat;
use crate::udf::volume::{self, Census, Form};
use crate::udf::{Address, Block, Fields, tag};
use crate::{Commit, Error, OrDamaged, Result, Salvage};

/// The most unreadable commits in a row that are searched past.
const LOST_EPOCHS_MAX: usize = 4096;

/// Slots that wait to be recorded; `None` frees one.
type Pending = BTreeMap<u32, Option<Box<Block>>>;

/// Where a file's blocks go when it is recorded.
pub trait Sink {
    /// A slot that follows the last one given.
    fn allocate(&mut self) -> Address;
    fn put(&mut self, slot: Address, block: Block);
    fn release(&mut self, slot: Address);
    /// Appends at least one of `blocks` of file data, and says where and how many.
    fn append(&mut self, blocks: &[u8]) -> Result<(Address, u32)>;
    /// Whether one extent may span consecutive slots.
    fn joins_slots(&self) -> bool;
}

enum Map {
    Plain,
    Vat(Vat),
    Metadata(Metadata),
}

/// The blocks of one commit, and the changes since.
pub struct Store {
    pub shape: Arc<Shape>,
    pub sectors: Sectors,
    /// The last commit.
    pub record: Record,
    map: Map,
    pending: Pending,
    /// Slots handed out.
    slots: u32,
    /// The disc's room, and the next writable sector, when they were last asked for.
    room: (Room, Lsn),
}

impl Store {
    fn new(shape: Arc<Shape>, sectors: Sectors, map: Map, record: Record) -> Self {
        let (slots, room) = (record.slots, (Room::default(), record.limit));
        Self {
            shape,
            sectors,
            record,
            map,
            pending: Pending::new(),
            slots,
            room,
        }
    }

    /// Opens the newest commit whose record can be read.
    pub fn open(disc: &Arc<Disc>) -> Result<(Self, Option<Notice>)> {
        let (mut store, notice) = Self::find_newest(disc)?;
        // The gap before a new session does not count against a limited volume.
        let gap = disc
            .session_starts()
            .last()
            .map_or(0, |&start| start - store.end());
        store.record.limit = store.record.limit + gap;
        Ok((store, notice))
    }

    fn find_newest(disc: &Arc<Disc>) -> Result<(Self, Option<Notice>)> {
        let sectors = Sectors::now(disc);
        let shape = Arc::new(Shape::find(&sectors)?);
        if shape.form == Form::Virtual {
            let (vat, record, notice) = Search::new(&sectors, &shape).newest()?;
            return Ok((Self::new(shape, sectors, Map::Vat(vat), record), notice));
        }
        let newest = Self::open_in_place(&shape, sectors);
        match (newest, has_epochs(disc, &shape)) {
            (Err(error), true) if error.is_damage() => {
                let store =
                    Self::before_epoch(&shape, disc, disc.epoch()?, u64::MAX)?.ok_or(error)?;
                let notice = loss(store.record.commit.number);
                Ok((store, Some(notice)))
            }
            (newest, _) => Ok((newest?, None)),
        }
    }

    /// Opens a volume whose structures stay at their addresses.
    fn open_in_place(shape: &Arc<Shape>, sectors: Sectors) -> Result<Self> {
        let record = if shape.identity.is_some() {
            metadata::read_record(&sectors)?
        } else {
            let census = volume::census(&sectors.block_or_zeros(shape.integrity)?, shape.integrity);
            let capacity = sectors.disc.recorded_end().0;
            Record::new(
                Commit::empty(1, shape.made),
                census.unwrap_or_default(),
                capacity,
            )
        };
        let map = match shape.form {
            Form::Metadata(entries) => {
                Map::Metadata(Metadata::open(&sectors, shape, entries, record.slots)?)
            }
            _ => Map::Plain,
        };
        Ok(Self::new(shape.clone(), sectors, map, record))
    }

    /// The newest readable commit whose epoch is before `end` and whose number is below `below`.
    fn before_epoch(
        shape: &Arc<Shape>,
        disc: &Arc<Disc>,
        end: Epoch,
        below: u64,
    ) -> Result<Option<Self>> {
        for epoch in (1..end.min(disc.epoch()?).0).rev().take(LOST_EPOCHS_MAX) {
            let sectors = Sectors {
                disc: disc.clone(),
                epoch: Some(Epoch(epoch)),
            };
            let store = Self::open_in_place(shape, sectors).salvage()?;
            if let Some(store) = store.filter(|store| store.record.commit.number < below) {
                return Ok(Some(store));
            }
        }
        Ok(None)
    }

    /// The last commit by itself, without the changes since.
    pub fn committed(&self) -> Result<Self> {
        let mut sectors = self.sectors.clone();
        let Map::Vat(vat) = &self.map else {
            if has_epochs(&sectors.disc, &self.shape) {
                sectors.epoch = sectors.epoch.or(Some(self.record.epoch));
            }
            return Self::open_in_place(&self.shape, sectors);
        };
        self.at_vat(vat.at)
    }

    fn at_vat(&self, at: Lsn) -> Result<Self> {
        let entry = Vat::entry(&self.shape, &self.sectors.block(at)?, at).or_damaged("the VAT")?;
        let (vat, record) = Vat::open(&self.sectors, &self.shape, entry, at)?;
        Ok(Self::new(
            self.shape.clone(),
            self.sectors.clone(),
            Map::Vat(vat),
            record,
        ))
    }

    /// The newest readable commit before this one. Numbers and places both fall, so a walk ends.
    pub fn earlier(&self) -> Result<Option<Self>> {
        let (disc, number) = (&self.sectors.disc, self.record.commit.number);
        match &self.map {
            _ if number == 1 => Ok(None),
            Map::Vat(vat) => {
                let link = vat.previous.filter(|&previous| previous < vat.at);
                let linked = link
                    .map(|at| self.at_vat(at).salvage())
                    .transpose()?
                    .flatten();
                if let Some(store) = linked.filter(|store| store.record.commit.number < number) {
                    return Ok(Some(store));
                }
                let range = Extent::between(Lsn(0), link.unwrap_or(vat.at));
                let found = Search::new(&self.sectors, &self.shape).last_in(range, number)?;
                Ok(found.map(|(vat, record)| {
                    Self::new(
                        self.shape.clone(),
                        self.sectors.clone(),
                        Map::Vat(vat),
                        record,
                    )
                }))
            }
            _ if has_epochs(disc, &self.shape) => {
                let end = self.sectors.epoch.unwrap_or(self.record.epoch);
                Self::before_epoch(&self.shape, disc, end, number)
            }
            _ => Ok(None),
        }
    }

    /// Whether the volume has our commit records, and so our layout.
    pub fn is_ours(&self) -> bool {
        self.shape.identity.is_some()
    }

    pub fn has_vat(&self) -> bool {
        self.shape.form == Form::Virtual
    }

    /// Whether the volume is ours, in the form that this disc commits by.
    pub fn is_writable(&self) -> bool {
        let disc = &self.sectors.disc;
        self.is_ours()
            && !self.shape.is_deduced
            && !disc.is_at_once()
            && self.has_vat() == disc.layout().overwrite_sectors.is_none()
    }

    /// The sector after the commit's last; with logical overwrite, after the volume's.
    pub fn end(&self) -> Lsn {
        match &self.map {
            Map::Vat(vat) => vat.at + 1,
            _ => metadata::last_sector(&self.shape) + 1,
        }
    }

    /// The filler between a commit's VAT and the copy of it that closed the disc, if this is one.
    pub fn closing_filler(&self) -> Result<Option<Extent>> {
        let Map::Vat(vat) = &self.map else {
            return Ok(None);
        };
        let end = vat.at.0 - vat.at.0 % self.sectors.disc.layout().unit_sectors;
        let before = Extent::between(Lsn(end.saturating_sub(2 * vat::TRACK_MIN)), Lsn(end));
        let found = Search::new(&self.sectors, &self.shape).last_in(before, u64::MAX)?;
        let original =
            found.filter(|(_, record)| record.commit.number == self.record.commit.number);
        Ok(original.map(|(original, _)| Extent::between(original.at + 1, vat.at)))
    }

    /// The entry of the root directory. Ours is known, so it outlives the file set descriptor.
    pub fn root(&mut self) -> Result<Address> {
        if self.is_ours() {
            Ok(self.shape.form.root())
        } else {
            self.file_set_root()
        }
    }

    /// The root that the file set descriptor names.
    pub fn file_set_root(&mut self) -> Result<Address> {
        let at = self.shape.file_set;
        let block = self.read(at)?;
        let sound = tag::id_at(&block, at.block) == Some(tag::FILE_SET);
        sound
            .then(|| block.long_ad_at(400))
            .or_damaged("the file set descriptor")
    }

    /// The sectors of at least one and at most `most` blocks from `first` on.
    pub fn locate(&mut self, first: Address, most: u32) -> Result<Extent> {
        let mapped = Some(first.partition) == self.shape.mapped;
        match &mut self.map {
            Map::Vat(vat) if mapped => vat.locate(&self.sectors, first.block),
            Map::Metadata(metadata) if mapped => metadata.locate(first.block, most),
            _ => {
                let partition = self.shape.partitions.get(usize::from(first.partition));
                part_of(partition.copied().unwrap_or_default(), first.block, most)
            }
        }
    }

    /// Whether `address` is a slot that has been handed out.
    fn is_slot(&self, address: Address) -> bool {
        Some(address.partition) == self.shape.mapped && address.block < self.slots
    }

    /// An entry, an AED or a block of a directory.
    pub fn read(&mut self, address: Address) -> Result<Block> {
        // What lies past the slots handed out is left from an interrupted commit.
        if self.is_ours() && !self.is_slot(address) {
            return Err(Error::Damaged(format!(
                "no commit recorded block {}",
                address.block
            )));
        }
        if let Some(Some(block)) = self.pending.get(&address.block) {
            return Ok(**block);
        }
        let sector = self.locate(address, 1)?.first;
        self.sectors.block(sector)
    }

    pub fn allocate(&mut self) -> Address {
        self.slots += 1;
        Address::new(1, self.slots - 1)
    }

    pub fn release(&mut self, slot: Address) {
        self.set(slot, None);
    }

    fn set(&mut self, slot: Address, block: Option<Block>) {
        if self.is_slot(slot) {
            self.pending.insert(slot.block, block.map(Box::new));
        }
    }

    /// The disc's writer, which goes on from this commit.
    pub fn appender(&self) -> Appender {
        let identity = self.shape.identity.filter(|_| self.has_vat());
        Appender::new(
            self.sectors.disc.clone(),
            identity,
            self.record.commit.number,
            self.end(),
        )
    }

    /// Records the pending slots and ends the commit. After a failure it can be called again.
    pub fn seal(&mut self, appender: &mut Appender, commit: Commit, census: Census) -> Result<()> {
        let mut record = Record {
            commit,
            census,
            slots: self.slots,
            ..self.record.clone()
        };
        let (sectors, pending, room) = (&self.sectors, &mut self.pending, self.room);
        let room = room::sectors_left(room, record.limit);
        match &mut self.map {
            Map::Vat(vat) => {
                vat.write_out(sectors, appender, pending, self.slots)?;
                vat.seal(sectors, &self.shape, appender, &mut record)?;
            }
            Map::Metadata(metadata) => {
                metadata.write_out(&sectors.disc, pending, self.slots, room)?;
                metadata.seal(&sectors.disc, &mut record, room)?;
            }
            Map::Plain => return Err(Error::ReadOnly),
        }
        self.record = record;
        Ok(())
    }

    /// After the last commit: records the anchor that a closed volume has near its end.
    pub fn close(&mut self, appender: &mut Appender, for_good: bool) -> Result<()> {
        let (sectors, last) = (&self.sectors, metadata::last_sector(&self.shape));
        match &mut self.map {
            Map::Vat(vat) => vat.close(sectors, &self.shape, appender, &self.record),
            Map::Metadata(_)
                if for_good && sectors.block_or_zeros(last)? != volume::anchor(last) =>
            {
                sectors.disc.overwrite(last, &volume::anchor(last))?;
                Ok(sectors.disc.commit()?)
            }
            _ => Ok(()),
        }
    }
}

/// An image of a pseudo-overwrite volume has lost its earlier states.
fn has_epochs(disc: &Disc, shape: &Shape) -> bool {
    shape.identity.is_some() && !disc.is_at_once() && disc.layout().overwrite_sectors.is_some()
}

/// A store and the disc's writer, during a commit.
pub struct Recording<'a> {
    pub store: &'a mut Store,
    pub appender: &'a mut Appender,
}

impl Sink for Recording<'_> {
    fn allocate(&mut self) -> Address {
        self.store.allocate()
    }

    fn put(&mut self, slot: Address, block: Block) {
        self.store.set(slot, Some(block));
    }

    fn release(&mut self, slot: Address) {
        self.store.release(slot);
    }

    fn append(&mut self, blocks: &[u8]) -> Result<(Address, u32)> {
        self.appender.append(blocks)
    }

    /// Linux maps only the first block of an extent in virtual space.
    fn joins_slots(&self) -> bool {
        !self.store.has_vat()
    }
}
