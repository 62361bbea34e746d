//! What can go wrong in a volume.

use std::io;
use std::ops::Range;

/// The result of an operation on a volume.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Why an operation on a volume failed. The text leaves the file's name to the caller.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// `ENOENT`.
    #[error("no such file or directory")]
    NotFound,
    /// `EEXIST`.
    #[error("the name exists")]
    Exists,
    /// `ENOTDIR`.
    #[error("not a directory")]
    NotDirectory,
    /// `EISDIR`.
    #[error("is a directory")]
    IsDirectory,
    /// `ENOTEMPTY`.
    #[error("the directory is not empty")]
    NotEmpty,
    /// `ENAMETOOLONG`.
    #[error("the name is too long")]
    NameTooLong,
    /// `EMLINK`.
    #[error("too many links")]
    TooManyLinks,
    /// `EFBIG`.
    #[error("the file would be too large")]
    TooLarge,
    /// `EPERM`: a hard link to a directory.
    #[error("a directory cannot have a second name")]
    NotPermitted,
    /// `ENODATA`.
    #[error("no such extended attribute")]
    NoXattr,
    /// `EOPNOTSUPP`: an extended attribute outside the `user.` namespace.
    #[error("only extended attributes named user.* are kept")]
    XattrNamespace,
    /// `EINVAL`.
    #[error("{0}")]
    Invalid(String),
    /// `EROFS`.
    #[error("the volume is read-only")]
    ReadOnly,
    /// `ENOSPC`: the named thing has no room left.
    #[error("the {0} is full")]
    Full(&'static str),
    /// `EIO`: these bytes of a file are lost. Those before them were read.
    #[error("bytes {} to {} are damaged beyond repair", .0.start, .0.end - 1)]
    Unreadable(Range<u64>),
    /// `EIO`: a UDF structure is lost or makes no sense.
    #[error("{0}")]
    Damaged(String),
    /// The disc holds no volume that burnfs reads. The text says what it holds.
    #[error("{0}")]
    Unrecognized(String),
    /// The volume has no such commit. The text says which it has.
    #[error("{0}")]
    NoSuchCommit(String),
    /// An exported image could not be written.
    #[error(transparent)]
    Output(io::Error),
    /// The disc or its host failed: the host's own errno where it gave one, else `EIO`.
    #[error(transparent)]
    Disc(burnfs_media::Error),
}

impl From<burnfs_media::Error> for Error {
    fn from(error: burnfs_media::Error) -> Self {
        match error {
            burnfs_media::Error::Full(area) => Self::Full(area),
            other => Self::Disc(other),
        }
    }
}
