//! `burnfs burn`.

use std::io::{self, Read, Seek};
use std::path::PathBuf;

use anyhow::{Result, ensure};
use burnfs_media::{Closing, Kind, Medium, Recording, SECTOR_BYTES};

use super::new;
use crate::input::Input;
use crate::message::{About, Size};
use crate::output::{self, Output};
use crate::parse::KindParser;
use crate::progress::Bar;

const BYTES_AT_ONCE: usize = 1 << 20;

/// Record a whole image at once, and finalize
///
/// The image can hold anything, in 2,048-byte sectors; `export --sectors` gives it back. One that
/// holds UDF can also be mounted and extracted.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  burnfs burn install.iso install.cd
  xorriso -as mkisofs photos | burnfs burn - photos.dvd --media dvd-r")]
pub struct Args {
    /// The image, or - for standard input
    image: PathBuf,
    /// The disc file to make
    disc: PathBuf,
    /// The kind of blank [default: the smallest of cd-r, dvd-r and the BD-R kinds that holds it]
    #[arg(long, value_name = "KIND", value_parser = KindParser)]
    media: Option<Kind>,
    /// Replace DISC if it exists
    #[arg(long)]
    force: bool,
}

pub fn run(args: &Args) -> Result<()> {
    let mut image = Input::open(&args.image)?;
    let output = Output::create_file(&args.disc, args.force, &[&image.path()])?;

    // The kind follows from the size, which a pipe tells only by ending.
    if image.bytes.is_none() && args.media.is_none() {
        let spool = output::scratch_beside(&args.disc).about(&args.disc)?;
        let most = capacity(smallest_kind(u64::MAX)) + SECTOR_BYTES as u64;
        let copied = io::copy(&mut image.file.take(most), &mut spool.file());
        image.bytes = Some(copied.about(&args.disc)?);
        image.file = spool.file().try_clone()?;
        image.file.rewind()?;
    }
    let kind = args
        .media
        .unwrap_or_else(|| smallest_kind(image.bytes.unwrap_or(0)));
    record(&image, kind, output)
}

fn capacity(kind: Kind) -> u64 {
    u64::from(kind.image_sectors()) * SECTOR_BYTES as u64
}

/// The smallest of the usual kinds that holds `bytes`, or else the largest.
fn smallest_kind(bytes: u64) -> Kind {
    let is_usual =
        |kind: &Kind| matches!(kind, Kind::CdR | Kind::DvdR) || kind.medium() == Medium::Bd;
    let usual = Kind::ALL.iter().copied().filter(is_usual);
    let holding = usual.filter(|&kind| capacity(kind) >= bytes);
    holding
        .min_by_key(|&kind| capacity(kind))
        .unwrap_or(Kind::BdR128)
}

fn check_size(bytes: u64, kind: Kind) -> Result<()> {
    ensure!(bytes > 0, "the image is empty");
    let most = capacity(kind);
    ensure!(
        bytes <= most,
        "the image is too large: it has at least {bytes} bytes ({}), and a {kind} holds {most} ({}); choose a \
         larger --media",
        Size(bytes),
        Size(most)
    );
    ensure!(
        bytes.is_multiple_of(SECTOR_BYTES as u64),
        "{bytes} bytes are not whole 2,048-byte sectors; if the image is complete, \
         pad it with `truncate -s %{SECTOR_BYTES}`"
    );
    Ok(())
}

/// Makes `output` a finalized disc that holds `image`.
pub fn record(image: &Input<'_>, kind: Kind, output: Output) -> Result<()> {
    if let Some(bytes) = image.bytes {
        check_size(bytes, kind).about(image.name)?;
    }
    let disc = new::blank(&output, kind, Recording::AtOnce).about(output.path())?;
    let bar = Bar::new("Burning");
    let mut buffer = Vec::with_capacity(BYTES_AT_ONCE);
    let mut done = 0;
    loop {
        buffer.clear();
        let read = (&image.file)
            .take(BYTES_AT_ONCE as u64)
            .read_to_end(&mut buffer);
        done += read.about(image.name)? as u64;
        check_size(done, kind).about(image.name)?;
        if buffer.is_empty() {
            break;
        }
        let mut rest = &buffer[..];
        while !rest.is_empty() {
            let taken = disc.append(rest).about(output.path())?;
            rest = &rest[taken.count as usize * SECTOR_BYTES..];
        }
        bar.set(done, image.bytes.unwrap_or(0));
    }
    drop(bar);
    let closed = disc.close(Closing::Disc, &mut Bar::new("Finalizing").callback());
    closed.about(output.path())?;
    drop(disc);
    output.finish()
}
