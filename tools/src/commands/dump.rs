//! `burnfs dump`.

use std::fmt::Write as _;
use std::io::{BufWriter, Write};
use std::path::PathBuf;

use anyhow::{Context, Result, ensure};
use burnfs_media::{Disc, Kind, Medium, Units};

use crate::message::{About, Usage};
use crate::output::{Output, has_extension};
use crate::progress::{Bar, Counted};
use crate::selection::Selection;

/// A holographic page is a square of this many pixels.
const PAGE_SIDE: u32 = 1520;

/// Write units at any stage of their encoding, from user bytes to channel bits
#[derive(clap::Args)]
#[command(after_help = stages_and_examples())]
pub struct Args {
    /// The disc file
    disc: PathBuf,
    #[command(flatten)]
    selection: Selection,
    /// The stage [default: channel, the bits as stored]
    #[arg(long)]
    stage: Option<String>,
    /// The file to write, or -. NAME.png gives HDSD pages as a picture, NAME.efm a CD-R's run lengths
    #[arg(short, long, value_name = "FILE")]
    output: PathBuf,
    /// Replace FILE if it exists
    #[arg(long)]
    force: bool,
}

fn stages_and_examples() -> String {
    let mut text = String::from("Stages:\n");
    let mut media = Vec::from_iter(Kind::ALL.iter().map(|kind| kind.medium()));
    media.dedup();
    for medium in media {
        let _ = writeln!(text, "  {medium:<6} {}", medium.stages().join(", "));
    }
    text + "
Examples:
  burnfs dump disc.dvd --file notes.txt -o notes.bits
  burnfs dump disc.dvd --from 20 --count 2 --stage user -o - | xxd
  burnfs dump disc.hdsd --from 0 --count 1 -o page.png"
}

pub fn run(args: &Args) -> Result<()> {
    let (disc, runs) = args.selection.open(&args.disc)?;
    let stage = args.stage(disc.kind().medium())?;
    let mut output = Output::create(&args.output, args.force, &[&args.disc])?;
    let bar = Bar::new("Dumping");
    let units: u64 = runs.iter().map(|run| u64::from(run.count)).sum();
    let total = match stage {
        "channel" => units * disc.kind().medium().unit_bytes() as u64,
        _ => 0,
    };
    let mut out = BufWriter::new(&mut output);
    let dump = |out: &mut dyn Write| dump(&disc, &runs, stage, &mut Counted::new(out, &bar, total));
    if has_extension(&args.output, "png") {
        picture(units, &mut out, dump)
    } else {
        dump(&mut out)
    }
    .about(&args.disc)?;
    out.flush()?;
    drop(out);
    output.finish()
}

impl Args {
    /// The stage that was asked for, or that the output's name stands for.
    fn stage(&self, medium: Medium) -> Result<&'static str> {
        let asked = self.stage.as_deref().unwrap_or("channel").trim();
        let stages = medium.stages();
        let stage = stages
            .iter()
            .find(|stage| stage.eq_ignore_ascii_case(asked));
        let choice = stages.join(", ");
        let stage = *stage.ok_or(Usage(format!(
            "{medium} has no stage {asked:?}; choose from {choice}"
        )))?;
        if has_extension(&self.output, "efm") {
            let refusal = "only a CD-R's channel bits go into an .efm file; choose another name";
            let fits = medium == Medium::Cd && ["channel", "efm"].contains(&stage);
            ensure!(fits, Usage(refusal.into()));
            return Ok("efm");
        }
        let refusal = "only an HDSD's channel bits make a .png picture; choose another name";
        let is_page = medium == Medium::Hdsd && stage == "channel";
        ensure!(
            is_page || !has_extension(&self.output, "png"),
            Usage(refusal.into())
        );
        Ok(stage)
    }
}

fn dump(disc: &Disc, runs: &[Units], stage: &str, out: &mut dyn Write) -> Result<()> {
    Ok(runs
        .iter()
        .try_for_each(|&run| disc.dump(run, stage, out))?)
}

/// Writes `pages` one below the other. Their bits are already the rows of a one-bit picture.
fn picture(pages: u64, out: impl Write, dump: impl Fn(&mut dyn Write) -> Result<()>) -> Result<()> {
    let height =
        i32::try_from(pages * u64::from(PAGE_SIDE)).context("too many pages for a picture")?;
    let mut encoder = png::Encoder::new(out, PAGE_SIDE, height as u32);
    encoder.set_color(png::ColorType::Grayscale);
    encoder.set_depth(png::BitDepth::One);
    let mut writer = encoder.write_header()?;
    let mut rows = writer.stream_writer()?;
    dump(&mut rows)?;
    rows.finish()?;
    Ok(writer.finish()?)
}
