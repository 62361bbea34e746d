//! One method for each request.

use std::ffi::OsStr;
use std::io;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;
use std::time::{Duration, SystemTime};

use burnfs_volume::media::SECTOR_BYTES;
use burnfs_volume::{Error, FileType, Ino, NewFile, SetAttributes};
use fuser::{
    BsdFileFlags, Errno, FileHandle, Filesystem, Generation, INodeNo, InitFlags, IoctlFlags,
    KernelConfig, LockOwner, OpenFlags, Owner, RenameFlags, ReplyAttr, ReplyCreate, ReplyData,
    ReplyDirectoryPlus, ReplyEmpty, ReplyEntry, ReplyIoctl, ReplyLseek, ReplyOpen, ReplyStatfs,
    ReplyWrite, ReplyXattr, Request, TimeOrNow, WriteFlags,
};

use super::readers::Read;
use super::{LIFETIME, Requests, retained, unprivileged_mode};
use crate::control::Query;
use crate::convert;

const NAME_MAX: u32 = 255;

/// Files are known by their inode alone.
const NO_HANDLE: FileHandle = FileHandle(0);

impl Filesystem for Requests {
    fn init(&mut self, _: &Request, config: &mut KernelConfig) -> io::Result<()> {
        // Not the writeback cache: with it, `write` would succeed on a full disc.
        let wanted = InitFlags::FUSE_DO_READDIRPLUS
            | InitFlags::FUSE_PARALLEL_DIROPS
            | InitFlags::FUSE_CACHE_SYMLINKS
            | InitFlags::FUSE_HANDLE_KILLPRIV_V2
            | InitFlags::FUSE_DIRECT_IO_ALLOW_MMAP;
        let granted = wanted & config.capabilities();
        config
            .add_capabilities(granted)
            .map_err(|_| io::ErrorKind::Unsupported)?;
        config
            .set_max_write(convert::REQUEST_BYTES)
            .map_err(|_| io::ErrorKind::Unsupported)?;
        self.open_files.get_mut().may_bypass =
            granted.contains(InitFlags::FUSE_DIRECT_IO_ALLOW_MMAP);
        Ok(())
    }

    fn lookup(&self, request: &Request, parent: INodeNo, name: &OsStr, reply: ReplyEntry) {
        let found = self.served.answer("looking up a name", |volume| {
            match volume.lookup(Ino(parent.0), name) {
                Err(Error::NotFound) => Ok(None),
                found => Ok(Some(retained(volume, found?))),
            }
        });
        match found {
            Ok(Some(file)) => self.reply_entry(request, reply, Ok(file)),
            Ok(None) => {
                // Unlike ENOENT, inode 0 is an answer that the kernel remembers.
                let none = convert::stand_in(Ino(0), FileType::File);
                reply.entry(&LIFETIME, &none, Generation(0));
                self.replied(request);
            }
            // The kernel removes only a name that it has found. It may not keep the stand-in, so
            // `stat` and `open` ask again and fail.
            Err(errno) => match self.stand_in_for_lost(Ino(parent.0), name) {
                Some(lost) => reply.entry(&Duration::ZERO, &lost, Generation(0)),
                None => reply.error(errno),
            },
        }
    }

    fn forget(&self, _: &Request, ino: INodeNo, count: u64) {
        let _ = self.served.run(|volume| {
            volume.forget(Ino(ino.0), count);
            Ok(())
        });
    }

    fn getattr(&self, request: &Request, ino: INodeNo, _: Option<FileHandle>, reply: ReplyAttr) {
        let result = self
            .served
            .answer("stat", |volume| volume.attributes(Ino(ino.0)));
        self.reply_attr(request, reply, result);
    }

    fn setattr(
        &self,
        request: &Request,
        ino: INodeNo,
        mode: Option<u32>,
        uid: Option<u32>,
        gid: Option<u32>,
        size: Option<u64>,
        atime: Option<TimeOrNow>,
        mtime: Option<TimeOrNow>,
        _ctime: Option<SystemTime>,
        _: Option<FileHandle>,
        _crtime: Option<SystemTime>,
        _chgtime: Option<SystemTime>,
        _bkuptime: Option<SystemTime>,
        _: Option<BsdFileFlags>,
        kill_suid_gid: bool,
        reply: ReplyAttr,
    ) {
        let result = self.change("changing attributes", |volume| {
            let ino = Ino(ino.0);
            let mode = match mode {
                None if kill_suid_gid => unprivileged_mode(volume, ino)?,
                mode => mode.map(convert::permissions),
            };
            let changes = SetAttributes {
                mode,
                uid,
                gid,
                size,
                accessed: atime.map(convert::time),
                modified: mtime.map(convert::time),
            };
            volume.set_attributes(ino, &changes)
        });
        self.reply_attr(request, reply, result);
    }

    fn readlink(&self, _: &Request, ino: INodeNo, reply: ReplyData) {
        let served = &self.served;
        match served.answer("reading a symlink", |volume| volume.read_link(Ino(ino.0))) {
            Ok(target) => reply.data(target.as_bytes()),
            Err(errno) => reply.error(errno),
        }
    }

    fn mknod(
        &self,
        request: &Request,
        parent: INodeNo,
        name: &OsStr,
        mode: u32,
        _umask: u32,
        rdev: u32,
        owner: Owner,
        reply: ReplyEntry,
    ) {
        let made = |new| self.make((parent, name), new, mode, owner);
        self.reply_entry(request, reply, convert::node(mode, rdev).and_then(made));
    }

    fn mkdir(
        &self,
        request: &Request,
        parent: INodeNo,
        name: &OsStr,
        mode: u32,
        _umask: u32,
        owner: Owner,
        reply: ReplyEntry,
    ) {
        let made = self.make((parent, name), NewFile::Directory, mode, owner);
        self.reply_entry(request, reply, made);
    }

    fn symlink(
        &self,
        request: &Request,
        parent: INodeNo,
        name: &OsStr,
        target: &Path,
        owner: Owner,
        reply: ReplyEntry,
    ) {
        let new = NewFile::Symlink(target.as_os_str());
        self.reply_entry(request, reply, self.make((parent, name), new, 0o777, owner));
    }

    fn create(
        &self,
        request: &Request,
        parent: INodeNo,
        name: &OsStr,
        mode: u32,
        _umask: u32,
        flags: i32,
        _kill_suid_gid: bool,
        owner: Owner,
        reply: ReplyCreate,
    ) {
        match self.make((parent, name), NewFile::File, mode, owner) {
            Ok(file) => {
                let attr = convert::file_attr(&file, &self.options);
                let treatment = self.open_files.lock().open(attr.ino, flags);
                let generation = Generation(file.generation);
                reply.created(&LIFETIME, &attr, generation, NO_HANDLE, treatment);
                self.replied(request);
            }
            Err(errno) => reply.error(errno),
        }
    }

    fn link(
        &self,
        request: &Request,
        ino: INodeNo,
        parent: INodeNo,
        name: &OsStr,
        reply: ReplyEntry,
    ) {
        let linked = self.change("linking", |volume| {
            let file = volume.link(Ino(ino.0), Ino(parent.0), name)?;
            Ok(retained(volume, file))
        });
        self.reply_entry(request, reply, linked);
    }

    fn unlink(&self, request: &Request, parent: INodeNo, name: &OsStr, reply: ReplyEmpty) {
        let result = self.change("unlinking", |volume| volume.unlink(Ino(parent.0), name));
        self.reply_empty(request, reply, result);
    }

    fn rmdir(&self, request: &Request, parent: INodeNo, name: &OsStr, reply: ReplyEmpty) {
        let result = self.change("removing a directory", |volume| {
            volume.remove_directory(Ino(parent.0), name)
        });
        self.reply_empty(request, reply, result);
    }

    fn rename(
        &self,
        request: &Request,
        parent: INodeNo,
        name: &OsStr,
        new_parent: INodeNo,
        new_name: &OsStr,
        flags: RenameFlags,
        _: Option<Owner>,
        reply: ReplyEmpty,
    ) {
        let (from, to) = ((Ino(parent.0), name), (Ino(new_parent.0), new_name));
        let rename = |how| self.change("renaming", |volume| volume.rename(from, to, how));
        self.reply_empty(request, reply, convert::rename(flags).and_then(rename));
    }

    fn open(
        &self,
        request: &Request,
        ino: INodeNo,
        flags: OpenFlags,
        _kill: bool,
        reply: ReplyOpen,
    ) {
        let treatment = self.open_files.lock().open(ino, flags.0);
        reply.opened(NO_HANDLE, treatment);
        self.replied(request);
    }

    fn read(
        &self,
        _: &Request,
        ino: INodeNo,
        _: FileHandle,
        offset: u64,
        size: u32,
        _: OpenFlags,
        _: Option<LockOwner>,
        reply: ReplyData,
    ) {
        self.readers.submit(Read {
            ino: Ino(ino.0),
            offset,
            size,
            reply,
        });
    }

    fn write(
        &self,
        request: &Request,
        ino: INodeNo,
        _: FileHandle,
        offset: u64,
        data: &[u8],
        write_flags: WriteFlags,
        flags: OpenFlags,
        _: Option<LockOwner>,
        reply: ReplyWrite,
    ) {
        let bytes = offset..offset + data.len() as u64;
        if self.feedback.lock().is_loop(request.pid(), bytes) {
            log::error!(
                "stopped a copy of the disc file into its own mount, which would never end"
            );
            return reply.error(Errno::EFBIG);
        }
        // Behind its cache the kernel follows such a write with an fsync, but not past it.
        let is_synchronous = flags.0 & libc::O_DSYNC != 0 && self.open_files.lock().bypasses(ino);
        let result = self.change("writing", |volume| {
            if write_flags.contains(WriteFlags::FUSE_WRITE_KILL_SUIDGID) {
                self.drop_privileges(volume, Ino(ino.0))?;
            }
            let written = volume.write(Ino(ino.0), offset, data)?;
            if is_synchronous {
                volume.commit()?;
            }
            Ok(written)
        });
        match result {
            Ok(written) => reply.written(written as u32),
            Err(errno) => reply.error(errno),
        }
        self.replied(request);
    }

    fn flush(
        &self,
        request: &Request,
        ino: INodeNo,
        _: FileHandle,
        _: LockOwner,
        reply: ReplyEmpty,
    ) {
        let result = self
            .served
            .answer("closing a file", |volume| volume.flush(Ino(ino.0)));
        self.reply_empty(request, reply, result);
    }

    fn release(
        &self,
        request: &Request,
        ino: INodeNo,
        _: FileHandle,
        _: OpenFlags,
        _: Option<LockOwner>,
        _flush: bool,
        reply: ReplyEmpty,
    ) {
        self.open_files.lock().release(ino);
        self.reply_empty(request, reply, Ok(()));
    }

    fn fsync(&self, _: &Request, _: INodeNo, _: FileHandle, _data: bool, reply: ReplyEmpty) {
        self.committer.sync(reply);
    }

    fn fsyncdir(&self, _: &Request, _: INodeNo, _: FileHandle, _data: bool, reply: ReplyEmpty) {
        self.committer.sync(reply);
    }

    fn syncfs(&self, _: &Request, _: INodeNo, reply: ReplyEmpty) {
        self.committer.sync(reply);
    }

    fn readdirplus(
        &self,
        _: &Request,
        ino: INodeNo,
        _: FileHandle,
        cookie: u64,
        mut reply: ReplyDirectoryPlus,
    ) {
        let listed = self.served.answer("listing a directory", |volume| {
            self.list(volume, Ino(ino.0), cookie, &mut reply)
        });
        match listed {
            Ok(()) => reply.ok(),
            Err(errno) => reply.error(errno),
        }
    }

    fn statfs(&self, _: &Request, _: INodeNo, reply: ReplyStatfs) {
        match self.served.answer("statfs", |volume| Ok(volume.space())) {
            Ok(space) => {
                let block = SECTOR_BYTES as u32;
                let [all, free] = [space.capacity, space.free].map(|bytes| bytes / block as u64);
                let free_files = space.free_files;
                let files = space.files + space.directories + free_files;
                let unused = all.saturating_sub(space.used / block as u64).max(free);
                reply.statfs(all, unused, free, files, free_files, block, NAME_MAX, block);
            }
            Err(errno) => reply.error(errno),
        }
    }

    fn setxattr(
        &self,
        request: &Request,
        ino: INodeNo,
        name: &OsStr,
        value: &[u8],
        flags: i32,
        _position: u32,
        reply: ReplyEmpty,
    ) {
        let set = |how| {
            self.change("setting an extended attribute", |volume| {
                volume.set_xattr(Ino(ino.0), name, value, how)
            })
        };
        self.reply_empty(request, reply, convert::set_xattr(flags).and_then(set));
    }

    fn getxattr(
        &self,
        request: &Request,
        ino: INodeNo,
        name: &OsStr,
        room: u32,
        reply: ReplyXattr,
    ) {
        let value = self
            .served
            .answer("getxattr", |volume| volume.xattr(Ino(ino.0), name));
        self.reply_xattr(request, reply, room, value);
    }

    fn listxattr(&self, request: &Request, ino: INodeNo, room: u32, reply: ReplyXattr) {
        let list = self.served.answer("listxattr", |volume| {
            let names = volume.xattr_names(Ino(ino.0))?;
            let terminated = names.iter().flat_map(|name| [name.as_bytes(), b"\0"]);
            Ok(terminated.flatten().copied().collect())
        });
        self.reply_xattr(request, reply, room, list);
    }

    fn removexattr(&self, request: &Request, ino: INodeNo, name: &OsStr, reply: ReplyEmpty) {
        let result = self.change("removing an extended attribute", |volume| {
            volume.remove_xattr(Ino(ino.0), name)
        });
        self.reply_empty(request, reply, result);
    }

    fn ioctl(
        &self,
        _: &Request,
        _: INodeNo,
        _: FileHandle,
        _: IoctlFlags,
        command: u32,
        _: &[u8],
        room: u32,
        reply: ReplyIoctl,
    ) {
        match Query::from_command(command) {
            Some(query) => {
                let answer = self.answer_query(query).into_bytes();
                reply.ioctl(0, &answer[..answer.len().min(room as usize)]);
            }
            None => reply.error(Errno::ENOTTY),
        }
    }

    /// Room cannot be set aside where every write takes new room. The kernel remembers this
    /// refusal and passes it on as `EOPNOTSUPP`, on which callers fall back.
    fn fallocate(
        &self,
        _: &Request,
        _: INodeNo,
        _: FileHandle,
        _offset: u64,
        _length: u64,
        _mode: i32,
        reply: ReplyEmpty,
    ) {
        reply.error(Errno::ENOSYS);
    }

    fn lseek(
        &self,
        _: &Request,
        ino: INodeNo,
        _: FileHandle,
        offset: i64,
        whence: i32,
        reply: ReplyLseek,
    ) {
        let found = self
            .served
            .answer("seeking", |volume| match (whence, u64::try_from(offset)) {
                (libc::SEEK_DATA, Ok(offset)) => volume.seek_data(Ino(ino.0), offset),
                (libc::SEEK_HOLE, Ok(offset)) => volume.seek_hole(Ino(ino.0), offset),
                _ => Ok(None),
            });
        match found {
            Ok(Some(offset)) => reply.offset(offset as i64),
            Ok(None) => reply.error(Errno::ENXIO),
            Err(errno) => reply.error(errno),
        }
    }
}
