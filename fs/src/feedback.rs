//! Notices a disc file that is being copied into its own mount.
//!
//! `cp` reads to the end of a file, and each byte that it writes here moves that end on by two or
//! three. Left alone, it would use up the whole disc, which nothing can undo.

use std::fs::{self, File};
use std::io;
use std::ops::Range;
use std::os::fd::AsRawFd;
use std::path::Path;

/// A writer is looked at each time that its file passes a multiple of this.
const STRIDE: u64 = 8 << 20;

pub(crate) struct Feedback {
    disc: File,
    identity: Option<Descriptor>,
    /// The thread last seen with the disc file open, and that file's length when it was first seen.
    suspect: Option<(u32, u64)>,
}

impl Feedback {
    pub(crate) fn new(disc: &File) -> io::Result<Self> {
        let info = format!("/proc/self/fdinfo/{}", disc.as_raw_fd());
        Ok(Self {
            disc: disc.try_clone()?,
            identity: Descriptor::read(info.as_ref()),
            suspect: None,
        })
    }

    /// Whether `thread`, which is writing `bytes` of a file, has been reading what its own writes
    /// have added to the disc file.
    pub(crate) fn is_loop(&mut self, thread: u32, bytes: Range<u64>) -> bool {
        if bytes.start / STRIDE == bytes.end / STRIDE {
            return false;
        }
        let Some(position) = self.position_in_disc(thread) else {
            return false;
        };
        match self.suspect {
            Some((suspect, length)) if suspect == thread => position > length,
            _ => {
                self.suspect = self.disc.metadata().ok().map(|disc| (thread, disc.len()));
                false
            }
        }
    }

    fn position_in_disc(&self, thread: u32) -> Option<u64> {
        let disc = self.identity.as_ref()?;
        // Not `stat` on the descriptors: one of them leads into this mount.
        let open = fs::read_dir(format!("/proc/{thread}/fdinfo")).ok()?;
        let open = open.filter_map(|entry| Descriptor::read(&entry.ok()?.path()));
        let on_disc = open.filter(|file| (file.mount, file.ino) == (disc.mount, disc.ino));
        on_disc.map(|file| file.position).max()
    }
}

/// What `/proc` tells of an open file.
struct Descriptor {
    mount: u64,
    ino: u64,
    position: u64,
}

impl Descriptor {
    fn read(info: &Path) -> Option<Self> {
        let info = fs::read_to_string(info).ok()?;
        let field = |name| {
            let value = info.lines().find_map(|line| line.strip_prefix(name))?;
            value.trim().parse().ok()
        };
        Some(Self {
            mount: field("mnt_id:")?,
            ino: field("ino:")?,
            position: field("pos:")?,
        })
    }
}
