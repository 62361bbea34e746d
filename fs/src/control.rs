//! What another burnfs process asks a daemon, by `ioctl` on the mount's root.

use std::fs::{self, File};
use std::os::fd::{AsRawFd, RawFd};
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::{fmt, io};

use crate::process::Process;

/// Each answer is text, padded with zeros.
type Answer = [u8; 1024];

#[derive(Clone, Copy)]
pub(crate) enum Query {
    /// Where the disc file is: a [`DiscHandle`].
    Disc = 1,
    /// Makes all durable before an unmount. The answer says why that failed, or is empty.
    Eject = 2,
}

impl Query {
    fn command(self) -> libc::Ioctl {
        libc::_IOR::<Answer>(0xBD, self as u32)
    }

    pub(crate) fn from_command(command: u32) -> Option<Self> {
        let mut all = [Self::Disc, Self::Eject].into_iter();
        all.find(|query| query.command() as u32 == command)
    }

    pub(crate) fn ask(self, mount_point: &Path) -> io::Result<String> {
        let root = File::open(mount_point)?;
        let mut answer: Answer = [0; _];
        // SAFETY: the command names the buffer's size, and the kernel writes no more.
        let status = unsafe { libc::ioctl(root.as_raw_fd(), self.command(), answer.as_mut_ptr()) };
        nix::Error::result(status)?;
        let text = String::from_utf8_lossy(&answer);
        Ok(text.trim_end_matches('\0').to_owned())
    }
}

/// A daemon's descriptor of its disc file, which leads there even if the file has been renamed or
/// lies beneath the mount.
#[derive(Clone, Copy)]
pub(crate) struct DiscHandle {
    pub(crate) pid: u32,
    descriptor: RawFd,
    ino: u64,
}

impl DiscHandle {
    pub(crate) fn new(disc: &File) -> io::Result<Self> {
        Ok(Self {
            pid: std::process::id(),
            descriptor: disc.as_raw_fd(),
            ino: disc.metadata()?.ino(),
        })
    }

    pub(crate) fn parse(text: &str) -> Option<Self> {
        let mut numbers = text.split(' ');
        Some(Self {
            pid: numbers.next()?.parse().ok()?,
            descriptor: numbers.next()?.parse().ok()?,
            ino: numbers.next()?.parse().ok()?,
        })
    }

    /// A path to the file, unless the daemon is another user's or in another PID namespace.
    pub(crate) fn path(self) -> Option<PathBuf> {
        let path = format!("/proc/{}/fd/{}", self.pid, self.descriptor);
        (fs::metadata(&path).ok()?.ino() == self.ino).then(|| path.into())
    }

    /// The daemon, under the same conditions.
    pub(crate) fn process(self) -> Option<Process> {
        let process = Process::open(self.pid).ok()?;
        self.path().map(|_| process)
    }
}

impl fmt::Display for DiscHandle {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} {} {}", self.pid, self.descriptor, self.ino)
    }
}
