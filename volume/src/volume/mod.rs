//! The calls of a volume, and its two locks.
//!
//! `writer` is held by whoever records on the disc or changes a file's bytes; `tree` is taken
//! after it. File data is encoded and decoded, and the host is waited for, without `tree`.

mod data;
mod export;
mod files;
mod history;
mod verify;
mod walk;

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Instant;

use burnfs_media::{self as media, Closing, Disc, Medium, Notice, Progress};
use parking_lot::{Mutex, MutexGuard};

pub use self::export::export_sectors;
pub use self::verify::verify;
use crate::store::{self, Appender, Sectors, Store};
use crate::tree::Tree;
use crate::udf::bytes_in;
use crate::{Commit, Error, Format, Ino, Result, Space, When};

/// A tree of files on a disc. Any thread may call it at any time.
///
/// It checks no permissions. Dropping it commits nothing: see [`eject`](Self::eject).
pub struct Volume {
    sectors: Sectors,
    label: String,
    notices: Vec<Notice>,
    writer: Option<Mutex<Appender>>,
    tree: Mutex<Tree>,
    /// The newest commit known to be durable.
    durable: Arc<AtomicU64>,
    /// When the oldest change was made that is in a commit which may not be durable.
    unsynced_since: Mutex<Option<Instant>>,
}

impl Volume {
    fn new(tree: Tree, writer: Option<Appender>, notices: Vec<Notice>) -> Self {
        let number = tree.store.record.commit.number;
        Self {
            sectors: Sectors::now(&tree.store.sectors.disc),
            label: tree.store.shape.label.clone(),
            notices,
            durable: writer
                .as_ref()
                .map_or(Arc::new(number.into()), |writer| writer.durable.clone()),
            writer: writer.map(Mutex::new),
            tree: Mutex::new(tree),
            unsynced_since: Mutex::new(None),
        }
    }

    /// Formats a blank, and makes commit 1 durable.
    pub fn format(disc: Disc, format: &Format) -> Result<Self> {
        let (store, appender) = Store::format(&Arc::new(disc), format)?;
        let volume = Self::new(Tree::plant(store, format.owner), Some(appender), Vec::new());
        volume.commit()?;
        Ok(volume)
    }

    /// Opens a commit of the volume on `disc`. Records nothing.
    ///
    /// It can be written if the disc can, `when` is the newest, and no commit is lost.
    pub fn open(disc: Disc, when: When) -> Result<Self> {
        Self::open_shared(&Arc::new(disc), when)
    }

    fn open_shared(disc: &Arc<Disc>, when: When) -> Result<Self> {
        let (store, found) = Store::open(disc)?;
        let mut tree = Tree::open(history::select(store, when)?)?;
        let mut notices = disc.notices();
        let mut note = |new: Notice| {
            // The recorder may have seen the same; and what is loss is no debris.
            notices.retain(|old| {
                !matches!(
                    (old, &new),
                    (Notice::Debris(_), Notice::Loss(_) | Notice::Debris(_))
                        | (Notice::Loss(_), Notice::Loss(_))
                )
            });
            notices.push(new);
        };
        found.into_iter().for_each(&mut note);
        while let Err(error) = tree.directory(Ino::ROOT) {
            let error = if matches!(error, Error::NotDirectory) {
                Error::damaged("the root directory")
            } else {
                error
            };
            if when != When::Newest || !error.is_damage() {
                return Err(error);
            }
            let lost = || Error::Damaged(format!("the root directory cannot be read: {error}"));
            tree = Tree::open(tree.store.earlier()?.ok_or_else(lost)?)?;
            note(store::loss(tree.store.record.commit.number));
        }
        if tree.store.shape.is_deduced {
            let text = "neither copy of the UDF volume descriptors can be read, so the disc opens \
                        read-only and without its label; `burnfs rescue` copies it to a fresh disc";
            note(Notice::Recovered(text.into()));
        }
        // What looks like debris may be a whole commit with a piece that the host cannot read.
        let has_debris = notices
            .iter()
            .any(|notice| matches!(notice, Notice::Debris(_)));
        if has_debris && disc.host_damage().is_some() && !notices.contains(&Notice::EndUnknown) {
            notices.push(Notice::EndUnknown);
        }
        tree.store.refresh_room();
        let whole = !notices
            .iter()
            .any(|notice| matches!(notice, Notice::Loss(_)));
        let writable =
            whole && when == When::Newest && disc.writable().is_ok() && tree.store.is_writable();
        let writer = writable.then(|| tree.store.appender());
        Ok(Self::new(tree, writer, notices))
    }

    /// The disc beneath. Only the volume may record on it.
    pub fn disc(&self) -> &Disc {
        &self.sectors.disc
    }

    /// What opening the disc and the volume found.
    pub fn notices(&self) -> &[Notice] {
        &self.notices
    }

    /// Whether every change is refused.
    pub fn is_read_only(&self) -> bool {
        self.writer.is_none()
    }

    /// The volume's name.
    pub fn label(&self) -> &str {
        &self.label
    }

    /// The commit that was opened, or the last one made since. Another maker's volume has one.
    pub fn last_commit(&self) -> Commit {
        self.tree.lock().store.record.commit.clone()
    }

    /// How full the volume is.
    pub fn space(&self) -> Space {
        let mut tree = self.tree.lock();
        let cost = tree.cost();
        let (store, census) = (&tree.store, tree.census);
        let free = store.promise(cost);
        Space {
            capacity: bytes_in(store.record.capacity),
            used: bytes_in(store.used()),
            free: bytes_in(free),
            files: census.files.into(),
            directories: census.directories.into(),
            // Each takes a block, and its name a share of one.
            free_files: u64::from(free) * 7 / 8,
        }
    }

    /// Before a change: refuses it if read-only, and commits if too much waits in memory.
    fn prepare(&self) -> Result<MutexGuard<'_, Tree>> {
        self.writer.as_ref().ok_or(Error::ReadOnly)?;
        let mut tree = self.tree.lock();
        if tree.is_overfull() {
            MutexGuard::unlocked(&mut tree, || self.seal())?;
        }
        Ok(tree)
    }

    /// [`prepare`](Self::prepare), for a change to a file's bytes.
    fn prepare_writing(&self) -> Result<MutexGuard<'_, Appender>> {
        drop(self.prepare()?);
        Ok(self.writer.as_ref().ok_or(Error::ReadOnly)?.lock())
    }

    /// When the oldest change that is not yet durable was made, if there is one.
    pub fn dirty_since(&self) -> Option<Instant> {
        let tree = self.tree.lock();
        let synced = self.durable.load(Ordering::Relaxed) >= tree.store.record.commit.number;
        self.unsynced_since
            .lock()
            .filter(|_| !synced)
            .or(tree.changed_since)
    }

    /// Ends a commit if anything changed, and returns the number of the last one.
    fn seal(&self) -> Result<u64> {
        let mut appender = self.writer.as_ref().ok_or(Error::ReadOnly)?.lock();
        let mut tree = self.tree.lock();
        if self.durable.load(Ordering::Relaxed) >= tree.store.record.commit.number {
            *self.unsynced_since.lock() = tree.changed_since;
        }
        tree.commit(&mut appender)?;
        Ok(tree.store.record.commit.number)
    }

    /// Makes all changes so far durable at once. After a failure it can be called again.
    pub fn commit(&self) -> Result<()> {
        if self.is_read_only() {
            return Ok(());
        }
        let number = self.seal()?;
        if self.durable.load(Ordering::Relaxed) < number {
            self.disc().sync()?;
            self.durable.fetch_max(number, Ordering::Relaxed);
        }
        Ok(())
    }

    /// Commits, and records what the medium wants before it leaves the drive.
    pub fn eject(&self) -> Result<()> {
        self.commit()?;
        if let Some(writer) = &self.writer {
            let _alone = writer.lock();
            self.disc().eject()?;
            self.tree.lock().store.refresh_room();
        }
        Ok(())
    }

    /// Commits, and closes the session or the disc. If interrupted, it can be run again.
    pub fn finalize(self, closing: Closing, progress: Progress<'_>) -> Result<()> {
        let disc = self.disc();
        disc.writable()?;
        if closing == Closing::Session && disc.kind().medium() == Medium::Hdsd {
            let text = "HDSD has no sessions; the disk takes more writes until it is finalized";
            return Err(media::Error::Invalid(text.into()).into());
        }
        self.commit()?;
        let mut appender = self.writer.as_ref().ok_or(Error::ReadOnly)?.lock();
        match self
            .tree
            .lock()
            .store
            .close(&mut appender, closing != Closing::Session)
        {
            // Readers do without the anchor, and a disc that crashes have filled must still close.
            Ok(()) | Err(Error::Full(_)) => {}
            Err(error) => return Err(error),
        }
        Ok(disc.close(closing, progress)?)
    }
}
