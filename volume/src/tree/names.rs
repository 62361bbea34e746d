//! Looking names up, and changing them.
//!
//! Each change first reads and checks all that it needs, so that it is done whole or not at all.

use std::collections::HashSet;
use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::path::{Component, Path};
use std::time::SystemTime;

use super::extras::Values;
use super::{Directory, Link, Name, Node, Tree, lost_names};
use crate::store::{Cost, Purpose};
use crate::udf::entry::{Role, Status};
use crate::udf::volume::FIRST_UNIQUE_ID;
use crate::udf::{symlink, text};
use crate::{Change, DirEntry, Error, FileType, Ino, NewFile, Owner, Rename, Result, Salvage};

const SETGID: u16 = 0o2000;

fn check_name(name: &[u8]) -> Result<()> {
    match name {
        _ if name.len() > text::NAME_MAX => Err(Error::NameTooLong),
        _ if text::is_name(name) => Ok(()),
        _ => Err(Error::Invalid(
            "a name is not empty, . or .., and holds no / or NUL".into(),
        )),
    }
}

impl Tree {
    /// The file that a name in `directory` leads to, if it may lead there.
    fn follow(&mut self, directory: Ino, name: &Name, link: Link) -> Result<Ino> {
        let ino = self.ino(link.target);
        let node = match self.node(ino) {
            Ok((node, _)) if node.is_directory() == link.is_directory && node.status.links > 0 => {
                node
            }
            Ok(_) | Err(Error::NotFound) => return Err(Error::damaged("the file's entry")),
            Err(error) => return Err(error),
        };
        if !link.is_directory {
            node.home = Some((directory, name.clone()));
        } else if ino == Ino::ROOT
            || self
                .homes
                .entry(ino)
                .or_insert_with(|| (directory, name.clone()))
                .0
                != directory
        {
            return Err(Error::Damaged("the directory has two names".into()));
        }
        Ok(ino)
    }

    fn find(&mut self, directory: Ino, name: &[u8]) -> Result<Option<(Ino, Link)>> {
        check_name(name)?;
        let names = self.directory(directory)?;
        match names.get(name).map(|(name, link)| (name.clone(), link)) {
            Some((name, link)) => Ok(Some((self.follow(directory, &name, link)?, link))),
            None if names.damaged => Err(lost_names()),
            None => Ok(None),
        }
    }

    pub fn lookup(&mut self, directory: Ino, name: &[u8]) -> Result<Ino> {
        match name {
            b"." => self.directory(directory).map(|_| directory),
            b".." => self.parent(directory),
            _ => Ok(self.find(directory, name)?.ok_or(Error::NotFound)?.0),
        }
    }

    pub fn resolve(&mut self, path: &Path) -> Result<Ino> {
        let mut names = path.components().filter(|part| *part != Component::RootDir);
        names.try_fold(Ino::ROOT, |directory, name| {
            self.lookup(directory, name.as_os_str().as_bytes())
        })
    }

    fn parent(&mut self, directory: Ino) -> Result<Ino> {
        match self.homes.get(&directory) {
            _ if directory == Ino::ROOT => Ok(directory),
            Some((parent, _)) => Ok(*parent),
            None => {
                let parent = self.directory(directory)?.parent();
                Ok(self.ino(parent.target))
            }
        }
    }

    pub fn list(&mut self, directory: Ino, cookie: u64, most: usize) -> Result<Vec<DirEntry>> {
        let names = self.directory(directory)?;
        let after = names
            .after(u32::try_from(cookie).unwrap_or(u32::MAX))
            .take(most);
        let links: Vec<_> = after.map(|(name, link)| (name.clone(), link)).collect();
        if links.is_empty() && names.damaged {
            return Err(lost_names());
        }
        let mut entries = Vec::with_capacity(links.len());
        for (name, link) in links {
            let ino = self.ino(link.target);
            let kind = if link.is_directory {
                FileType::Directory
            } else if self.follow(directory, &name, link).salvage()?.is_some() {
                self.node(ino)?.0.kind
            } else {
                FileType::File
            };
            let name = OsStr::from_bytes(&name).to_owned();
            entries.push(DirEntry {
                name,
                ino,
                kind,
                cookie: link.id.into(),
            });
        }
        Ok(entries)
    }

    /// Checks that `directory` can take a name, of a directory if `subdirectory`.
    fn check_room(&mut self, directory: Ino, subdirectory: bool) -> Result<()> {
        if self.intact_directory(directory)?.is_full() {
            return Err(Error::Full("directory"));
        }
        match self.node(directory)?.0.status.links {
            0 => Err(Error::NotFound),
            u16::MAX if subdirectory => Err(Error::TooManyLinks),
            _ => Ok(()),
        }
    }

    fn check_new_name(&mut self, directory: Ino, name: &[u8], subdirectory: bool) -> Result<()> {
        if self.find(directory, name)?.is_some() {
            return Err(Error::Exists);
        }
        self.check_room(directory, subdirectory)?;
        // No file is made that could not take a byte.
        self.admit(Cost::data(1), Purpose::Growth).map(drop)
    }

    fn unique_id(&mut self) -> u64 {
        let next = self.census.next_unique_id;
        // The low half wraps past the reserved values.
        let id = next + FIRST_UNIQUE_ID.saturating_sub(next & u64::from(u32::MAX));
        self.census.next_unique_id = id + 1;
        id
    }

    /// Dates a change to the names in `directory`, by which it gains `subdirectories`.
    fn touch(&mut self, directory: Ino, subdirectories: i16, now: SystemTime) -> Result<Link> {
        let target = self.address(directory)?;
        let status = &mut self.edit_node(directory)?.status;
        (status.modified, status.changed) = (now, now);
        status.links = status.links.saturating_add_signed(subdirectories).max(1);
        Ok(Link {
            target,
            is_directory: true,
            id: status.unique_id as u32,
        })
    }

    fn attach(&mut self, directory: Ino, name: &[u8], link: Link, now: SystemTime) -> Result<()> {
        let (name, ino) = (Name::from(name), self.ino(link.target));
        self.edit_directory(directory)?.insert(name.clone(), link);
        let parent = self.touch(directory, link.is_directory.into(), now)?;
        if link.is_directory {
            if self.directory(ino)?.parent() != parent {
                self.edit_directory(ino)?.set_parent(parent);
            }
            self.homes.insert(ino, (directory, name.clone()));
        }
        self.change_node(ino, now)?.home = Some((directory, name));
        Ok(())
    }

    fn detach(&mut self, directory: Ino, name: &[u8], link: Link, now: SystemTime) -> Result<()> {
        self.edit_directory(directory)?.remove(name);
        self.touch(directory, -i16::from(link.is_directory), now)
            .map(drop)
    }

    /// Takes a link from a file whose name was detached. Says whether a commit has had the file.
    fn drop_link(&mut self, ino: Ino, now: SystemTime) -> Result<bool> {
        let at = self.address(ino)?;
        let node = self.edit_node(ino)?;
        let (is_directory, committed) = (node.is_directory(), node.change != Some(Change::Added));
        node.status.changed = now;
        node.status.links = if is_directory {
            0
        } else {
            node.status.links - 1
        };
        if node.status.links == 0 {
            self.homes.remove(&ino);
            self.store.release(at);
            if !self.retained.contains_key(&ino) {
                self.discard(ino);
            }
        }
        self.census.count(is_directory, -1);
        Ok(committed)
    }

    pub fn create(
        &mut self,
        directory: Ino,
        name: &[u8],
        new: NewFile<'_>,
        mode: u16,
        owner: Owner,
    ) -> Result<Ino> {
        let (kind, device) = match new {
            NewFile::File => (FileType::File, None),
            NewFile::Directory => (FileType::Directory, None),
            NewFile::Symlink(target) if target.len() > symlink::TEXT_MAX => {
                return Err(Error::NameTooLong);
            }
            NewFile::Symlink(target) if !symlink::is_target(target.as_bytes()) => {
                return Err(Error::Invalid(
                    "a symlink's text is not empty, and holds no NUL".into(),
                ));
            }
            NewFile::Symlink(_) => (FileType::Symlink, None),
            NewFile::BlockDevice(device) => (FileType::BlockDevice, Some(device)),
            NewFile::CharDevice(device) => (FileType::CharDevice, Some(device)),
            NewFile::Fifo => (FileType::Fifo, None),
            NewFile::Socket => (FileType::Socket, None),
        };
        let is_directory = kind == FileType::Directory;
        self.check_new_name(directory, name, is_directory)?;

        let now = SystemTime::now();
        let status = Status::new(Role::Named(kind), self.unique_id(), now);
        let device = device.unwrap_or_default();
        let mut node = Node::new(
            kind,
            Status {
                mode: mode & 0o7777,
                owner,
                links: 1,
                device,
                ..status
            },
        );
        (node.change, node.streaming) = (Some(Change::Added), true);
        let parent = &self.node(directory)?.0.status;
        if parent.mode & SETGID != 0 {
            node.status.owner.gid = parent.owner.gid;
            node.status.mode |= if is_directory { SETGID } else { 0 };
        }
        if let NewFile::Symlink(target) = new {
            node.status.mode = 0o777;
            node.set_target(target.as_bytes(), Values::new());
        }

        let target = self.recycled.pop().unwrap_or_else(|| self.store.allocate());
        let (ino, id) = (self.ino(target), node.status.unique_id as u32);
        self.deleted.remove(&ino);
        self.nodes.insert(ino, node);
        if is_directory {
            self.directories
                .insert(ino, Directory::new(Link::default()));
        }
        self.census.count(is_directory, 1);
        self.attach(
            directory,
            name,
            Link {
                target,
                is_directory,
                id,
            },
            now,
        )?;
        Ok(ino)
    }

    pub fn link(&mut self, ino: Ino, directory: Ino, name: &[u8]) -> Result<()> {
        self.check_new_name(directory, name, false)?;
        let node = self.node(ino)?.0;
        match node.status.links {
            _ if node.is_directory() => return Err(Error::NotPermitted),
            0 => return Err(Error::NotFound),
            u16::MAX => return Err(Error::TooManyLinks),
            _ => self.edit_node(ino)?.status.links += 1,
        }
        let link = Link {
            target: self.address(ino)?,
            is_directory: false,
            id: self.unique_id() as u32,
        };
        self.census.count(false, 1);
        self.attach(directory, name, link, SystemTime::now())
    }

    /// Checks that a name may go, which should be that of a directory or of another file.
    fn check_removal(&mut self, (ino, link): (Ino, Link), directory_expected: bool) -> Result<()> {
        match (link.is_directory, directory_expected) {
            (true, false) => Err(Error::IsDirectory),
            (false, true) => Err(Error::NotDirectory),
            (true, true) if !self.intact_directory(ino)?.is_empty() => Err(Error::NotEmpty),
            _ => Ok(()),
        }
    }

    /// What a name leads to, if that entry is lost.
    pub fn find_lost(&mut self, directory: Ino, name: &[u8]) -> Result<Option<(Ino, Link)>> {
        check_name(name)?;
        let Some((name, link)) = self.directory(directory)?.get(name) else {
            return Ok(None);
        };
        let name = name.clone();
        let is_lost = self.follow(directory, &name, link).salvage()?.is_none();
        Ok(is_lost.then_some((self.ino(link.target), link)))
    }

    pub fn remove(&mut self, directory: Ino, name: &[u8], is_directory: bool) -> Result<()> {
        let lost = self.find_lost(directory, name)?;
        let (ino, link) = match lost {
            Some(lost) => lost,
            None => self.find(directory, name)?.ok_or(Error::NotFound)?,
        };
        // A lost directory cannot be emptied first.
        if lost.is_none() || link.is_directory != is_directory {
            self.check_removal((ino, link), is_directory)?;
        }
        self.admit(Cost::default(), Purpose::Upkeep)?;
        let now = SystemTime::now();
        self.detach(directory, name, link, now)?;
        if lost.is_some() {
            // The entry keeps its slot, for nothing tells whether it has other names.
            self.census.count(is_directory, -1);
        }
        if lost.is_some() || self.drop_link(ino, now)? {
            self.mention(Change::Removed, Some((directory, name)));
        }
        Ok(())
    }

    /// Checks that the file `ino` can move from one directory to another.
    fn check_move(
        &mut self,
        (ino, link): (Ino, Link),
        from: Ino,
        to: Ino,
        replaces_directory: bool,
    ) -> Result<()> {
        self.check_room(to, link.is_directory && from != to && !replaces_directory)?;
        if !link.is_directory {
            return Ok(());
        }
        self.intact_directory(ino)?;
        let (mut above, mut visited) = (to, HashSet::new());
        while above != ino && visited.insert(above) {
            above = self.parent(above)?;
        }
        if above == ino {
            return Err(Error::Invalid("a directory cannot move into itself".into()));
        }
        Ok(())
    }

    pub fn rename(&mut self, from: (Ino, &[u8]), to: (Ino, &[u8]), how: Rename) -> Result<()> {
        let moved = self.find(from.0, from.1)?.ok_or(Error::NotFound)?;
        let other = self.find(to.0, to.1)?;
        self.intact_directory(from.0)?;
        match (other, how) {
            (None, Rename::Exchange) => return Err(Error::NotFound),
            (Some(_), Rename::NoReplace) => return Err(Error::Exists),
            (Some(other), _) if other.0 == moved.0 => return Ok(()),
            _ => self.check_move(
                moved,
                from.0,
                to.0,
                other.is_some_and(|other| other.1.is_directory),
            )?,
        }
        match (other, how) {
            (Some(other), Rename::Exchange) => {
                self.check_move(other, to.0, from.0, moved.1.is_directory)?
            }
            (Some(other), _) => self.check_removal(other, moved.1.is_directory)?,
            (None, _) => {}
        }
        self.admit(Cost::default(), Purpose::Upkeep)?;

        let now = SystemTime::now();
        self.detach(from.0, from.1, moved.1, now)?;
        if let Some((_, link)) = other {
            self.detach(to.0, to.1, link, now)?;
        }
        self.attach(to.0, to.1, moved.1, now)?;
        match (other, how) {
            (Some((_, link)), Rename::Exchange) => self.attach(from.0, from.1, link, now)?,
            (Some((ino, _)), _) => {
                // To the history, a new file under an old name is a new version of that name.
                if self.drop_link(ino, now)? {
                    self.edit_node(moved.0)?.change = Some(Change::Modified);
                }
            }
            (None, _) => {}
        }
        Ok(())
    }
}
