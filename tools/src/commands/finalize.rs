//! `burnfs finalize`.

use std::path::PathBuf;

use anyhow::{Result, ensure};
use burnfs_media::{Access, Closing, Disc};
use burnfs_volume::{Volume, When};

use crate::message::{About, escaped, say};
use crate::open;
use crate::progress::Bar;

/// Close a disc for good, or only its border or session
///
/// A finalized disc takes no more writes. If this is interrupted, run it again.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  burnfs finalize disc.dvd
  burnfs finalize disc.dvd --keep-open")]
pub struct Args {
    /// The disc file
    disc: PathBuf,
    /// Pad the recording out to the smallest radius that the standard allows
    #[arg(long)]
    full: bool,
    /// Close only the border or session; a later mount appends in a new one
    #[arg(long, conflicts_with = "full")]
    keep_open: bool,
}

pub fn run(args: &Args) -> Result<()> {
    let path = &args.disc;
    let disc = open::disc(path, Access::Write)?;
    if disc.is_finalized() {
        let already = format!("{}: the disc is already finalized", escaped(path));
        ensure!(!args.keep_open, "{already}, so it cannot be kept open");
        if disc.lacks_last_marks() {
            drop(disc);
            return Disc::complete(path, &mut Bar::new("Finalizing").callback()).about(path);
        }
        say(already);
        return Ok(());
    }
    let volume = Volume::open(disc, When::Newest).about(path)?;
    open::tell(path, volume.notices());
    ensure!(
        !volume.is_read_only(),
        "{}: the disc takes no more writes; copy it to a fresh one with `burnfs rescue`",
        escaped(path)
    );
    let closing = match (args.keep_open, args.full) {
        (true, _) => Closing::Session,
        (_, true) => Closing::Full,
        _ => Closing::Disc,
    };
    let bar = Bar::new("Finalizing");
    volume.finalize(closing, &mut bar.callback()).about(path)
}
