//! A burnfs mount as any process sees it in the mount table.

use std::ffi::OsString;
use std::fs::{self, File};
use std::io::{self, ErrorKind};
use std::os::fd::AsRawFd;
use std::os::unix::ffi::OsStringExt;
use std::os::unix::fs::{MetadataExt, OpenOptionsExt};
use std::path::{Path, PathBuf};
use std::process::Command;
use std::thread;
use std::time::Duration;

use burnfs_volume::media;
use nix::errno::Errno;
use nix::mount::{MntFlags, umount2};

use crate::control::{DiscHandle, Query};
use crate::{Error, Holder, Result, wait_for_disc};

/// A passing `stat` makes a mount busy for a moment, so unmounting is tried this many times.
const TRIES: u32 = 5;
const BETWEEN_TRIES: Duration = Duration::from_millis(40);
/// How long a daemon that has nothing left to record is given to end.
const EXIT_GRACE: Duration = Duration::from_secs(2);

/// A mounted disc.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Mounted {
    point: PathBuf,
    source: PathBuf,
    /// `major:minor`, which tells it from a later mount in the same place.
    device: String,
    is_writable: bool,
    is_burnfs: bool,
}

impl Mounted {
    /// The burnfs mount on the folder `path`, if that is what lies uppermost there.
    pub fn at(path: &Path) -> io::Result<Option<Self>> {
        Self::uppermost(&resolve(path)?)
    }

    /// [`at`](Self::at), for a resolved name. It asks nothing of the mount itself.
    pub(crate) fn uppermost(point: &Path) -> io::Result<Option<Self>> {
        let uppermost = table()?.into_iter().rfind(|mount| mount.point == point);
        Ok(uppermost.filter(|mount| mount.is_burnfs))
    }

    /// The mounts of the disc file at `path`.
    pub fn of_disc(path: &Path) -> io::Result<Vec<Self>> {
        let identity = |path: &Path| fs::metadata(path).map(|file| (file.dev(), file.ino()));
        let disc = identity(path)?;
        // The kernel still knows the name of a file that lies beneath a mount.
        let mut options = File::options();
        let opened = options.read(true).custom_flags(libc::O_PATH).open(path)?;
        let name = fs::read_link(descriptor_path(&opened)).unwrap_or_default();
        let is_disc = |source: &Path| {
            *source == *name.to_string_lossy() || identity(source).is_ok_and(|file| file == disc)
        };
        let mut mounts = table()?;
        mounts.retain(|mount| mount.is_burnfs && is_disc(&mount.source));
        Ok(mounts)
    }

    /// The folder that it is mounted on.
    pub fn point(&self) -> &Path {
        &self.point
    }

    /// The name that the disc file had when it was mounted.
    pub fn source(&self) -> &Path {
        &self.source
    }

    /// A path that opens the disc file now, while the mount lasts.
    pub fn disc_path(&self) -> PathBuf {
        let path = self.disc_handle().and_then(DiscHandle::path);
        path.unwrap_or_else(|| self.source.clone())
    }

    fn disc_handle(&self) -> Option<DiscHandle> {
        DiscHandle::parse(&Query::Disc.ask(&self.point).ok()?)
    }

    /// Whether it was mounted for writing.
    pub fn is_writable(&self) -> bool {
        self.is_writable
    }

    /// Whether its daemon has died.
    pub fn is_stale(&self) -> bool {
        // Unlike `stat`, this is never answered from the kernel's cache.
        let answer = nix::sys::statfs::statfs(&self.point);
        matches!(answer, Err(Errno::ENOTCONN | Errno::ECONNABORTED))
    }

    /// Commits and unmounts, then waits until the daemon has let go of the disc. `waiting` is
    /// called once if that takes long.
    ///
    /// A mount that is busy or cannot commit stays as it is.
    pub fn unmount(&self, waiting: impl FnOnce()) -> Result<()> {
        let handle = self.disc_handle();
        let daemon = handle.and_then(DiscHandle::process);
        if !self.is_writable {
            self.remove_when_idle()?;
        } else if let Some(holder) = self.commit_and_remove(waiting)?
            && let Some(handle) = handle
            && holder.pid == Some(handle.pid)
        {
            return Err(Error::MountedElsewhere(handle.pid));
        }
        // Until it has gone, the file system that holds the disc file cannot be unmounted.
        if let Some(daemon) = daemon {
            daemon.wait(EXIT_GRACE);
        }
        Ok(())
    }

    /// Says who holds the disc afterwards.
    fn commit_and_remove(&self, waiting: impl FnOnce()) -> Result<Option<Holder>> {
        let disc = File::open(self.disc_path());
        match Query::Eject.ask(&self.point) {
            Ok(failure) if failure.is_empty() => {}
            Ok(failure) => return Err(Error::StillMounted(failure)),
            // Root may unmount another user's mount, but not enter it.
            Err(error) if error.kind() == ErrorKind::PermissionDenied => {}
            Err(error) => return Err(Error::StillMounted(error.to_string())),
        }
        self.remove_when_idle()?;
        let Ok(disc) = disc else {
            return Ok(None);
        };
        match wait_for_disc(&descriptor_path(&disc), waiting) {
            Err(media::Error::Host(error)) => Err(error.into()),
            holder => Ok(holder.ok().flatten()),
        }
    }

    /// Takes the mount out of the tree at once, busy or not. Commits nothing.
    pub fn detach(&self) -> Result<()> {
        if self.is_in_place() {
            self.remove(MntFlags::MNT_DETACH)?;
        }
        Ok(())
    }

    fn is_in_place(&self) -> bool {
        Self::uppermost(&self.point).is_ok_and(|found| found.as_ref() == Some(self))
    }

    /// Has the kernel send what programs have stored in shared mappings.
    pub(crate) fn write_back_mappings(&self) {
        if self.is_in_place()
            && let Ok(root) = File::open(&self.point)
        {
            let _ = nix::unistd::syncfs(root);
        }
    }

    /// Lets the kernel read ahead by `bytes`, where this user may say so.
    pub(crate) fn raise_read_ahead(&self, bytes: u32) {
        let setting = format!("/sys/class/bdi/{}/read_ahead_kb", self.device);
        let _ = fs::write(setting, (bytes / 1024).to_string());
    }

    fn remove_when_idle(&self) -> Result<()> {
        for _ in 1..TRIES {
            match self.remove(MntFlags::empty()) {
                Err(Error::Busy) => thread::sleep(BETWEEN_TRIES),
                result => return result,
            }
        }
        self.remove(MntFlags::empty())
    }

    fn remove(&self, flags: MntFlags) -> Result<()> {
        match umount2(&self.point, flags) {
            Err(Errno::EBUSY) => return Err(Error::Busy),
            Err(Errno::EPERM) => {}
            result => return Ok(result?),
        }
        let lazily = flags.contains(MntFlags::MNT_DETACH);
        let mut helper = Command::new("fusermount3");
        helper.args([if lazily { "-uz" } else { "-u" }, "--"]);
        let output = match helper.arg(&self.point).env("LC_ALL", "C").output() {
            Err(error) if error.kind() == ErrorKind::NotFound => return Err(Error::NoHelper),
            output => output?,
        };
        match String::from_utf8_lossy(&output.stderr) {
            _ if output.status.success() => Ok(()),
            words if words.contains("resource busy") => Err(Error::Busy),
            words => Err(Error::refused(&words)),
        }
    }

    /// Reads a line like `36 25 0:52 / /mnt rw,nosuid shared:1 - fuse.burnfs /a.dvd rw,user_id=0`.
    fn parse(line: &[u8]) -> Option<Self> {
        let fields = Vec::from_iter(line.split(|&byte| byte == b' '));
        let dash = fields.iter().position(|field| field == b"-")?;
        let ([_, _, device, _, point, ..], [_, kind, source, options, ..]) = fields.split_at(dash)
        else {
            return None;
        };
        Some(Self {
            point: unescape(point),
            source: unescape(source),
            device: String::from_utf8_lossy(device).into_owned(),
            is_writable: options.starts_with(b"rw"),
            is_burnfs: kind == b"fuse.burnfs",
        })
    }
}

fn descriptor_path(file: &File) -> PathBuf {
    format!("/proc/self/fd/{}", file.as_raw_fd()).into()
}

fn table() -> io::Result<Vec<Mounted>> {
    let table = match fs::read("/proc/self/mountinfo") {
        Err(error) if error.kind() == ErrorKind::NotFound => Vec::new(),
        table => table?,
    };
    let lines = table.split(|&byte| byte == b'\n');
    Ok(lines.filter_map(Mounted::parse).collect())
}

/// Undoes the kernel's spelling of a space as `\040`, and the like.
fn unescape(mut field: &[u8]) -> PathBuf {
    let octal = |digits: &[u8]| u8::from_str_radix(str::from_utf8(digits).ok()?, 8).ok();
    let mut bytes = Vec::new();
    while let Some((&first, rest)) = field.split_first() {
        let escaped = rest.get(..3).filter(|_| first == b'\\').and_then(octal);
        bytes.push(escaped.unwrap_or(first));
        field = &rest[escaped.map_or(0, |_| 3)..];
    }
    OsString::from_vec(bytes).into()
}

/// The absolute name of a folder, also when a dead mount lies on it.
fn resolve(path: &Path) -> io::Result<PathBuf> {
    let absolute = std::path::absolute(path)?;
    // Without a trailing slash, nothing is asked of the last component but whether it is a link.
    match PathBuf::from_iter(&absolute).canonicalize() {
        Err(error) if error.kind() == ErrorKind::NotConnected => {
            let (parent, name) = absolute.parent().zip(absolute.file_name()).ok_or(error)?;
            Ok(parent.canonicalize()?.join(name))
        }
        result => result,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_mount_table_gives_back_awkward_names() {
        let line = br"36 25 0:52 / /my\040mnt rw shared:1 - fuse.burnfs /a,b\134101.dvd ro,x=0";
        let mount = Mounted::parse(line).unwrap();
        assert_eq!(mount.point(), "/my mnt");
        assert_eq!(mount.source(), r"/a,b\101.dvd");
        assert!(mount.is_burnfs && !mount.is_writable());
    }
}
