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

impl Error {
    /// Whether the fault is in what the disc holds, so that other files may still be read.
    pub fn is_damage(&self) -> bool {
        matches!(self, Self::Damaged(_) | Self::Unreadable(_))
    }

    pub(crate) fn damaged(what: &str) -> Self {
        Self::Damaged(format!("{what} is damaged"))
    }
}

/// For a structure that did not parse.
pub(crate) trait OrDamaged<T> {
    fn or_damaged(self, what: &str) -> Result<T>;
}

impl<T> OrDamaged<T> for Option<T> {
    fn or_damaged(self, what: &str) -> Result<T> {
        self.ok_or_else(|| Error::damaged(what))
    }
}

/// For work that goes on past damage, but not past a failure of the host.
pub(crate) trait Salvage<T> {
    fn salvage(self) -> Result<Option<T>>;
}

impl<T> Salvage<T> for Result<T> {
    fn salvage(self) -> Result<Option<T>> {
        match self {
            Err(error) if error.is_damage() => Ok(None),
            other => other.map(Some),
        }
    }
}
