//! Recording all that changed.

use std::time::SystemTime;

use super::Tree;
use crate::store::{Appender, Recording};
use crate::{Change, Commit, Error, Ino, Result};

/// A commit is made early when this many blocks wait in memory.
const DIRTY_MAX: u32 = 24_000;

/// The most paths that a commit names, of each kind of change.
const MENTIONS_MAX: u32 = 24;

impl Tree {
    /// Whether so much is dirty that it should be committed before more is accepted.
    pub fn is_overfull(&mut self) -> bool {
        (self.cost() - self.in_flight).blocks() > DIRTY_MAX + self.residue
    }

    /// Records every change and ends the commit, but does not wait for the host.
    ///
    /// A file is clean once its blocks wait in the store, so after a failure this goes on where
    /// it stopped.
    pub fn commit(&mut self, appender: &mut Appender) -> Result<()> {
        if self.changed_since.is_none() {
            return Ok(());
        }
        self.recycled.clear();
        let result = self.record_all(appender);
        self.store.refresh_room();
        result?;
        self.next = Commit::empty(self.next.number + 1, self.next.time);
        self.changed_since = None;
        self.residue = self.cost().blocks();
        Ok(())
    }

    fn record_all(&mut self, appender: &mut Appender) -> Result<()> {
        for ino in self.nodes.dirty() {
            self.record(ino, appender)?;
        }
        self.next.time = SystemTime::now();
        self.store.seal(appender, self.next.clone(), self.census)
    }

    fn record(&mut self, ino: Ino, appender: &mut Appender) -> Result<()> {
        let at = self.address(ino)?;
        let sink = &mut Recording {
            store: &mut self.store,
            appender,
        };
        let node = self.nodes.edit(ino, || Err(Error::NotFound))?;
        // An open file without a name has no entry, and stays in memory.
        if node.status.links == 0 {
            return if node.contents.cost().data > 1 {
                node.contents.settle(sink)
            } else {
                Ok(())
            };
        }
        if let Some(directory) = self.directories.get_dirty(ino) {
            directory.record(node, at, sink);
            self.directories.mark_clean(ino);
        }
        node.record(at, sink)?;
        let (change, home) = (node.change.take(), node.home.clone());
        self.nodes.mark_clean(ino);
        if let Some(change) = change {
            let home = self.homes.get(&ino).cloned().or(home);
            let root = (ino == Ino::ROOT).then_some((ino, &b"."[..]));
            self.mention(
                change,
                home.as_ref()
                    .map(|(parent, name)| (*parent, &name[..]))
                    .or(root),
            );
        }
        Ok(())
    }

    /// Counts a change for the history, with its path if it is among the first.
    pub(super) fn mention(&mut self, change: Change, home: Option<(Ino, &[u8])>) {
        let count = match change {
            Change::Added => &mut self.next.added,
            Change::Modified => &mut self.next.modified,
            Change::Removed => &mut self.next.removed,
        };
        *count = count.saturating_add(1);
        if *count <= MENTIONS_MAX {
            let path = home.and_then(|(directory, name)| self.short_path(directory, name));
            self.next.mention(change, path);
        }
    }

    fn short_path(&self, mut directory: Ino, name: &[u8]) -> Option<Vec<u8>> {
        let mut path = name.to_vec();
        while directory != Ino::ROOT {
            let (parent, name) = self.homes.get(&directory).filter(|_| path.len() < 256)?;
            path = [name, &b"/"[..], &path].concat();
            directory = *parent;
        }
        Some(path)
    }
}
