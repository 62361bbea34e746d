//! `burnfs extract`.

mod host;

use std::path::{Path, PathBuf};

use anyhow::{Result, bail};
use burnfs_volume::{Error, Volume, When};

use crate::message::About;
use crate::progress::Bar;
use crate::tree::{self, Tree};
use crate::{open, parse};
use host::Host;

/// Copy files out of a disc, without mounting it
///
/// Keeps modes, times, hard links, holes and extended attributes, and for root also owners. Goes on
/// past damage, with zeros for what is lost, and then exits with 1.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  burnfs extract disc.dvd out
  burnfs extract disc.dvd out notes/todo.txt --at yesterday")]
pub struct Args {
    /// The disc file
    disc: PathBuf,
    /// The folder to copy into; made if missing
    dir: PathBuf,
    /// Only these files and folders, which keep their paths beneath DIR
    #[arg(value_name = "PATH")]
    paths: Vec<PathBuf>,
    /// Copy from an earlier commit: its number, or a time like "2026-12-01 14:30"
    #[arg(long, value_name = "WHEN", value_parser = parse::when)]
    at: Option<When>,
    /// Replace files that exist
    #[arg(long)]
    force: bool,
}

pub fn run(args: &Args) -> Result<()> {
    let volume = open::volume_to_salvage(&args.disc, args.at.unwrap_or_default())?;
    let check = |typed: &PathBuf| existing(&volume, typed).about(typed).about(&args.disc);
    let paths: Vec<_> = args.paths.iter().map(check).collect::<Result<_>>()?;
    let tree = Tree {
        volume: &volume,
        paths: &paths,
    };
    let copy = || {
        let (mut host, root) = Host::open(&args.dir, &args.disc, args.force)?;
        let is_incomplete = tree.copy(&mut host, root, &Bar::new("Extracting"))?;
        host.sync().map(|()| is_incomplete)
    };
    let is_incomplete = copy().about(&args.dir)?;
    open::tell_host_damage(&args.disc, &volume);
    tree::conclude(
        &args.dir,
        is_incomplete || open::falls_short(volume.notices(), args.at),
    )
}

fn existing(volume: &Volume, typed: &Path) -> Result<PathBuf> {
    let path = open::path_on_disc(typed)?;
    match volume.resolve(&path) {
        Err(Error::NotFound | Error::NotDirectory) => {
            bail!("not on the disc; `burnfs history DISC PATH` tells whether it ever was")
        }
        // Damage is the copy's to report.
        _ => Ok(path),
    }
}
