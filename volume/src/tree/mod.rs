//! The tree of files at one commit, and the changes since. It knows nothing of threads.

mod cache;
mod commit;
mod contents;
mod directory;
mod extents;
pub mod extras;
mod names;
mod node;

use std::collections::{HashMap, HashSet};
use std::time::{Instant, SystemTime};

use burnfs_media::Extent;

use self::cache::Cache;
pub use self::contents::{Contents, Piece, SIZE_MAX};
pub use self::directory::{Directory, Link, Name};
pub use self::node::Node;
use crate::store::{Cost, Purpose, Store};
use crate::udf::Address;
use crate::udf::entry::{Role, Status};
use crate::udf::volume::Census;
use crate::{Attributes, Change, Commit, Error, FileType, Ino, Owner, Result};

/// Bytes of memory for recorded files, and for recorded directories.
const NODE_BUDGET: usize = 48 << 20;
const DIRECTORY_BUDGET: usize = 64 << 20;

pub struct Tree {
    pub store: Store,
    root: Address,
    nodes: Cache<Node>,
    directories: Cache<Directory>,
    /// The parent and name of each directory met. That none has two keeps the tree a tree.
    homes: HashMap<Ino, (Ino, Name)>,
    /// References that the caller holds.
    retained: HashMap<Ino, u64>,
    /// Files deleted since opening, whose entries may still be readable.
    deleted: HashSet<Ino>,
    /// Slots of files that came and went since the last commit.
    recycled: Vec<Address>,
    pub census: Census,
    /// What the next commit will say, so far.
    pub next: Commit,
    /// When the oldest change that is in no commit was made.
    pub changed_since: Option<Instant>,
    /// What a write under way may still add.
    pub in_flight: Cost,
    /// The blocks that the last commit left dirty: those of open files without a name.
    residue: u32,
}

impl Tree {
    fn new(store: Store, root: Address) -> Self {
        Self {
            root,
            nodes: Cache::new(NODE_BUDGET),
            directories: Cache::new(DIRECTORY_BUDGET),
            homes: HashMap::new(),
            retained: HashMap::new(),
            deleted: HashSet::new(),
            recycled: Vec::new(),
            census: store.record.census,
            next: Commit::empty(store.record.commit.number + 1, SystemTime::now()),
            changed_since: None,
            in_flight: Cost::default(),
            residue: 0,
            store,
        }
    }

    /// The tree of the store's commit. Its root is not read yet.
    pub fn open(mut store: Store) -> Result<Self> {
        let root = store.root()?;
        Ok(Self::new(store, root))
    }

    /// An empty root directory, on a store that has just been formatted.
    pub fn plant(mut store: Store, owner: Owner) -> Self {
        let root = store.allocate();
        let mut tree = Self::new(store, root);
        let status = Status::new(Role::Named(FileType::Directory), 0, SystemTime::now());
        let status = Status {
            mode: 0o755,
            owner,
            links: 1,
            ..status
        };
        tree.nodes
            .insert(Ino::ROOT, Node::new(FileType::Directory, status));
        let parent = Link {
            target: root,
            is_directory: true,
            id: 0,
        };
        tree.directories.insert(Ino::ROOT, Directory::new(parent));
        tree.census.directories = 1;
        tree.changed_since = Some(Instant::now());
        tree
    }

    /// An inode number is its entry's address, which never changes.
    fn ino(&self, address: Address) -> Ino {
        let partition = u64::from(address.partition ^ self.root.partition);
        if address == self.root {
            Ino::ROOT
        } else {
            Ino((partition << 32 | u64::from(address.block)) + 2)
        }
    }

    fn address(&self, ino: Ino) -> Result<Address> {
        let number = ino.0.wrapping_sub(2);
        let address = Address::new((number >> 32) as u16 ^ self.root.partition, number as u32);
        let address = if ino == Ino::ROOT { self.root } else { address };
        let exists = self.ino(address) == ino && !self.deleted.contains(&ino);
        exists.then_some(address).ok_or(Error::NotFound)
    }

    /// A file, and the store to read more of it from.
    pub fn node(&mut self, ino: Ino) -> Result<(&mut Node, &mut Store)> {
        let (at, store) = (self.address(ino)?, &mut self.store);
        Ok((self.nodes.get(ino, || Node::load(store, at))?, store))
    }

    /// A file whose entry is to be recorded again.
    pub fn edit_node(&mut self, ino: Ino) -> Result<&mut Node> {
        let (at, store) = (self.address(ino)?, &mut self.store);
        let node = self.nodes.edit(ino, || Node::load(store, at))?;
        self.changed_since.get_or_insert_with(Instant::now);
        Ok(node)
    }

    /// A file that changes at `now`, which the history will tell.
    pub fn change_node(&mut self, ino: Ino, now: SystemTime) -> Result<&mut Node> {
        let node = self.edit_node(ino)?;
        node.status.changed = now;
        node.change.get_or_insert(Change::Modified);
        Ok(node)
    }

    pub fn directory(&mut self, ino: Ino) -> Result<&Directory> {
        let (at, store) = (self.address(ino)?, &mut self.store);
        let node = self.nodes.get(ino, || Node::load(store, at))?;
        if !node.is_directory() {
            return Err(Error::NotDirectory);
        }
        Ok(self
            .directories
            .get(ino, || Directory::load(store, &node.contents))?)
    }

    /// A directory that is to be recorded again. One that has lost names must stay as it is.
    pub fn edit_directory(&mut self, ino: Ino) -> Result<&mut Directory> {
        self.intact_directory(ino)?;
        self.edit_node(ino)?;
        self.directories.edit(ino, || Err(Error::NotFound))
    }

    fn intact_directory(&mut self, ino: Ino) -> Result<&Directory> {
        let directory = self.directory(ino)?;
        if directory.damaged {
            Err(lost_names())
        } else {
            Ok(directory)
        }
    }

    pub fn attributes(&mut self, ino: Ino) -> Result<Attributes> {
        let (node, store) = self.node(ino)?;
        node.attributes(store, ino)
    }

    /// Where a file's entry was last recorded.
    pub fn entry_sector(&mut self, ino: Ino) -> Result<Extent> {
        self.store.locate(self.address(ino)?, 1)
    }

    /// The most that committing takes now.
    pub fn cost(&mut self) -> Cost {
        self.nodes.cost() + self.directories.cost() + self.in_flight
    }

    /// The sectors left if one call, and `more`, are accepted.
    pub fn admit(&mut self, more: Cost, purpose: Purpose) -> Result<u32> {
        let cost = self.cost() + Cost::CALL + more;
        self.store.spare(cost, purpose)
    }

    pub fn retain(&mut self, ino: Ino) {
        *self.retained.entry(ino).or_default() += 1;
    }

    pub fn forget(&mut self, ino: Ino, count: u64) {
        if let Some(held) = self.retained.remove(&ino).filter(|&held| held > count) {
            self.retained.insert(ino, held - count);
        } else if self
            .nodes
            .get_dirty(ino)
            .is_some_and(|node| node.status.links == 0)
        {
            self.discard(ino);
        }
    }

    /// Frees a file that has neither a name nor a reference.
    fn discard(&mut self, ino: Ino) {
        let (Ok(at), Some(node)) = (self.address(ino), self.nodes.remove(ino)) else {
            return;
        };
        self.directories.remove(ino);
        node.into_slots()
            .into_iter()
            .for_each(|slot| self.store.release(slot));
        self.deleted.insert(ino);
        if at.block >= self.store.record.slots {
            self.recycled.push(at);
        }
    }
}

fn lost_names() -> Error {
    Error::Damaged("some of the directory's names are lost".into())
}
