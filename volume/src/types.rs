//! The values that a volume's calls take and return.

use std::ffi::OsStr;
use std::ops::Range;
use std::path::PathBuf;
use std::time::SystemTime;

/// An inode number. A file keeps it across mounts; a deleted file's may be used again.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Ino(pub u64);

impl Ino {
    /// The root directory.
    pub const ROOT: Self = Self(1);
}

/// What sort of thing a file is.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum FileType {
    /// A regular file.
    File,
    /// A directory.
    Directory,
    /// A symbolic link.
    Symlink,
    /// A block device.
    BlockDevice,
    /// A character device.
    CharDevice,
    /// A named pipe.
    Fifo,
    /// A Unix socket.
    Socket,
}

/// A user and a group.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Owner {
    /// The user's number.
    pub uid: u32,
    /// The group's number.
    pub gid: u32,
}

/// The numbers of a device file.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Device {
    /// The driver.
    pub major: u32,
    /// The unit.
    pub minor: u32,
}

/// What `stat` tells of a file.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Attributes {
    /// The inode number.
    pub ino: Ino,
    /// Tells apart files that have had the same inode number.
    pub generation: u64,
    /// The type.
    pub kind: FileType,
    /// The twelve permission bits.
    pub mode: u16,
    /// The link count, as POSIX counts it.
    pub links: u32,
    /// The owner. 65534 stands for none recorded.
    pub owner: Owner,
    /// The length in bytes.
    pub size: u64,
    /// The bytes that it takes on the disc now, holes left out.
    pub stored: u64,
    /// Zero unless it is a device.
    pub device: Device,
    /// The access time. Reading does not change it.
    pub accessed: SystemTime,
    /// When the contents last changed.
    pub modified: SystemTime,
    /// When anything about it last changed.
    pub changed: SystemTime,
    /// When it was made.
    pub created: SystemTime,
}

/// What [`Volume::create`](crate::Volume::create) makes.
#[derive(Clone, Copy, Debug)]
pub enum NewFile<'a> {
    /// An empty regular file.
    File,
    /// An empty directory.
    Directory,
    /// A symbolic link with this text.
    Symlink(&'a OsStr),
    /// A block device.
    BlockDevice(Device),
    /// A character device.
    CharDevice(Device),
    /// A named pipe.
    Fifo,
    /// A Unix socket.
    Socket,
}

/// The attributes to change; `None` leaves one as it is.
#[derive(Clone, Copy, Debug, Default)]
pub struct SetAttributes {
    /// The twelve permission bits.
    pub mode: Option<u16>,
    /// The user.
    pub uid: Option<u32>,
    /// The group.
    pub gid: Option<u32>,
    /// The length. Growing leaves a hole.
    pub size: Option<u64>,
    /// The access time.
    pub accessed: Option<SystemTime>,
    /// The modification time.
    pub modified: Option<SystemTime>,
}

/// What a rename does when the new name exists.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Rename {
    /// Replaces it.
    #[default]
    Replace,
    /// Fails.
    NoReplace,
    /// Swaps the two; both must exist.
    Exchange,
}

/// Whether an extended attribute must or must not exist already.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum SetXattr {
    /// Either will do.
    #[default]
    Any,
    /// It must not exist.
    Create,
    /// It must exist.
    Replace,
}

/// One name in a directory.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct DirEntry {
    /// Never empty, `.` or `..`, and free of `/` and NUL.
    pub name: std::ffi::OsString,
    /// The file that it names.
    pub ino: Ino,
    /// Its type. Of a file whose entry is damaged, only whether it is a directory is known.
    pub kind: FileType,
    /// Where to go on after this name: above 2, and good across inserts and deletes.
    pub cookie: u64,
}

/// What `df` tells of a volume.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Space {
    /// The bytes that the volume spans.
    pub capacity: u64,
    /// The bytes recorded, by all commits.
    pub used: u64,
    /// One new file of this size fits.
    pub free: u64,
    /// Names of files that are not directories.
    pub files: u64,
    /// Directories, the root included.
    pub directories: u64,
    /// About how many more empty files fit.
    pub free_files: u64,
}

/// How to format a blank.
#[derive(Clone, Debug, Default)]
pub struct Format {
    /// Up to 126 Latin-1 characters, or 63 others.
    pub label: String,
    /// Limits the volume to this many bytes.
    pub capacity: Option<u64>,
    /// The owner of the root directory.
    pub owner: Owner,
}

/// Which commit to open.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum When {
    /// The newest. Only this one can be written.
    #[default]
    Newest,
    /// The one with this number.
    Commit(u64),
    /// The last one made at or before this time.
    Time(SystemTime),
}

/// One commit of the history.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Commit {
    /// Counted from 1.
    pub number: u64,
    /// When it was made.
    pub time: SystemTime,
    /// Files and directories that it added.
    pub added: u32,
    /// Those that it changed or renamed. A directory does not count for the names in it.
    pub modified: u32,
    /// Those that it removed.
    pub removed: u32,
    /// Bytes of file data written for it.
    pub written: u64,
    /// The first few of the changes, with paths from the root.
    pub changes: Vec<(Change, PathBuf)>,
}

/// What a commit did to a path.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Change {
    /// Made it.
    Added,
    /// Changed it, or moved it here.
    Modified,
    /// Removed it.
    Removed,
}

/// A path as one commit left it.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Version {
    /// The commit.
    pub commit: Commit,
    /// What it did to the path.
    pub change: Change,
    /// The file then, unless it was removed.
    pub attributes: Option<Attributes>,
}

/// Something that cannot be read.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Missing {
    /// Its path from the root, with no leading `/`; `.` for the root itself.
    pub path: PathBuf,
    /// The bytes lost. Empty if its entry or, of a directory, some of its names are lost.
    pub ranges: Vec<Range<u64>>,
}

/// Which files a plain image takes.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Include {
    /// All.
    #[default]
    Everything,
    /// No symlinks or special files, which make 7-Zip refuse an image.
    FilesAndDirectories,
}

/// What an export did.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Exported {
    /// The image's length.
    pub bytes: u64,
    /// Symlinks and special files met, whether taken or left out.
    pub special_files: u64,
    /// Files that are absent from the image, or hold zeros for what was lost.
    pub missing: Vec<Missing>,
    /// Sectors of a sector image that hold zeros because they cannot be read.
    pub unreadable: Vec<burnfs_media::Extent>,
    /// What opening the disc found.
    pub notices: Vec<burnfs_media::Notice>,
}

/// What [`verify`](crate::verify) found.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Verified {
    /// Units decoded.
    pub units: u64,
    /// Those that read whole after correction.
    pub corrected_units: u64,
    /// Those beyond repair that held something committed, now or in the history.
    pub lost_units: u64,
    /// Those beyond repair that the files do without: crash debris, skipped defects, filler, and
    /// the recorder's own records.
    pub abandoned_units: u64,
    /// Files of the newest commit that cannot be read whole.
    pub lost_files: Vec<Missing>,
    /// Faults in the UDF structures, and commits that cannot be read.
    pub faults: Vec<String>,
    /// What opening the disc found.
    pub notices: Vec<burnfs_media::Notice>,
    /// Why no files were checked, if the disc holds an image that is not UDF.
    pub unrecognized: Option<String>,
}

impl Verified {
    /// Whether anything that was committed is lost.
    pub fn is_loss(&self) -> bool {
        self.lost_units > 0 || !self.lost_files.is_empty() || !self.faults.is_empty()
    }
}
