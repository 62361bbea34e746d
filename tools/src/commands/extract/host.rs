//! A folder of the host as the target of a copy.
//!
//! Every call names one component within an open folder and follows no symlink, so nothing that a
//! disc holds can lead outside.

use std::ffi::{OsStr, OsString};
use std::fs::{self, File};
use std::io::{self, ErrorKind};
use std::os::fd::{AsFd, AsRawFd, OwnedFd};
use std::os::unix::fs::{FileExt, MetadataExt};
use std::path::Path;
use std::rc::Rc;
use std::time::SystemTime;

use anyhow::{Result, bail, ensure};
use burnfs_volume::{Attributes, Device, FileType, NewFile};
use nix::NixPath;
use nix::errno::Errno;
use nix::fcntl::{AtFlags, OFlag, openat};
use nix::sys::resource::{Resource, getrlimit, setrlimit};
use nix::sys::stat::{self, FchmodatFlags, Mode, SFlag, UtimensatFlags};
use nix::sys::time::TimeSpec;
use nix::unistd::{self, UnlinkatFlags};

use crate::output::{EXISTS, Staged};
use crate::tree::{Metadata, Skipped, Target};

const NO_FOLLOW: AtFlags = AtFlags::AT_SYMLINK_NOFOLLOW;

pub struct Host {
    root: Rc<File>,
    /// The device and inode of the disc file, which nothing may replace.
    disc: (u64, u64),
    force: bool,
}

pub struct Folder {
    handle: Rc<File>,
    /// A folder that was there before keeps its own attributes.
    is_new: bool,
}

impl Host {
    pub fn open(dir: &Path, disc: &Path, force: bool) -> Result<(Self, Folder)> {
        // Each level of a deep tree holds a descriptor.
        let (_, most) = getrlimit(Resource::RLIMIT_NOFILE)?;
        let _ = setrlimit(Resource::RLIMIT_NOFILE, most, most);

        let is_new = !dir.exists();
        ensure!(is_new || dir.is_dir(), "is not a folder; name one");
        fs::create_dir_all(dir)?;
        let (handle, disc) = (Rc::new(File::open(dir)?), fs::metadata(disc)?);
        let host = Self {
            root: handle.clone(),
            disc: (disc.dev(), disc.ino()),
            force,
        };
        Ok((host, Folder { handle, is_new }))
    }

    /// Makes all that was copied durable.
    pub fn sync(&self) -> Result<()> {
        Ok(unistd::syncfs(&self.root)?)
    }

    /// Fails unless a file may get `name`, and says whether it then replaces one.
    fn claim(&self, folder: &Folder, name: &OsStr) -> Result<bool> {
        let existing = match stat::fstatat(&folder.handle, name, NO_FOLLOW) {
            Err(Errno::ENOENT) => return Ok(false),
            existing => existing.map_err(refusal)?,
        };
        let obstacle = if (existing.st_dev, existing.st_ino) == self.disc {
            "left out: the disc file itself has that name"
        } else if existing.st_mode & libc::S_IFMT == libc::S_IFDIR {
            "left out: a folder has that name"
        } else if !self.force {
            EXISTS
        } else {
            return Ok(true);
        };
        bail!(Skipped(obstacle.into()))
    }

    fn make_way(&self, folder: &Folder, name: &OsStr) -> Result<()> {
        if self.claim(folder, name)? {
            unistd::unlinkat(&folder.handle, name, UnlinkatFlags::NoRemoveDir).map_err(refusal)?;
        }
        Ok(())
    }
}

impl Target for Host {
    type Folder = Folder;
    type File = (Staged, OsString);

    fn make_folder(&mut self, parent: &Folder, name: &OsStr) -> Result<Folder> {
        let existing = open_folder(&parent.handle, name);
        let is_new = existing.is_err();
        let handle = existing.or_else(|_| {
            self.make_way(parent, name)?;
            stat::mkdirat(&parent.handle, name, Mode::S_IRWXU).map_err(refusal)?;
            open_folder(&parent.handle, name).map_err(refusal)
        })?;
        let handle = Rc::new(handle.into());
        Ok(Folder { handle, is_new })
    }

    fn finish_folder(&mut self, folder: Folder, metadata: &Metadata) -> Result<()> {
        let is_root = Rc::ptr_eq(&folder.handle, &self.root);
        if folder.is_new || self.force && !is_root {
            restore(&folder.handle, metadata)?;
        }
        Ok(())
    }

    fn make_file(&mut self, parent: &Folder, name: &OsStr) -> Result<Self::File> {
        self.claim(parent, name)?;
        let staged = Staged::new(parent.handle.as_fd(), 0o600).map_err(refusal)?;
        Ok((staged, name.to_owned()))
    }

    fn write(&mut self, (staged, _): &Self::File, offset: u64, bytes: &[u8]) -> Result<()> {
        staged.file().write_all_at(bytes, offset).map_err(refusal)
    }

    fn finish_file(&mut self, (mut staged, name): Self::File, metadata: &Metadata) -> Result<()> {
        let size = metadata.attributes.size;
        staged.file().set_len(size).map_err(refusal)?;
        let restored = restore(staged.file(), metadata);
        staged.publish(&name, self.force).map_err(refusal)?;
        restored
    }

    fn make_node(
        &mut self,
        (folder, name): (&Folder, &OsStr),
        node: NewFile<'_>,
        metadata: &Metadata,
    ) -> Result<()> {
        self.make_way(folder, name)?;
        let (folder, file) = (&folder.handle, &metadata.attributes);
        let special = |kind, Device { major, minor }| {
            stat::mknodat(
                folder,
                name,
                kind,
                Mode::empty(),
                stat::makedev(major.into(), minor.into()),
            )
        };
        match node {
            NewFile::Symlink(text) => unistd::symlinkat(text, folder, name),
            NewFile::BlockDevice(device) => special(SFlag::S_IFBLK, device),
            NewFile::CharDevice(device) => special(SFlag::S_IFCHR, device),
            NewFile::Fifo => special(SFlag::S_IFIFO, Device::default()),
            _ => special(SFlag::S_IFSOCK, Device::default()),
        }
        .map_err(refusal)?;

        let (uid, gid) = (file.owner.uid.into(), file.owner.gid.into());
        let owned = unistd::fchownat(folder, name, Some(uid), Some(gid), NO_FOLLOW);
        if file.kind != FileType::Symlink {
            let mode = safe_mode(file, owned.is_ok());
            stat::fchmodat(folder, name, mode, FchmodatFlags::NoFollowSymlink).map_err(refusal)?;
        }
        let [accessed, modified] = [file.accessed, file.modified].map(timespec);
        let itself = UtimensatFlags::NoFollowSymlink;
        stat::utimensat(folder, name, &accessed, &modified, itself).map_err(refusal)
    }

    fn link(&mut self, first: &Path, (folder, name): (&Folder, &OsStr)) -> Result<bool> {
        self.make_way(folder, name)?;
        let link = || {
            let mut way = first.iter();
            let first_name = way.next_back().unwrap_or_default();
            let root = open_folder(&self.root, ".".as_ref())?;
            let home = way.try_fold(root, |folder, name| open_folder(&folder, name))?;
            unistd::linkat(home, first_name, &folder.handle, name, AtFlags::empty())
        };
        Ok(link().is_ok())
    }
}

fn open_folder(parent: &impl AsFd, name: &OsStr) -> nix::Result<OwnedFd> {
    let flags = OFlag::O_DIRECTORY | OFlag::O_NOFOLLOW | OFlag::O_CLOEXEC;
    openat(parent, name, flags, Mode::empty())
}

/// Gives an open file or folder its owner, extended attributes, mode and times.
fn restore(file: &File, metadata: &Metadata) -> Result<()> {
    let attributes = &metadata.attributes;
    let mut xattrs = metadata.xattrs.iter();
    let xattrs = xattrs.try_for_each(|(name, value)| set_xattr(file, name, value));
    let (uid, gid) = (attributes.owner.uid, attributes.owner.gid);
    let owned = std::os::unix::fs::fchown(file, Some(uid), Some(gid));
    // A host without modes, such as an exFAT stick, refuses this, and the files are still wanted.
    let _ = stat::fchmod(file, safe_mode(attributes, owned.is_ok()));
    let [accessed, modified] = [attributes.accessed, attributes.modified].map(timespec);
    stat::futimens(file, &accessed, &modified).map_err(refusal)?;
    xattrs.map_err(|errno| {
        let cause = errno.desc();
        Skipped(format!("copied without its extended attributes: {cause}")).into()
    })
}

/// As with `cp -p`, a program that has changed hands does not run as its new owner.
fn safe_mode(file: &Attributes, kept_owner: bool) -> Mode {
    let is_safe = kept_owner || file.kind == FileType::Directory;
    Mode::from_bits_truncate(u32::from(file.mode) & if is_safe { 0o7777 } else { 0o1777 })
}

fn set_xattr(file: &File, name: &OsStr, value: &[u8]) -> nix::Result<()> {
    // Other namespaces grant rights, which a disc has no say in.
    if !name.as_encoded_bytes().starts_with(b"user.") {
        return Ok(());
    }
    let status = name.with_nix_path(|name| {
        let (bytes, length) = (value.as_ptr().cast(), value.len());
        // SAFETY: `name` is a C string, and `bytes` has `length` bytes.
        unsafe { libc::fsetxattr(file.as_raw_fd(), name.as_ptr(), bytes, length, 0) }
    })?;
    Errno::result(status).map(drop)
}

fn timespec(time: SystemTime) -> TimeSpec {
    match time.duration_since(SystemTime::UNIX_EPOCH) {
        Ok(after) => after.into(),
        Err(before) => {
            let before = before.duration();
            let (seconds, nanoseconds) =
                (before.as_secs() as i64, i64::from(before.subsec_nanos()));
            match nanoseconds {
                0 => TimeSpec::new(-seconds, 0),
                _ => TimeSpec::new(-seconds - 1, 1_000_000_000 - nanoseconds),
            }
        }
    }
}

/// Skips one file, unless the failure would meet every file after it too.
fn refusal(error: impl Into<io::Error>) -> anyhow::Error {
    let error = error.into();
    match error.kind() {
        ErrorKind::StorageFull | ErrorKind::QuotaExceeded | ErrorKind::ReadOnlyFilesystem => {
            error.into()
        }
        _ => Skipped(format!("cannot be made here: {error}")).into(),
    }
}

#[cfg(test)]
mod tests {
    use std::os::unix::fs::symlink;

    use super::*;

    #[test]
    fn no_symlink_leads_outside() {
        let site = tempfile::tempdir().unwrap();
        let [out, outside, disc] = ["out", "outside", "disc"].map(|name| site.path().join(name));
        fs::create_dir(&outside).unwrap();
        fs::write(outside.join("secret"), "kept").unwrap();
        fs::write(&disc, "").unwrap();
        for force in [false, true] {
            let out = out.join(force.to_string());
            let (mut host, root) = Host::open(&out, &disc, force).unwrap();
            symlink(&outside, out.join("way")).unwrap();
            symlink(outside.join("secret"), out.join("file")).unwrap();

            let linked = host.link("way/secret".as_ref(), (&root, "stolen".as_ref()));
            assert!(!linked.unwrap());
            let folder = host.make_folder(&root, "way".as_ref());
            let file = host.make_file(&root, "file".as_ref());
            assert_eq!((folder.is_ok(), file.is_ok()), (force, force));
            if let Ok((mut staged, name)) = file {
                staged.publish(&name, true).unwrap();
            }
            assert_eq!(out.join("way").is_symlink(), !force);
            assert_eq!(fs::read_to_string(outside.join("secret")).unwrap(), "kept");
        }
    }

    #[test]
    fn the_disc_file_is_never_replaced() {
        let site = tempfile::tempdir().unwrap();
        let disc = site.path().join("disc");
        fs::write(&disc, "").unwrap();
        let (host, root) = Host::open(site.path(), &disc, true).unwrap();
        assert!(host.make_way(&root, "disc".as_ref()).is_err());
        assert!(disc.exists());
    }
}
