//! Who is recording on a disc, and waiting for a daemon that is about to let go of it.
//!
//! `umount` returns before the daemon has made its last commit. So beside the lock that every
//! writer holds, a daemon shows its stage by a lock on one byte far beyond the file's end.

use std::fs::{self, File, Metadata};
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::thread;
use std::time::{Duration, Instant};

use burnfs_volume::media::{self, Disc};
use nix::fcntl::{FcntlArg, fcntl};

use crate::Mounted;

/// How long a daemon may take to notice that its mount is gone. After that it is taken to be
/// serving one that cannot be seen from here.
const DAEMON_GRACE: Duration = Duration::from_secs(5);
/// How long any other writer is given to end.
const WRITER_GRACE: Duration = Duration::from_millis(500);
/// A longer wait is announced.
const SILENCE: Duration = Duration::from_secs(2);
const POLL: Duration = Duration::from_millis(2);

/// Where a daemon is in its life.
#[derive(Clone, Copy)]
pub(crate) enum Stage {
    Serving,
    Finishing,
}

impl Stage {
    fn lock(self, kind: i32) -> libc::flock {
        libc::flock {
            l_type: kind as i16,
            l_whence: libc::SEEK_SET as i16,
            l_start: (1 << 62) + 2 * self as i64,
            l_len: 1,
            l_pid: 0,
        }
    }

    /// Shows the stage until `disc` is closed. On a host without such locks, others just wait less.
    pub(crate) fn show(self, disc: &File) {
        let _ = fcntl(disc, FcntlArg::F_OFD_SETLK(&self.lock(libc::F_RDLCK)));
    }

    fn is_shown(self, disc: &File) -> bool {
        let mut lock = self.lock(libc::F_WRLCK);
        fcntl(disc, FcntlArg::F_OFD_GETLK(&mut lock)).is_ok()
            && i32::from(lock.l_type) == libc::F_RDLCK
    }
}

/// The process that is recording on a disc, as far as it can be seen.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Holder {
    /// Its number.
    pub pid: Option<u32>,
    /// Where it has the disc mounted.
    pub mount_point: Option<PathBuf>,
}

/// Waits for a daemon that is finishing with the disc file at `path`, and says who holds the disc
/// then, if anyone does. `waiting` is called once if that takes long.
pub fn wait_for_disc(path: &Path, waiting: impl FnOnce()) -> media::Result<Option<Holder>> {
    let mut waiting = Some(waiting);
    let started = Instant::now();
    let mut last_finishing = started;
    while Disc::has_writer(path)? {
        let disc = File::open(path)?;
        if Stage::Finishing.is_shown(&disc) {
            last_finishing = Instant::now();
        } else {
            let mut mounts = Mounted::of_disc(path)?.into_iter();
            let mount = mounts.find(|mount| mount.is_writable() && !mount.is_stale());
            let grace = if Stage::Serving.is_shown(&disc) {
                DAEMON_GRACE
            } else {
                WRITER_GRACE
            };
            if mount.is_some() || last_finishing.elapsed() > grace {
                let locks = fs::read_to_string("/proc/locks").unwrap_or_default();
                return Ok(Some(Holder {
                    pid: locker(&locks, &disc.metadata()?),
                    mount_point: mount.map(|mount| mount.point().to_owned()),
                }));
            }
        }
        if let Some(waiting) = waiting.take_if(|_| started.elapsed() > SILENCE) {
            waiting();
        }
        thread::sleep(POLL);
    }
    Ok(None)
}

/// Finds the holder of a file's `flock` among lines like `1: FLOCK ADVISORY WRITE 7 fe:01:12 0 EOF`.
fn locker(locks: &str, file: &Metadata) -> Option<u32> {
    let device = format!(
        "{:02x}:{:02x}",
        libc::major(file.dev()),
        libc::minor(file.dev())
    );
    let holders = locks.lines().filter_map(|line| {
        let [_, "FLOCK", _, "WRITE", pid, place, ..] = Vec::from_iter(line.split_whitespace())[..]
        else {
            return None;
        };
        let (locked_device, ino) = place.rsplit_once(':')?;
        (ino.parse() == Ok(file.ino())).then_some((locked_device == device, pid.parse().ok()?))
    });
    // On btrfs and overlays `stat` gives another device than the lock does.
    holders.max().map(|(_, pid)| pid)
}
