//! `burnfs damage`.

use std::fs::File;
use std::io::Read;
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};

use anyhow::Result;
use burnfs_media::{Access, Wear};

use crate::message::About;
use crate::output::{self, Output};
use crate::progress::Bar;
use crate::{open, parse};

/// Blank stretches of this size stay holes in the copy.
const BYTES_AT_ONCE: u64 = 1 << 16;

/// Emulate wear: a scratch, a spot, bit errors, or defects in the blank
#[derive(clap::Args)]
#[command(
    group = clap::ArgGroup::new("target").args(["output", "in_place"]).required(true),
    group = clap::ArgGroup::new("wear").args(["scratch", "spot", "noise", "defects"])
        .required(true).multiple(true),
    after_help = "Examples:
  burnfs damage disc.dvd -o worn.dvd --scratch 2 --noise 1e-4
  burnfs damage disc.bd --in-place --defects 5 --seed 7"
)]
pub struct Args {
    /// The disc file
    disc: PathBuf,
    /// Damage a copy with this name
    #[arg(short, long, value_name = "COPY")]
    output: Option<PathBuf>,
    /// Damage DISC itself, for good
    #[arg(long)]
    in_place: bool,
    /// A scratch of this width, from the centre to the rim
    #[arg(long, value_name = "MM", value_parser = parse::millimetres)]
    scratch: Option<f64>,
    /// A round spot of this diameter, on recorded data
    #[arg(long, value_name = "MM", value_parser = parse::millimetres)]
    spot: Option<f64>,
    /// Flip this share of the recorded channel bits, such as 1e-4 or 0.01%
    #[arg(long, value_name = "RATE", value_parser = parse::rate)]
    noise: Option<f64>,
    /// Spoil this many of the blank units next in line
    #[arg(long, value_name = "N")]
    defects: Option<u32>,
    /// Chooses the places; the same seed gives the same damage
    #[arg(long, value_name = "N", default_value_t = 1)]
    seed: u64,
    /// Replace COPY if it exists
    #[arg(long)]
    force: bool,
}

pub fn run(args: &Args) -> Result<()> {
    let wear = Wear {
        scratch_mm: args.scratch,
        spot_mm: args.spot,
        noise: args.noise,
        defects: args.defects.unwrap_or(0),
        seed: args.seed,
    };
    let damage =
        |path: &Path| burnfs_media::damage(path, &wear, &mut Bar::new("Damaging").callback());
    let Some(name) = &args.output else {
        open::wait(&args.disc, Access::Write).about(&args.disc)?;
        return damage(&args.disc).about(&args.disc);
    };
    let output = Output::create_file(name, args.force, &[&args.disc])?;
    // A file that is no disc is refused before it is copied.
    open::disc(&args.disc, Access::Read)?;
    copy(&args.disc, output.file(), name)?;
    damage(&output::descriptor_path(output.file())).about(name)?;
    output.finish()
}

fn copy(path: &Path, copy: &File, name: &Path) -> Result<()> {
    let disc = File::open(path).about(path)?;
    let length = disc.metadata()?.len();
    copy.set_len(length).about(name)?;
    let bar = Bar::new("Copying");
    let mut piece = Vec::new();
    for offset in (0..length).step_by(BYTES_AT_ONCE as usize) {
        piece.clear();
        let mut next = (&disc).take(BYTES_AT_ONCE.min(length - offset));
        next.read_to_end(&mut piece).about(path)?;
        if piece.iter().fold(0, |marks, byte| marks | byte) != 0 {
            copy.write_all_at(&piece, offset).about(name)?;
        }
        bar.set(offset, length);
    }
    Ok(())
}
