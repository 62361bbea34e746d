//! What can go wrong below the file system.

use std::io;

use crate::Extent;

/// The result of an operation on a disc.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Why an operation on a disc failed. The text leaves the file's name to the caller.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The host could not read or write the disc file, or a stream of the caller's.
    #[error(transparent)]
    Host(#[from] io::Error),
    /// The file has no burnfs header.
    #[error("not a burnfs disc file")]
    Foreign,
    /// The file's format version is one that this release does not know.
    #[error("disc file format {0} is newer than this burnfs reads; upgrade burnfs")]
    NewerVersion(u32),
    /// The file ends before what was asked for.
    #[error("the disc file is cut short; copy it again")]
    CutShort,
    /// Another process is recording on the disc.
    #[error("another process is recording on the disc")]
    Busy,
    /// The disc is closed for good.
    #[error("the disc is finalized and takes no more writes")]
    Finalized,
    /// The disc was opened for reading only.
    #[error("the disc is open read-only")]
    ReadOnly,
    /// The named area of the disc has no room left.
    #[error("the {0} is full")]
    Full(&'static str),
    /// These sectors are beyond correction.
    #[error("{} sectors from sector {} are damaged beyond repair", .0.count, .0.first)]
    Unreadable(Extent),
    /// These sectors hold no user data: they are blank, or belong to a link or a border.
    #[error("{} sectors from sector {} are not recorded", .0.count, .0.first)]
    Unrecorded(Extent),
    /// A structure on the disc is lost or makes no sense.
    #[error("{0}")]
    Damaged(String),
    /// The request makes no sense for this disc.
    #[error("{0}")]
    Invalid(String),
}
