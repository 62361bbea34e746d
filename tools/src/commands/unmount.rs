//! `burnfs unmount`.

use std::path::{Path, PathBuf};

use anyhow::{Result, bail};
use burnfs_fs::Mounted;

use crate::message::{About, escaped, say};
use crate::open;

/// Commit and unmount; returns once all is durable and the disc is free
///
/// A mount that is busy, or whose last commit fails, stays mounted. One left by a killed daemon is
/// cleared. If a bind mount or a container keeps a writable mount alive, that is an error.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  burnfs unmount mnt && cp disc.dvd /backup/")]
pub struct Args {
    /// The folder that the disc is mounted on, or the disc file
    dir: PathBuf,
}

pub fn run(args: &Args) -> Result<()> {
    let unmount = || {
        let mounted = find(&args.dir)?;
        if mounted.is_stale() {
            return clear_stale(&mounted);
        }
        Ok(mounted.unmount(|| open::say_waiting(mounted.source()))?)
    };
    unmount().about(&args.dir)
}

fn find(path: &Path) -> Result<Mounted> {
    if let Some(mounted) = Mounted::at(path)? {
        return Ok(mounted);
    }
    if path.is_dir() {
        bail!("not mounted by burnfs; `findmnt -t fuse.burnfs` lists what is");
    }
    match &Mounted::of_disc(path)?[..] {
        [] => bail!("not mounted; `findmnt -t fuse.burnfs` lists what is"),
        [mounted] => Ok(mounted.clone()),
        _ => bail!("mounted in several places; name the folder to unmount"),
    }
}

/// Removes a mount whose daemon has died, and says so.
pub fn clear_stale(mounted: &Mounted) -> Result<()> {
    mounted.detach()?;
    let fate = if mounted.is_writable() {
        "; the disc stands at its last commit"
    } else {
        ""
    };
    let point = escaped(mounted.point());
    say(format_args!(
        "{point}: cleared a stale mount whose daemon had died{fate}"
    ));
    Ok(())
}
