//! A file in memory.

use super::cache::Cached;
use super::contents::Contents;
use super::directory::Name;
use super::extras::{self, INLINE_MAX, Values};
use crate::store::{Cost, Sink, Store};
use crate::udf::allocation::Width;
use crate::udf::entry::{Entry, Extras, Role, Status};
use crate::udf::{Address, BLOCK, blocks_for, bytes_in, symlink};
use crate::{Attributes, Change, Error, FileType, Ino, OrDamaged, Result, Salvage};

/// A file of any type. A directory's names are apart, in a [`Directory`](super::Directory).
#[derive(Debug)]
pub struct Node {
    pub kind: FileType,
    pub status: Status,
    pub contents: Contents,
    pub extras: Extras,
    /// The directory of a stream that `extras` no longer uses.
    old_stream: Option<Address>,
    /// What the next commit will say of it.
    pub change: Option<Change>,
    /// The directory and name by which it was last reached, for the history's sake.
    pub home: Option<(Ino, Name)>,
    /// It is being written from the start, and its last block was never recorded part full.
    pub streaming: bool,
}

impl Node {
    pub fn new(kind: FileType, status: Status) -> Self {
        Self {
            kind,
            status,
            contents: Contents::default(),
            extras: Extras::default(),
            old_stream: None,
            change: None,
            home: None,
            streaming: false,
        }
    }

    pub fn load(store: &mut Store, at: Address) -> Result<Self> {
        let entry = Entry::decode(&store.read(at)?, at).or_damaged("the file's entry")?;
        let inline_fits =
            !matches!(&entry.extras, Extras::Inline(bytes) if bytes.len() > INLINE_MAX);
        match entry.status.role {
            Role::Named(kind) if entry.status.links > 0 && inline_fits => Ok(Self {
                contents: Contents::load(store, entry.body, entry.size)?,
                extras: entry.extras,
                ..Self::new(kind, entry.status)
            }),
            _ => Err(Error::damaged("the file's entry")),
        }
    }

    pub fn is_directory(&self) -> bool {
        self.kind == FileType::Directory
    }

    pub fn set_extras(&mut self, values: &Values) {
        if let Extras::Stream(directory, _) = self.extras {
            self.old_stream = Some(directory);
        }
        self.extras = Extras::Inline(extras::encode(values));
    }

    /// Makes it a symlink to `target`, and gives `values` the exact text if UDF cannot hold it.
    pub fn set_target(&mut self, target: &[u8], mut values: Values) {
        let components = symlink::encode(target);
        if symlink::decode(&components).as_deref() != Some(target) {
            values.insert(extras::SYMLINK.to_vec(), target.to_vec());
        }
        self.contents = Contents::holding(&components);
        self.set_extras(&values);
    }

    pub fn target(&self, store: &mut Store) -> Result<Vec<u8>> {
        let target = match extras::read(store, &self.extras)?.remove(extras::SYMLINK) {
            None => symlink::decode(&self.contents.read_all(store, symlink::ENCODED_MAX)?),
            exact => exact,
        };
        target
            .filter(|target| symlink::is_target(target))
            .or_damaged("the symlink's text")
    }

    pub fn attributes(&self, store: &mut Store, ino: Ino) -> Result<Attributes> {
        let status = &self.status;
        let (size, stored) = match self.kind {
            FileType::File => (self.contents.size, self.contents.stored()),
            FileType::Symlink => (
                self.target(store).salvage()?.unwrap_or_default().len() as u64,
                0,
            ),
            // Its true length depends on when it was last recorded.
            FileType::Directory => (BLOCK as u64, 1),
            _ => (0, 0),
        };
        Ok(Attributes {
            ino,
            generation: status.unique_id,
            kind: self.kind,
            mode: status.mode,
            links: u32::from(status.links) + u32::from(self.is_directory() && status.links > 0),
            owner: status.owner,
            size,
            stored: bytes_in(stored),
            device: status.device,
            accessed: status.accessed,
            modified: status.modified,
            changed: status.changed,
            created: status.created,
        })
    }

    /// The bytes that its entry has for data or allocation descriptors.
    pub fn room(&self) -> usize {
        self.status.room(match &self.extras {
            Extras::Inline(bytes) if bytes.len() <= INLINE_MAX => bytes.len(),
            _ => 0,
        })
    }

    /// Records the file, with its entry at `at`. After a failure it can be called again.
    pub fn record(&mut self, at: Address, sink: &mut impl Sink) -> Result<()> {
        // File data lies in partition 0, and a directory's beside its entry.
        let data_width = if at.partition == 0 {
            Width::Short
        } else {
            Width::Long
        };
        let width = if self.is_directory() {
            Width::Short
        } else {
            data_width
        };
        stream_slots(self.old_stream.take()).for_each(|slot| sink.release(slot));
        if let Extras::Inline(bytes) = &self.extras
            && bytes.len() > INLINE_MAX
        {
            self.extras = extras::record_stream(bytes, at, &self.status, data_width, sink)?;
        }
        let entry = Entry {
            body: self.contents.record(width, self.room(), sink)?,
            status: self.status.clone(),
            size: self.contents.size,
            recorded_blocks: self.contents.extents.recorded(),
            extras: self.extras.clone(),
        };
        sink.put(at, entry.encode(at));
        Ok(())
    }

    /// The slots that a deleted file had, besides its entry's.
    pub fn into_slots(mut self) -> Vec<Address> {
        self.set_extras(&Values::new());
        let mut slots: Vec<_> = self.contents.extents.take_aeds().collect();
        if self.is_directory() {
            slots.extend(self.contents.extents.addresses());
        }
        slots.extend(stream_slots(self.old_stream));
        slots
    }
}

fn stream_slots(directory: Option<Address>) -> impl Iterator<Item = Address> {
    directory
        .into_iter()
        .flat_map(|directory| [directory, directory + 1])
}

impl Cached for Node {
    fn weight(&self) -> usize {
        let extras = if let Extras::Inline(bytes) = &self.extras {
            bytes.len()
        } else {
            0
        };
        size_of::<Self>() + 150 + self.contents.weight() + extras
    }

    fn cost(&self) -> Cost {
        let stream = match &self.extras {
            Extras::Inline(bytes) if bytes.len() > INLINE_MAX => Cost {
                data: blocks_for(bytes.len() as u64),
                slots: 2,
            },
            _ => Cost::default(),
        };
        Cost::slots(1) + self.contents.cost() + stream
    }
}
