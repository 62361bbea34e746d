//! Visiting every file, past damage and without recursion.

use std::ffi::OsStr;
use std::path::{Path, PathBuf};

use super::Volume;
use crate::{Attributes, DirEntry, FileType, Ino, Missing, Result, Salvage};

/// Names listed at a time.
const BATCH: usize = 64;

pub enum Step<'a> {
    /// A file and its name. The steps after a directory are its own, up to its `Leave`.
    Visit(&'a Attributes, &'a OsStr),
    Leave,
    /// A file whose entry is lost, or a directory that has lost names.
    Lost,
}

struct Listing {
    directory: Ino,
    cookie: u64,
    names: std::vec::IntoIter<DirEntry>,
}

impl Missing {
    /// A file that is lost whole, at a path that [`Volume::walk`] gave.
    pub(super) fn whole(path: &Path) -> Self {
        let path = if path.as_os_str().is_empty() {
            Path::new(".")
        } else {
            path
        };
        Self {
            path: path.into(),
            ranges: Vec::new(),
        }
    }

    /// Adds lost bytes, which follow those so far.
    pub(super) fn add(&mut self, bytes: std::ops::Range<u64>) {
        match self.ranges.last_mut() {
            Some(last) if last.end >= bytes.start => last.end = last.end.max(bytes.end),
            _ => self.ranges.push(bytes),
        }
    }
}

impl Volume {
    /// Shows `visit` each step and its path, which for the root is empty.
    pub(super) fn walk(&self, mut visit: impl FnMut(Step<'_>, &Path) -> Result<()>) -> Result<()> {
        let listing = |directory| Listing {
            directory,
            cookie: 0,
            names: Vec::new().into_iter(),
        };
        let (mut stack, mut path) = (vec![listing(Ino::ROOT)], PathBuf::new());
        visit(
            Step::Visit(&self.attributes(Ino::ROOT)?, OsStr::new("")),
            &path,
        )?;
        while let Some(top) = stack.last_mut() {
            if top.names.len() == 0 {
                match self
                    .read_directory(top.directory, top.cookie, BATCH)
                    .salvage()?
                {
                    Some(names) => top.names = names.into_iter(),
                    None => visit(Step::Lost, &path)?,
                }
            }
            let Some(entry) = top.names.next() else {
                visit(Step::Leave, &path)?;
                stack.pop();
                path.pop();
                continue;
            };
            top.cookie = entry.cookie;
            path.push(&entry.name);
            let found = self.lookup(top.directory, &entry.name).salvage()?;
            visit(
                found
                    .as_ref()
                    .map_or(Step::Lost, |file| Step::Visit(file, &entry.name)),
                &path,
            )?;
            match found {
                Some(file) if file.kind == FileType::Directory => stack.push(listing(file.ino)),
                _ => drop(path.pop()),
            }
        }
        Ok(())
    }
}
