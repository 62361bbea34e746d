//! A disc file on the host: direct I/O where the host allows it, and the writer's lock.

use std::fs::{File, TryLockError};
use std::io;
use std::os::unix::fs::{FileExt, OpenOptionsExt};
use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Duration;

use nix::fcntl::{FcntlArg, OFlag, PosixFadviseAdvice, fcntl, posix_fadvise};

use crate::{Access, Error, Result, Storage};

/// Opens an ordinary file, without hanging on a FIFO.
pub(crate) fn open(path: &Path, access: Access) -> Result<File> {
    let mut options = File::options();
    options
        .read(true)
        .write(access == Access::Write)
        .custom_flags(libc::O_NONBLOCK);
    let file = options.open(path)?;
    match file.metadata()?.file_type() {
        kind if kind.is_file() => Ok(file),
        kind if kind.is_dir() => Err(io::Error::from_raw_os_error(libc::EISDIR).into()),
        _ => Err(Error::Foreign),
    }
}

/// Whether a writer holds the file's lock.
pub(crate) fn has_writer(file: &File) -> io::Result<bool> {
    match file.try_lock_shared() {
        Ok(()) => file.unlock().map(|()| false),
        Err(TryLockError::WouldBlock) => Ok(true),
        // A host without locks has no writers either, for they insist on one.
        Err(TryLockError::Error(_)) => Ok(false),
    }
}

/// The right to record on a disc file.
pub(crate) struct WriterLock(File);

impl WriterLock {
    pub(crate) fn take(file: &File) -> Result<Self> {
        // `has_writer` holds the lock for a moment, which must not turn a writer away.
        for _ in 0..20 {
            match file.try_lock() {
                Ok(()) => return Ok(Self(file.try_clone()?)),
                Err(TryLockError::WouldBlock) => std::thread::sleep(Duration::from_millis(2)),
                Err(TryLockError::Error(error)) => return Err(error.into()),
            }
        }
        Err(Error::Busy)
    }
}

impl Drop for WriterLock {
    /// Reading ahead may keep the file open a little longer, so closing would not be enough.
    fn drop(&mut self) {
        self.0.unlock().ok();
    }
}

/// Channel bits are 1.8 to 3.5 times the data, so they are kept out of the page cache.
pub(crate) struct HostFile {
    file: File,
    direct: AtomicBool,
}

impl HostFile {
    pub(crate) fn new(file: File) -> Self {
        let direct = fcntl(&file, FcntlArg::F_SETFL(OFlag::O_DIRECT)).is_ok();
        Self {
            file,
            direct: direct.into(),
        }
    }

    /// Some hosts accept the flag and then refuse the transfer.
    fn transfer<T>(&self, mut transfer: impl FnMut() -> io::Result<T>) -> io::Result<T> {
        match transfer() {
            Err(error) if error.raw_os_error() == Some(libc::EINVAL) => {
                fcntl(&self.file, FcntlArg::F_SETFL(OFlag::empty()))?;
                self.direct.store(false, Relaxed);
                transfer()
            }
            result => result,
        }
    }

    /// Starts writing back what is dirty in the range, and drops the rest.
    fn uncache(&self, offset: u64, length: usize) {
        if !self.direct.load(Relaxed) {
            let advice = PosixFadviseAdvice::POSIX_FADV_DONTNEED;
            posix_fadvise(&self.file, offset as _, length as _, advice).ok();
        }
    }
}

impl Storage for HostFile {
    fn length(&self) -> io::Result<u64> {
        Ok(self.file.metadata()?.len())
    }

    fn grow(&self, length: u64) -> io::Result<()> {
        self.file.set_len(length)
    }

    fn read(&self, offset: u64, bytes: &mut [u8]) -> io::Result<()> {
        let mut done = 0;
        while done < bytes.len() {
            match self.transfer(|| self.file.read_at(&mut bytes[done..], offset + done as u64)) {
                Ok(0) => break,
                Ok(count) => done += count,
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                Err(error) => return Err(error),
            }
        }
        bytes[done..].fill(0);
        self.uncache(offset, bytes.len());
        Ok(())
    }

    fn write(&self, offset: u64, bytes: &[u8]) -> io::Result<()> {
        self.transfer(|| self.file.write_all_at(bytes, offset))?;
        self.uncache(offset, bytes.len());
        Ok(())
    }

    fn sync(&self) -> io::Result<()> {
        self.file.sync_data()?;
        self.uncache(0, 0);
        Ok(())
    }
}
