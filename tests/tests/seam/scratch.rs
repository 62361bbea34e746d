//! A storage for gigabytes of channel bits that need not last.

use std::fs::File;
use std::io;
use std::os::unix::fs::FileExt;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use burnfs_volume::media::Storage;

/// A nameless file on the host, which is never synced. Clones share it.
#[derive(Clone)]
pub(crate) struct Scratch {
    file: Arc<File>,
    bytes_read: Arc<AtomicU64>,
}

impl Scratch {
    pub(crate) fn new() -> Self {
        Self {
            file: tempfile::tempfile().unwrap().into(),
            bytes_read: Arc::default(),
        }
    }

    pub(crate) fn bytes_read(&self) -> u64 {
        self.bytes_read.load(Relaxed)
    }
}

impl Storage for Scratch {
    fn length(&self) -> io::Result<u64> {
        Ok(self.file.metadata()?.len())
    }

    fn grow(&self, length: u64) -> io::Result<()> {
        self.file.set_len(length)
    }

    fn read(&self, offset: u64, bytes: &mut [u8]) -> io::Result<()> {
        self.bytes_read.fetch_add(bytes.len() as u64, Relaxed);
        let held = (self.length()?.saturating_sub(offset)).min(bytes.len() as u64);
        let (held, beyond) = bytes.split_at_mut(held as usize);
        beyond.fill(0);
        self.file.read_exact_at(held, offset)
    }

    fn write(&self, offset: u64, bytes: &[u8]) -> io::Result<()> {
        self.file.write_all_at(bytes, offset)
    }

    fn sync(&self) -> io::Result<()> {
        Ok(())
    }
}
