//! The calls of a volume.

use std::ffi::{OsStr, OsString};
use std::fs::File;
use std::path::Path;
use std::time::Instant;

use burnfs_media::{Closing, Disc, Finding, Notice, Progress, Units};

use crate::*;

/// A tree of files on a disc. Any thread may call it at any time.
///
/// It checks no permissions. Dropping it commits nothing: see [`eject`](Self::eject).
pub struct Volume;

impl Volume {
    /// Formats a blank, and makes commit 1 durable.
    pub fn format(disc: Disc, format: &Format) -> Result<Self> {
        todo!()
    }

    /// Opens a commit of the volume on `disc`. Records nothing.
    ///
    /// It can be written if the disc can, `when` is the newest, and no commit is lost.
    pub fn open(disc: Disc, when: When) -> Result<Self> {
        todo!()
    }

    /// The disc beneath. Only the volume may record on it.
    pub fn disc(&self) -> &Disc {
        todo!()
    }

    /// What opening the disc and the volume found.
    pub fn notices(&self) -> &[Notice] {
        todo!()
    }

    /// Whether every change is refused.
    pub fn is_read_only(&self) -> bool {
        todo!()
    }

    /// The volume's name.
    pub fn label(&self) -> &str {
        todo!()
    }

    /// The commit that was opened, or the last one made since. Another maker's volume has one.
    pub fn last_commit(&self) -> Commit {
        todo!()
    }

    /// How full the volume is.
    pub fn space(&self) -> Space {
        todo!()
    }

    /// The file called `name` in `directory`; `.` and `..` work too.
    pub fn lookup(&self, directory: Ino, name: &OsStr) -> Result<Attributes> {
        todo!()
    }

    /// The file at `path` from the root. Follows no symlink.
    pub fn resolve(&self, path: &Path) -> Result<Attributes> {
        todo!()
    }

    /// What `stat` tells of a file.
    pub fn attributes(&self, ino: Ino) -> Result<Attributes> {
        todo!()
    }

    /// Changes attributes, or the length. A new length also sets the modification time.
    pub fn set_attributes(&self, ino: Ino, changes: &SetAttributes) -> Result<Attributes> {
        todo!()
    }

    /// Makes a file of any type. In a setgid directory it takes the directory's group.
    pub fn create(
        &self,
        directory: Ino,
        name: &OsStr,
        new: NewFile<'_>,
        mode: u16,
        owner: Owner,
    ) -> Result<Attributes> {
        todo!()
    }

    /// Gives a file a further name.
    pub fn link(&self, ino: Ino, directory: Ino, name: &OsStr) -> Result<Attributes> {
        todo!()
    }

    /// Removes a name that is not a directory's.
    pub fn unlink(&self, directory: Ino, name: &OsStr) -> Result<()> {
        todo!()
    }

    /// Removes an empty directory.
    pub fn remove_directory(&self, directory: Ino, name: &OsStr) -> Result<()> {
        todo!()
    }

    /// Moves a name; each side is a directory and a name in it.
    pub fn rename(&self, from: (Ino, &OsStr), to: (Ino, &OsStr), how: Rename) -> Result<()> {
        todo!()
    }

    /// Up to `most` names that follow `cookie`, without `.` and `..`. Cookies 0 to 2 start at the
    /// first, and an empty list is the end.
    ///
    /// A partly damaged directory gives all the names that it still has, and then an error in
    /// place of the end.
    pub fn read_directory(
        &self,
        directory: Ino,
        cookie: u64,
        most: usize,
    ) -> Result<Vec<DirEntry>> {
        todo!()
    }

    /// A symlink's text.
    pub fn read_link(&self, ino: Ino) -> Result<OsString> {
        todo!()
    }

    /// Reads from `offset`; only the end of the file makes it short.
    ///
    /// [`Error::Unreadable`] names the first lost bytes within the request. Those before them are
    /// filled in, and reading can go on after them.
    pub fn read(&self, ino: Ino, offset: u64, bytes: &mut [u8]) -> Result<usize> {
        todo!()
    }

    /// Writes at `offset`. It is short only when the disc fills up; what it accepts will commit.
    pub fn write(&self, ino: Ino, offset: u64, bytes: &[u8]) -> Result<usize> {
        todo!()
    }

    /// Says that a writer is done with the file for now, and fails if the host refuses writes.
    pub fn flush(&self, ino: Ino) -> Result<()> {
        todo!()
    }

    /// The first data at or after `offset`; `None` (`ENXIO`) if none is left.
    pub fn seek_data(&self, ino: Ino, offset: u64) -> Result<Option<u64>> {
        todo!()
    }

    /// The first hole at or after `offset`, the end being one; `None` (`ENXIO`) from the end on.
    pub fn seek_hole(&self, ino: Ino, offset: u64) -> Result<Option<u64>> {
        todo!()
    }

    /// The value of an extended attribute.
    pub fn xattr(&self, ino: Ino, name: &OsStr) -> Result<Vec<u8>> {
        todo!()
    }

    /// The names of a file's extended attributes.
    pub fn xattr_names(&self, ino: Ino) -> Result<Vec<OsString>> {
        todo!()
    }

    /// Sets an extended attribute, whose name starts with `user.`.
    pub fn set_xattr(&self, ino: Ino, name: &OsStr, value: &[u8], how: SetXattr) -> Result<()> {
        todo!()
    }

    /// Removes an extended attribute.
    pub fn remove_xattr(&self, ino: Ino, name: &OsStr) -> Result<()> {
        todo!()
    }

    /// Counts a reference: the file stays usable without a name until all are forgotten.
    pub fn retain(&self, ino: Ino) {
        todo!()
    }

    /// Drops `count` references.
    pub fn forget(&self, ino: Ino, count: u64) {
        todo!()
    }

    /// When the oldest change that is not yet durable was made, if there is one.
    pub fn dirty_since(&self) -> Option<Instant> {
        todo!()
    }

    /// Makes all changes so far durable at once. After a failure it can be called again.
    pub fn commit(&self) -> Result<()> {
        todo!()
    }

    /// Commits, and records what the medium wants before it leaves the drive.
    pub fn eject(&self) -> Result<()> {
        todo!()
    }

    /// Commits, and closes the session or the disc. If interrupted, it can be run again.
    pub fn finalize(self, closing: Closing, progress: Progress<'_>) -> Result<()> {
        todo!()
    }

    /// The commits that can be read, oldest first, up to the open one. A gap in their numbers is
    /// a lost commit.
    pub fn history(&self) -> Result<Vec<Commit>> {
        todo!()
    }

    /// The commits that changed `path`, oldest first.
    pub fn versions(&self, path: &Path) -> Result<Vec<Version>> {
        todo!()
    }

    /// The runs of units that hold a file's data, in the file's order.
    pub fn units_holding(&self, ino: Ino) -> Result<Vec<Units>> {
        todo!()
    }

    /// Masters a plain UDF 2.01 image of the tree into the empty file `image`, going on past damage.
    pub fn export(
        &self,
        image: &File,
        include: Include,
        progress: Progress<'_>,
    ) -> Result<Exported> {
        todo!()
    }
}

/// Writes the logical sectors of `disc`, as a drive would have returned them after the commit
/// `when`, into the empty file `image`. The disc need not hold UDF.
pub fn export_sectors(
    disc: Disc,
    when: When,
    image: &File,
    progress: Progress<'_>,
) -> Result<Exported> {
    todo!()
}

/// Decodes everything recorded on `disc`, and checks the volume on it, if there is one.
///
/// `report` hears of each unit. One that is lost but held nothing comes as
/// [`Abandoned`](burnfs_media::Area::Abandoned).
pub fn verify(
    disc: Disc,
    report: &mut dyn FnMut(&Finding),
    progress: Progress<'_>,
) -> Result<Verified> {
    todo!()
}
