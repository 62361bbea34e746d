//! Turns the kernel's requests into calls on the volume.
//!
//! One thread takes all requests, in order. Reads and commits, which may take long, go on to
//! threads of their own.

mod filesystem;
mod kernel;
mod readers;
mod replies;

use std::ffi::OsStr;
use std::fs::File;
use std::io;
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use burnfs_volume::{Attributes, FileType, Ino, NewFile, Owner, Result, SetAttributes, Volume};
use fuser::{Errno, FileAttr, Generation, INodeNo, ReplyDirectoryPlus};
use parking_lot::Mutex;

use crate::committer::{self, Committer};
use crate::control::{DiscHandle, Query};
use crate::feedback::Feedback;
use crate::open_files::OpenFiles;
use crate::served::{self, Served};
use crate::{Options, convert};
pub(crate) use kernel::Kernel;
use readers::Readers;

/// How long the kernel may trust a name or attributes. Every change comes through it.
const LIFETIME: Duration = Duration::from_secs(24 * 60 * 60);

/// The least that a name takes in a listing with attributes.
const LISTED_BYTES: usize = 160;

pub(crate) struct Requests {
    served: Arc<Served>,
    options: Options,
    disc: DiscHandle,
    feedback: Mutex<Feedback>,
    open_files: Mutex<OpenFiles>,
    readers: Readers,
    committer: Committer,
    kernel: Arc<OnceLock<Kernel>>,
}

impl Requests {
    /// `kernel` is to be filled in once the mount exists.
    pub(crate) fn new(
        served: Arc<Served>,
        options: &Options,
        disc: &File,
        kernel: Arc<OnceLock<Kernel>>,
    ) -> io::Result<Self> {
        Ok(Self {
            readers: Readers::start(&served)?,
            committer: Committer::start(served.clone(), options.commit_interval)?,
            served,
            options: options.clone(),
            disc: DiscHandle::new(disc)?,
            feedback: Mutex::new(Feedback::new(disc)?),
            open_files: Mutex::default(),
            kernel,
        })
    }

    /// Runs a request that changes the volume.
    fn change<T>(
        &self,
        request: &str,
        call: impl FnOnce(&Volume) -> Result<T>,
    ) -> Result<T, Errno> {
        self.served.answer(request, |volume| {
            let result = call(volume)?;
            if self.options.synchronous {
                volume.commit()?;
            }
            Ok(result)
        })
    }

    /// Makes a file, and counts the kernel's reference to it.
    fn make(
        &self,
        (parent, name): (INodeNo, &OsStr),
        new: NewFile<'_>,
        mode: u32,
        fuser::Owner { uid, gid }: fuser::Owner,
    ) -> Result<Attributes, Errno> {
        self.change("making a file", |volume| {
            let (mode, owner) = (convert::permissions(mode), Owner { uid, gid });
            let file = volume.create(Ino(parent.0), name, new, mode, owner)?;
            Ok(retained(volume, file))
        })
    }

    /// Attributes for a name whose entry is lost. Counts the kernel's reference.
    fn stand_in_for_lost(&self, directory: Ino, name: &OsStr) -> Option<FileAttr> {
        let lost = self.served.run(|volume| {
            let lost = volume.lookup_lost(directory, name)?;
            Ok(lost.inspect(|lost| volume.retain(lost.ino)))
        });
        lost.ok()?
            .map(|lost| convert::stand_in(lost.ino, lost.kind))
    }

    /// Takes the set-user-ID and set-group-ID bits from a file that is being written.
    fn drop_privileges(&self, volume: &Volume, ino: Ino) -> Result<()> {
        let mode = unprivileged_mode(volume, ino)?;
        if mode.is_some() {
            let changes = SetAttributes {
                mode,
                ..SetAttributes::default()
            };
            volume.set_attributes(ino, &changes)?;
            if let Some(kernel) = self.kernel.get() {
                kernel.expire_attributes(INodeNo(ino.0));
            }
        }
        Ok(())
    }

    /// Fills `reply` with the names after `cookie`.
    fn list(
        &self,
        volume: &Volume,
        directory: Ino,
        cookie: u64,
        reply: &mut ReplyDirectoryPlus,
    ) -> Result<()> {
        let most = reply.remaining_capacity() / LISTED_BYTES + 1;
        let mut add = |ino: Ino, cookie, name: &OsStr, kind| {
            let (attr, lifetime, generation) = match volume.attributes(ino) {
                Ok(file) => {
                    let attr = convert::file_attr(&file, &self.options);
                    (attr, LIFETIME, file.generation)
                }
                // A file whose entry is damaged is still listed. The kernel may not keep the
                // stand-in, so `stat` asks again and fails.
                Err(_) => (convert::stand_in(ino, kind), Duration::ZERO, 0),
            };
            let generation = Generation(generation);
            let is_full = reply.add(attr.ino, cookie, name, &lifetime, &attr, generation);
            !is_full
        };
        for (dots_cookie, dots) in [(1, OsStr::new(".")), (2, OsStr::new(".."))] {
            if cookie < dots_cookie {
                let found = volume.lookup(directory, dots);
                let ino = found.map_or(directory, |file| file.ino);
                add(ino, dots_cookie, dots, FileType::Directory);
            }
        }
        for entry in volume.read_directory(directory, cookie, most)? {
            if !add(entry.ino, entry.cookie, &entry.name, entry.kind) {
                break;
            }
            volume.retain(entry.ino);
        }
        Ok(())
    }

    /// The answer to another burnfs process.
    fn answer_query(&self, query: Query) -> String {
        match query {
            Query::Disc => self.disc.to_string(),
            Query::Eject => {
                // With files open the unmount will be refused, and ejecting costs disc space.
                let is_idle = self.open_files.lock().is_empty();
                let finish = if is_idle {
                    served::eject
                } else {
                    committer::commit
                };
                let failure = self.served.run(finish).err();
                failure.map(|error| error.to_string()).unwrap_or_default()
            }
        }
    }
}

/// Counts the reference that the kernel takes on hearing of `file`.
fn retained(volume: &Volume, file: Attributes) -> Attributes {
    volume.retain(file.ino);
    file
}

/// The file's mode without its privileges, if it has any.
fn unprivileged_mode(volume: &Volume, ino: Ino) -> Result<Option<u16>> {
    let file = volume.attributes(ino)?;
    let mode = convert::without_privileges(file.mode);
    Ok((mode != file.mode && file.kind != FileType::Directory).then_some(mode))
}
