//! Which open files go through the kernel's page cache.
//!
//! A file opened only for writing bypasses it, which spares `cp` a copy and keeps an archive's
//! worth of pages from piling up. The kernel does not keep cached pages in step with such writes,
//! so while that lasts every other handle of the file bypasses the cache too.

use std::collections::{HashMap, HashSet};

use fuser::{FopenFlags, INodeNo};

#[derive(Default)]
pub(crate) struct OpenFiles {
    /// Whether the kernel can map a file that bypasses its cache.
    pub(crate) may_bypass: bool,
    open: HashMap<INodeNo, Open>,
    /// Files that may have been mapped beside a bypassing writer, so that stale pages may be left.
    suspect: HashSet<INodeNo>,
}

struct Open {
    handles: u32,
    bypasses: bool,
}

impl OpenFiles {
    /// Counts a handle opened with the flags of `open(2)`, and says how the kernel is to treat it.
    pub(crate) fn open(&mut self, ino: INodeNo, flags: i32) -> FopenFlags {
        let access = flags & libc::O_ACCMODE;
        let open = self.open.entry(ino).or_insert(Open {
            handles: 0,
            bypasses: self.may_bypass && access == libc::O_WRONLY,
        });
        open.handles += 1;

        let mut treatment = FopenFlags::empty();
        if open.bypasses {
            treatment |= FopenFlags::FOPEN_DIRECT_IO;
            if access != libc::O_WRONLY {
                self.suspect.insert(ino);
            }
        } else if !self.suspect.remove(&ino) {
            treatment |= FopenFlags::FOPEN_KEEP_CACHE;
        }
        if access == libc::O_RDONLY {
            treatment |= FopenFlags::FOPEN_NOFLUSH;
        }
        treatment
    }

    pub(crate) fn release(&mut self, ino: INodeNo) {
        match self.open.get_mut(&ino) {
            Some(open) if open.handles > 1 => open.handles -= 1,
            _ => drop(self.open.remove(&ino)),
        }
    }

    pub(crate) fn bypasses(&self, ino: INodeNo) -> bool {
        self.open.get(&ino).is_some_and(|open| open.bypasses)
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.open.is_empty()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_file_is_never_cached_beside_a_writer_that_bypasses_the_cache() {
        let mut files = OpenFiles {
            may_bypass: true,
            ..OpenFiles::default()
        };
        let ino = INodeNo(2);
        assert_eq!(files.open(ino, libc::O_WRONLY), FopenFlags::FOPEN_DIRECT_IO);
        assert_eq!(files.open(ino, libc::O_RDWR), FopenFlags::FOPEN_DIRECT_IO);
        files.release(ino);
        files.release(ino);
        assert!(files.is_empty());

        // The first cached handle drops what a mapping may have left.
        assert_eq!(files.open(ino, libc::O_RDONLY), FopenFlags::FOPEN_NOFLUSH);
        assert_eq!(
            files.open(ino, libc::O_WRONLY),
            FopenFlags::FOPEN_KEEP_CACHE
        );
    }
}
