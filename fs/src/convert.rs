//! Between FUSE's values and the volume's.

use std::time::SystemTime;

use burnfs_volume::{Attributes, Device, Error, FileType, Ino, NewFile, Rename, SetXattr, media};
use fuser::{Errno, FileAttr, INodeNo, RenameFlags, TimeOrNow};

use crate::Options;

/// The largest request that the kernel makes. `cp` takes its buffer's size from `st_blksize`.
pub(crate) const REQUEST_BYTES: u32 = 1 << 20;

pub(crate) fn errno(error: &Error) -> Errno {
    Errno::from_i32(match error {
        Error::NotFound => libc::ENOENT,
        Error::Exists => libc::EEXIST,
        Error::NotDirectory => libc::ENOTDIR,
        Error::IsDirectory => libc::EISDIR,
        Error::NotEmpty => libc::ENOTEMPTY,
        Error::NameTooLong => libc::ENAMETOOLONG,
        Error::TooManyLinks => libc::EMLINK,
        Error::TooLarge => libc::EFBIG,
        Error::NotPermitted => libc::EPERM,
        Error::NoXattr => libc::ENODATA,
        Error::XattrNamespace => libc::EOPNOTSUPP,
        Error::Invalid(_) => libc::EINVAL,
        Error::ReadOnly | Error::Disc(media::Error::ReadOnly | media::Error::Finalized) => {
            libc::EROFS
        }
        Error::Full(_) => libc::ENOSPC,
        // Any other errno of the host would be taken as a statement about the caller's own file.
        Error::Disc(media::Error::Host(host)) => match host.raw_os_error() {
            Some(full @ (libc::ENOSPC | libc::EDQUOT | libc::EFBIG)) => full,
            _ => libc::EIO,
        },
        _ => libc::EIO,
    })
}

/// Whether an errno alone would leave the user guessing.
pub(crate) fn needs_telling(error: &Error) -> bool {
    use Error::*;
    matches!(error, Full(_) | Unreadable(_) | Damaged(_) | Disc(_))
}

pub(crate) fn file_attr(file: &Attributes, options: &Options) -> FileAttr {
    let Device { major, minor } = file.device;
    FileAttr {
        ino: INodeNo(file.ino.0),
        // The kernel takes a larger size for a broken file system.
        size: file.size.min(i64::MAX as u64),
        blocks: file.stored.div_ceil(512),
        atime: file.accessed,
        mtime: file.modified,
        ctime: file.changed,
        crtime: file.created,
        kind: file_type(file.kind),
        perm: file.mode,
        nlink: file.links,
        uid: options.uid.unwrap_or(file.owner.uid),
        gid: options.gid.unwrap_or(file.owner.gid),
        rdev: libc::makedev(major, minor) as u32,
        blksize: REQUEST_BYTES,
        flags: 0,
    }
}

/// Attributes where there are none to give.
pub(crate) fn stand_in(ino: Ino, kind: FileType) -> FileAttr {
    FileAttr {
        ino: INodeNo(ino.0),
        size: 0,
        blocks: 0,
        atime: SystemTime::UNIX_EPOCH,
        mtime: SystemTime::UNIX_EPOCH,
        ctime: SystemTime::UNIX_EPOCH,
        crtime: SystemTime::UNIX_EPOCH,
        kind: file_type(kind),
        perm: 0,
        nlink: 1,
        uid: 0,
        gid: 0,
        rdev: 0,
        blksize: 0,
        flags: 0,
    }
}

fn file_type(kind: FileType) -> fuser::FileType {
    match kind {
        FileType::File => fuser::FileType::RegularFile,
        FileType::Directory => fuser::FileType::Directory,
        FileType::Symlink => fuser::FileType::Symlink,
        FileType::BlockDevice => fuser::FileType::BlockDevice,
        FileType::CharDevice => fuser::FileType::CharDevice,
        FileType::Fifo => fuser::FileType::NamedPipe,
        FileType::Socket => fuser::FileType::Socket,
    }
}

pub(crate) fn permissions(mode: u32) -> u16 {
    (mode & 0o7777) as u16
}

/// `mode` as writing to a file or giving it away leaves it.
pub(crate) fn without_privileges(mode: u16) -> u16 {
    let group_executes = mode & 0o010 != 0;
    mode & if group_executes { !0o6000 } else { !0o4000 }
}

pub(crate) fn node(mode: u32, rdev: u32) -> Result<NewFile<'static>, Errno> {
    let device = Device {
        major: libc::major(rdev.into()),
        minor: libc::minor(rdev.into()),
    };
    match mode & libc::S_IFMT {
        libc::S_IFREG => Ok(NewFile::File),
        libc::S_IFBLK => Ok(NewFile::BlockDevice(device)),
        libc::S_IFCHR => Ok(NewFile::CharDevice(device)),
        libc::S_IFIFO => Ok(NewFile::Fifo),
        libc::S_IFSOCK => Ok(NewFile::Socket),
        _ => Err(Errno::EINVAL),
    }
}

pub(crate) fn rename(flags: RenameFlags) -> Result<Rename, Errno> {
    match flags.bits() {
        0 => Ok(Rename::Replace),
        libc::RENAME_NOREPLACE => Ok(Rename::NoReplace),
        libc::RENAME_EXCHANGE => Ok(Rename::Exchange),
        _ => Err(Errno::EINVAL),
    }
}

pub(crate) fn set_xattr(flags: i32) -> Result<SetXattr, Errno> {
    match flags {
        0 => Ok(SetXattr::Any),
        libc::XATTR_CREATE => Ok(SetXattr::Create),
        libc::XATTR_REPLACE => Ok(SetXattr::Replace),
        _ => Err(Errno::EINVAL),
    }
}

pub(crate) fn time(time: TimeOrNow) -> SystemTime {
    match time {
        TimeOrNow::SpecificTime(time) => time,
        TimeOrNow::Now => SystemTime::now(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_host_errno_passes_only_if_it_means_no_room() {
        let host = |code| Error::Disc(std::io::Error::from_raw_os_error(code).into());
        assert_eq!(errno(&host(libc::ENOSPC)).code(), libc::ENOSPC);
        assert_eq!(errno(&host(libc::ENOENT)).code(), libc::EIO);
        // The kernel would take this for "fsync is not needed here", for good.
        assert_eq!(errno(&host(libc::ENOSYS)).code(), libc::EIO);
    }

    #[test]
    fn setgid_without_group_execution_is_no_privilege() {
        assert_eq!(without_privileges(0o6755), 0o755);
        assert_eq!(without_privileges(0o6744), 0o2744);
    }
}
