//! A file that waits in a folder for its name.

use std::ffi::{OsStr, OsString};
use std::fs::File;
use std::io;
use std::os::fd::{AsFd, AsRawFd, BorrowedFd, OwnedFd};
use std::path::PathBuf;

use nix::errno::Errno;
use nix::fcntl::{AT_FDCWD, AtFlags, OFlag, openat, renameat};
use nix::sys::stat::{Mode, fstatat};
use nix::unistd::{UnlinkatFlags, linkat, unlinkat};

use super::interrupt::RemoveOnInterrupt;

/// An unfinished file. Dropping it leaves nothing behind.
pub struct Staged {
    file: File,
    /// Only where the host has no unnamed files, which even `kill -9` cannot leave behind.
    hidden: Option<(OsString, RemoveOnInterrupt)>,
    folder: OwnedFd,
}

impl Staged {
    /// An empty file in `folder`, with `mode` less the umask.
    pub fn new(folder: BorrowedFd<'_>, mode: u32) -> io::Result<Self> {
        let folder = folder.try_clone_to_owned()?;
        let (flags, mode) = (
            OFlag::O_RDWR | OFlag::O_CLOEXEC,
            Mode::from_bits_truncate(mode),
        );
        // Naming it later takes /proc.
        let unnamed = openat(&folder, ".", flags | OFlag::O_TMPFILE, mode);
        let (file, hidden) = match unnamed.ok().filter(|file| descriptor_path(file).exists()) {
            Some(file) => (file, None),
            None => {
                let name = hidden_name();
                let guard = RemoveOnInterrupt::new(folder.as_fd(), &name)?;
                let file = openat(
                    &folder,
                    &*name,
                    flags | OFlag::O_CREAT | OFlag::O_EXCL,
                    mode,
                )?;
                (file, Some((name, guard)))
            }
        };
        Ok(Self {
            file: file.into(),
            hidden,
            folder,
        })
    }

    pub fn file(&self) -> &File {
        &self.file
    }

    /// Gives the file its name. What has that name already is an error unless `replace` is set.
    /// A symlink there is never followed.
    pub fn publish(&mut self, name: &OsStr, replace: bool) -> io::Result<()> {
        if self.hidden.is_none() {
            match self.link(name) {
                Err(Errno::EEXIST) if replace => {}
                result => return Ok(result?),
            }
            let hidden = hidden_name();
            let guard = RemoveOnInterrupt::new(self.folder.as_fd(), &hidden)?;
            self.link(&hidden)?;
            self.hidden = Some((hidden, guard));
        }
        if let Some((hidden, _)) = &self.hidden {
            let folder = &self.folder;
            // A link refuses a taken name without a race. Dropping then removes the hidden one.
            if !replace && linkat(folder, &**hidden, folder, name, AtFlags::empty()).is_ok() {
                return Ok(());
            }
            if !replace && fstatat(folder, name, AtFlags::AT_SYMLINK_NOFOLLOW).is_ok() {
                return Err(Errno::EEXIST.into());
            }
            renameat(folder, &**hidden, folder, name)?;
        }
        self.hidden = None;
        Ok(())
    }

    fn link(&self, name: &OsStr) -> nix::Result<()> {
        let (unnamed, follow) = (descriptor_path(&self.file), AtFlags::AT_SYMLINK_FOLLOW);
        linkat(AT_FDCWD, &unnamed, &self.folder, name, follow)
    }
}

impl Drop for Staged {
    fn drop(&mut self) {
        if let Some((hidden, _)) = &self.hidden {
            let _ = unlinkat(&self.folder, &**hidden, UnlinkatFlags::NoRemoveDir);
        }
    }
}

fn hidden_name() -> OsString {
    format!(".burnfs-{:016x}.part", fastrand::u64(..)).into()
}

/// A path that opens what `file` is open on, named or not.
pub fn descriptor_path(file: &impl AsRawFd) -> PathBuf {
    format!("/proc/self/fd/{}", file.as_raw_fd()).into()
}
