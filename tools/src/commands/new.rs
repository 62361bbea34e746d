//! `burnfs new`.

use std::path::{Path, PathBuf};

use anyhow::{Result, ensure};
use burnfs_media::{Disc, Kind, Medium, Recording};
use burnfs_volume::{Format, Owner, Volume};
use nix::unistd::{getegid, geteuid};

use crate::message::{About, Usage, escaped};
use crate::output::Output;
use crate::parse::{self, KindParser};

/// The longest label that UDF has room for, in any script.
const LABEL_LETTERS: usize = 63;

/// Make an empty disc
#[derive(clap::Args)]
#[command(after_help = "Examples:
  burnfs new disc.dvd
  burnfs new photos.bd --media bd-r-50 --label \"Photos 2026\"
  burnfs new small.cd --media cd-r --capacity 64M")]
pub struct Args {
    /// The disc file to make. An existing file is never replaced
    disc: PathBuf,
    /// The kind of blank
    #[arg(long, value_name = "KIND", value_parser = KindParser, default_value = "dvd-r")]
    media: Kind,
    /// The volume's name [default: the file's, without its extension]
    #[arg(long, value_name = "TEXT")]
    label: Option<String>,
    /// Limit the volume to this size, such as 64M, 4.7GB or "2 GiB"
    #[arg(long, value_name = "SIZE", value_parser = parse::size)]
    capacity: Option<u64>,
    /// How a BD-R keeps track of what is recorded
    #[arg(long, value_enum, ignore_case = true, default_value_t)]
    mode: Mode,
}

#[derive(Clone, Copy, Default, PartialEq, clap::ValueEnum)]
enum Mode {
    /// Sequential recording ranges
    #[default]
    Sequential,
    /// A space bitmap
    Random,
}

pub fn run(args: &Args) -> Result<()> {
    let recording = match args.mode {
        Mode::Sequential => Recording::Sequential,
        Mode::Random => Recording::Random,
    };
    ensure!(
        args.mode == Mode::Sequential || args.media.medium() == Medium::Bd,
        Usage("only BD-R has --mode random; add --media bd-r".into())
    );
    let mut format = default_format(&args.disc);
    format.label = args.label.clone().unwrap_or(format.label);
    format.capacity = args.capacity;
    make(&args.disc, args.media, recording, &format)
}

/// A whole disc, named after its file and owned by this user.
pub fn default_format(path: &Path) -> Format {
    let mut label = path.file_stem().map(escaped).unwrap_or_default();
    while label.encode_utf16().count() > LABEL_LETTERS {
        label.pop();
    }
    Format {
        label,
        capacity: None,
        owner: Owner {
            uid: geteuid().as_raw(),
            gid: getegid().as_raw(),
        },
    }
}

/// Makes the disc file `path`.
pub fn make(path: &Path, kind: Kind, recording: Recording, format: &Format) -> Result<()> {
    ensure!(
        path.symlink_metadata().is_err(),
        "{}: already exists, and a new disc never replaces a file; choose another name",
        escaped(path)
    );
    let output = Output::create_file(path, false, &[])?;
    let disc = blank(&output, kind, recording).about(path)?;
    // Not ejected: HDSD would pad its first chapter, which can be all of a small volume.
    let formatted = Volume::format(disc, format).map(drop);
    formatted.about(path)?;
    output.finish()
}

/// Makes `output` a blank of `kind`.
pub fn blank(output: &Output, kind: Kind, recording: Recording) -> Result<Disc> {
    Ok(Disc::create(output.file().try_clone()?, kind, recording)?)
}
