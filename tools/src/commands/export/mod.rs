//! `burnfs export`.

mod cue;

use std::fs::File;
use std::path::{Path, PathBuf};

use anyhow::Result;
use burnfs_media::{Access, Disc};
use burnfs_volume::{Exported, Include, When};

use crate::message::{About, counted, escaped, say};
use crate::output::{Output, has_extension};
use crate::progress::Bar;
use crate::{open, parse, tree};

/// At most this many runs of lost sectors are named.
const NAMED_RUNS: usize = 20;

/// Write a disc's files as a plain UDF image, or its sectors as they are
///
/// Goes on past damage, with zeros for what is lost, and then exits with 1.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  burnfs export disc.dvd files.udf
  burnfs export disc.dvd sectors.img --sectors
  burnfs export disc.cd disc.cue")]
pub struct Args {
    /// The disc file
    disc: PathBuf,
    /// The image to write. For a CD-R, NAME.cue gives BIN/CUE with 2,352-byte sectors
    image: PathBuf,
    /// The disc's logical sectors as a drive would return them, not a freshly mastered image
    #[arg(long)]
    sectors: bool,
    /// Export an earlier commit: its number, or a time like "2026-12-01 14:30"
    #[arg(long, value_name = "WHEN", value_parser = parse::when)]
    at: Option<When>,
    /// Leave out symlinks and special files, for which 7-Zip refuses a whole image
    #[arg(long, conflicts_with = "sectors")]
    no_special: bool,
    /// Replace IMAGE if it exists
    #[arg(long)]
    force: bool,
}

pub fn run(args: &Args) -> Result<()> {
    if has_extension(&args.image, "cue") {
        return cue::run(args);
    }
    let when = args.at.unwrap_or_default();
    let output = Output::create_file(&args.image, args.force, &[&args.disc])?;
    let disc = open::disc(&args.disc, Access::Salvage)?;
    let exported = if args.sectors {
        sectors(disc, when, output.file())
    } else {
        master(disc, when, args.no_special, output.file())
    };
    let exported = name_culprit(exported, args)?;
    output.finish()?;
    if args.no_special && exported.special_files > 0 {
        let count = exported.special_files;
        say(format_args!("symlinks and special files left out: {count}"));
    }
    conclude(&args.disc, &args.image, args.at, &exported)
}

pub fn sectors(disc: Disc, when: When, image: &File) -> burnfs_volume::Result<Exported> {
    burnfs_volume::export_sectors(disc, when, image, &mut Bar::new("Exporting").callback())
}

fn master(
    disc: Disc,
    when: When,
    no_special: bool,
    image: &File,
) -> burnfs_volume::Result<Exported> {
    let include = match no_special {
        true => Include::FilesAndDirectories,
        false => Include::Everything,
    };
    let volume = burnfs_volume::Volume::open(disc, when)?;
    volume.export(image, include, &mut Bar::new("Exporting").callback())
}

fn name_culprit(result: burnfs_volume::Result<Exported>, args: &Args) -> Result<Exported> {
    match result {
        Err(burnfs_volume::Error::Output(_)) => result.about(&args.image),
        _ => result.about(&args.disc),
    }
}

/// Tells what `image` lacks, and fails if that is anything.
pub fn conclude(disc: &Path, image: &Path, at: Option<When>, exported: &Exported) -> Result<()> {
    open::tell(disc, &exported.notices);
    for missing in &exported.missing {
        let loss = tree::describe_loss(&missing.ranges);
        say(format_args!("{}: {loss}", escaped(&missing.path)));
    }
    let runs = &exported.unreadable;
    for run in runs.iter().take(NAMED_RUNS) {
        let sectors = counted(run.count.into(), "sector");
        say(format_args!(
            "{sectors} from sector {} lost; zeros stand in",
            run.first
        ));
    }
    if runs.len() > NAMED_RUNS {
        say(format_args!(
            "and {} more such runs",
            runs.len() - NAMED_RUNS
        ));
    }
    let is_incomplete = !exported.missing.is_empty() || !runs.is_empty();
    tree::conclude(
        image,
        is_incomplete || open::falls_short(&exported.notices, at),
    )
}
