//! Opening a disc for a command: waiting for it, and telling what was found.

use std::fs;
use std::io::ErrorKind;
use std::path::{Component, Path, PathBuf};

use anyhow::{Result, bail, ensure};
use burnfs_fs::Holder;
use burnfs_media::{Access, Disc, Notice};
use burnfs_volume::{Volume, When};

use crate::message::{About, escaped, say};

/// Opens the disc file at `path`, once any daemon that is finishing with it is done.
pub fn disc(path: &Path, access: Access) -> Result<Disc> {
    wait(path, access).about(path)?;
    Disc::open(path, access).about(path)
}

/// Waits for a daemon that is finishing. For writing, a live holder is an error.
pub fn wait(path: &Path, access: Access) -> Result<()> {
    match fs::metadata(path) {
        Err(error) if error.kind() == ErrorKind::NotFound => {
            bail!("no such disc file; check the name, or make one with `burnfs new`")
        }
        Ok(found) if found.is_dir() => bail!("is a folder; name the disc file"),
        found => ensure!(
            found?.is_file(),
            "not a burnfs disc file, nor an ordinary file"
        ),
    }
    match burnfs_fs::wait_for_disc(path, || say_waiting(path))? {
        Some(holder) if access == Access::Write => bail!(held_by(&holder)),
        _ => Ok(()),
    }
}

pub fn say_waiting(path: &Path) {
    let path = escaped(path);
    say(format_args!("{path}: waiting for the last commit"));
}

fn held_by(holder: &Holder) -> String {
    let process = holder.pid.map(|pid| format!("process {pid}"));
    let process = process.as_deref().unwrap_or("another process");
    match &holder.mount_point {
        Some(point) => format!(
            "the disc is busy: {process} has it mounted on {}; run `burnfs unmount` on that first",
            escaped(point)
        ),
        None => format!("the disc is busy: {process} is recording on it; wait until that ends"),
    }
}

/// Opens a commit of the disc at `path` for reading, and tells the notices.
pub fn volume(path: &Path, when: When) -> Result<Volume> {
    volume_for(Access::Read, path, when)
}

/// The same for a copy that goes on where the host cannot read. It ends with [`tell_host_damage`].
pub fn volume_to_salvage(path: &Path, when: When) -> Result<Volume> {
    volume_for(Access::Salvage, path, when)
}

pub fn tell_host_damage(path: &Path, volume: &Volume) {
    tell(path, volume.disc().host_damage().as_slice());
}

fn volume_for(access: Access, path: &Path, when: When) -> Result<Volume> {
    let volume = Volume::open(disc(path, access)?, when).about(path)?;
    tell(path, volume.notices());
    Ok(volume)
}

pub fn tell(path: &Path, notices: &[Notice]) {
    for notice in notices {
        say(format_args!("{}: {notice}", escaped(path)));
    }
}

/// Whether the notices mean that something committed is out of reach.
pub fn is_loss(notices: &[Notice]) -> bool {
    notices.iter().any(Notice::is_loss)
}

/// Whether `error` says that a disc holds something other than a volume.
pub fn is_unrecognized(error: &anyhow::Error) -> bool {
    matches!(
        error.downcast_ref(),
        Some(burnfs_volume::Error::Unrecognized(_))
    )
}

/// A path on a disc as typed, made relative to its root. The root itself is empty.
pub fn path_on_disc(typed: &Path) -> Result<PathBuf> {
    let mut path = PathBuf::new();
    for component in typed.components() {
        match component {
            Component::Normal(name) => path.push(name),
            Component::ParentDir => ensure!(path.pop(), "lies outside the disc"),
            _ => {}
        }
    }
    Ok(path)
}

/// Whether the notices mean that the commit asked for may be lost, and an older one was opened.
pub fn falls_short(notices: &[Notice], asked: Option<When>) -> bool {
    !matches!(asked, Some(When::Commit(_))) && is_loss(notices)
}
