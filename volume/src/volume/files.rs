//! The calls on names and attributes.

use std::ffi::{OsStr, OsString};
use std::os::unix::ffi::{OsStrExt, OsStringExt};
use std::path::Path;
use std::time::SystemTime;

use super::Volume;
use crate::store::{Cost, Purpose};
use crate::tree::Tree;
use crate::tree::extras::{self, Values};
use crate::udf::{blocks_for, text, time};
use crate::{
    Attributes, DirEntry, Error, FileType, Ino, NewFile, Owner, Rename, Result, SetAttributes,
    SetXattr,
};

const XATTR_NAMESPACE: &[u8] = b"user.";

impl Volume {
    /// The file called `name` in `directory`; `.` and `..` work too.
    pub fn lookup(&self, directory: Ino, name: &OsStr) -> Result<Attributes> {
        let mut tree = self.tree.lock();
        let ino = tree.lookup(directory, name.as_bytes())?;
        tree.attributes(ino)
    }

    /// The name as a listing gives it, if [`lookup`](Self::lookup) fails because the file's entry
    /// is lost. Such a name can still be removed.
    pub fn lookup_lost(&self, directory: Ino, name: &OsStr) -> Result<Option<DirEntry>> {
        let lost = self.tree.lock().find_lost(directory, name.as_bytes())?;
        Ok(lost.map(|(ino, link)| DirEntry {
            name: name.to_owned(),
            ino,
            kind: if link.is_directory {
                FileType::Directory
            } else {
                FileType::File
            },
            cookie: link.id.into(),
        }))
    }

    /// The file at `path` from the root. Follows no symlink.
    pub fn resolve(&self, path: &Path) -> Result<Attributes> {
        let mut tree = self.tree.lock();
        let ino = tree.resolve(path)?;
        tree.attributes(ino)
    }

    /// What `stat` tells of a file.
    pub fn attributes(&self, ino: Ino) -> Result<Attributes> {
        self.tree.lock().attributes(ino)
    }

    /// Changes attributes, or the length. A new length also sets the modification time.
    pub fn set_attributes(&self, ino: Ino, changes: &SetAttributes) -> Result<Attributes> {
        if let Some(size) = changes.size {
            self.resize(ino, size)?;
        }
        let mut tree = self.prepare()?;
        if changes.size.is_none() {
            tree.admit(Cost::default(), Purpose::Upkeep)?;
        }
        let status = &mut tree.change_node(ino, SystemTime::now())?.status;
        status.mode = changes.mode.map_or(status.mode, |mode| mode & 0o7777);
        status.owner.uid = changes.uid.unwrap_or(status.owner.uid);
        status.owner.gid = changes.gid.unwrap_or(status.owner.gid);
        status.accessed = changes.accessed.map_or(status.accessed, time::clamp);
        status.modified = changes.modified.map_or(status.modified, time::clamp);
        tree.attributes(ino)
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
        let mut tree = self.prepare()?;
        let ino = tree.create(directory, name.as_bytes(), new, mode, owner)?;
        tree.attributes(ino)
    }

    /// Gives a file a further name.
    pub fn link(&self, ino: Ino, directory: Ino, name: &OsStr) -> Result<Attributes> {
        let mut tree = self.prepare()?;
        tree.link(ino, directory, name.as_bytes())?;
        tree.attributes(ino)
    }

    /// Removes a name that is not a directory's, even if its file is lost.
    pub fn unlink(&self, directory: Ino, name: &OsStr) -> Result<()> {
        self.prepare()?.remove(directory, name.as_bytes(), false)
    }

    /// Removes an empty directory, or one whose entry is lost.
    pub fn remove_directory(&self, directory: Ino, name: &OsStr) -> Result<()> {
        self.prepare()?.remove(directory, name.as_bytes(), true)
    }

    /// Moves a name; each side is a directory and a name in it.
    pub fn rename(&self, from: (Ino, &OsStr), to: (Ino, &OsStr), how: Rename) -> Result<()> {
        self.prepare()?
            .rename((from.0, from.1.as_bytes()), (to.0, to.1.as_bytes()), how)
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
        self.tree.lock().list(directory, cookie, most)
    }

    /// A symlink's text.
    pub fn read_link(&self, ino: Ino) -> Result<OsString> {
        let mut tree = self.tree.lock();
        match tree.node(ino)? {
            (node, store) if node.kind == FileType::Symlink => {
                node.target(store).map(OsString::from_vec)
            }
            _ => Err(Error::Invalid("not a symbolic link".into())),
        }
    }

    /// The value of an extended attribute.
    pub fn xattr(&self, ino: Ino, name: &OsStr) -> Result<Vec<u8>> {
        let name = xattr_name(name).map_err(|_| Error::NoXattr)?;
        extras_of(&mut self.tree.lock(), ino)?
            .remove(name)
            .ok_or(Error::NoXattr)
    }

    /// The names of a file's extended attributes.
    pub fn xattr_names(&self, ino: Ino) -> Result<Vec<OsString>> {
        let names = extras_of(&mut self.tree.lock(), ino)?
            .into_keys()
            .map(OsString::from_vec);
        Ok(names.filter(|name| xattr_name(name).is_ok()).collect())
    }

    /// Sets an extended attribute, whose name starts with `user.`. A file's attributes may take
    /// 128 KiB in all.
    pub fn set_xattr(&self, ino: Ino, name: &OsStr, value: &[u8], how: SetXattr) -> Result<()> {
        let name = xattr_name(name)?;
        self.edit_extras(ino, |values| {
            match (values.insert(name.to_vec(), value.to_vec()), how) {
                (Some(_), SetXattr::Create) => Err(Error::Exists),
                (None, SetXattr::Replace) => Err(Error::NoXattr),
                _ => Ok(()),
            }
        })
    }

    /// Removes an extended attribute.
    pub fn remove_xattr(&self, ino: Ino, name: &OsStr) -> Result<()> {
        let name = xattr_name(name).map_err(|_| Error::NoXattr)?;
        self.edit_extras(ino, |values| {
            values.remove(name).map(drop).ok_or(Error::NoXattr)
        })
    }

    fn edit_extras(&self, ino: Ino, edit: impl FnOnce(&mut Values) -> Result<()>) -> Result<()> {
        let mut tree = self.prepare()?;
        let mut values = extras_of(&mut tree, ino)?;
        edit(&mut values)?;
        let bytes = extras::encode(&values).len();
        if bytes > extras::TOTAL_MAX {
            return Err(Error::Full("file's list of extended attributes"));
        }
        tree.admit(Cost::data(blocks_for(bytes as u64)), Purpose::Upkeep)?;
        // Embedded names may have to leave the entry.
        if tree.node(ino)?.0.is_directory() {
            tree.edit_directory(ino)?;
        }
        tree.change_node(ino, SystemTime::now())?
            .set_extras(&values);
        Ok(())
    }

    /// Counts a reference: the file stays usable without a name until all are forgotten.
    pub fn retain(&self, ino: Ino) {
        self.tree.lock().retain(ino);
    }

    /// Drops `count` references.
    pub fn forget(&self, ino: Ino, count: u64) {
        self.tree.lock().forget(ino, count);
    }
}

pub(super) fn extras_of(tree: &mut Tree, ino: Ino) -> Result<Values> {
    let (node, store) = tree.node(ino)?;
    extras::read(store, &node.extras)
}

fn xattr_name(name: &OsStr) -> Result<&[u8]> {
    let name = name.as_bytes();
    match name.strip_prefix(XATTR_NAMESPACE) {
        None => Err(Error::XattrNamespace),
        Some(_) if name.len() > text::NAME_MAX => Err(Error::NameTooLong),
        Some(rest) if rest.is_empty() || rest.contains(&0) => Err(Error::Invalid(
            "not a name for an extended attribute".into(),
        )),
        Some(_) => Ok(name),
    }
}
