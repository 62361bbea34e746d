//! What can go wrong with a mount.

use std::io;

/// The result of an operation on a mount.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Why mounting or unmounting failed. The text leaves the mount point's name to the caller.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The kernel offers no FUSE.
    #[error(
        "/dev/fuse is missing; run `modprobe fuse`, give the container the device, or copy files \
         out with `burnfs extract`"
    )]
    NoFuse,
    /// The user may not open `/dev/fuse`.
    #[error(
        "no permission to open /dev/fuse; mount as root, have root grant access to it, or copy \
         files out with `burnfs extract`"
    )]
    FuseDenied,
    /// The user is not root, and the helper that mounts for others is missing.
    #[error("only root can do this without fusermount3; install the fuse3 package")]
    NoHelper,
    /// `fusermount3` refused, in these words.
    #[error("{0}")]
    Refused(String),
    /// A process is using the mount.
    #[error(
        "the mount is busy; close its files and leave its folders (`fuser -vm` lists who), then \
         unmount again"
    )]
    Busy,
    /// The commit before unmounting failed, for this reason.
    #[error(
        "the last commit failed: {0}; the disc stays mounted so that nothing is lost: mend that \
         and unmount again, or give up the changes with `umount`"
    )]
    StillMounted(String),
    /// The daemon, which has this process number, still serves a copy of the mount.
    #[error(
        "committed and unmounted here, but the disc is not free: process {0} still serves a bind \
         mount or a container's copy of it; unmount that too, or `kill {0}`"
    )]
    MountedElsewhere(u32),
    /// The daemon's last commit failed.
    #[error("the last commit failed, so the changes since the one before are lost: {0}")]
    LastCommit(burnfs_volume::Error),
    /// A system call failed.
    #[error(transparent)]
    System(#[from] io::Error),
}

impl From<nix::Error> for Error {
    fn from(errno: nix::Error) -> Self {
        Self::System(errno.into())
    }
}

impl Error {
    /// Puts what `fusermount3` printed on one line.
    pub(crate) fn refused(words: &str) -> Self {
        Self::Refused(Vec::from_iter(words.trim().lines()).join("; "))
    }
}
