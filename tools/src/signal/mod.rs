//! `burnfs signal`, and what `burnfs decode` does with its files.

mod picture;
mod plot;
pub mod read;
mod wav;

use std::io::Write;
use std::path::PathBuf;

use anyhow::{Context, Result};
use burnfs_media::signal::{self, Conditions, Strategy, Waveform};
use burnfs_media::{Access, Disc, Medium, Units};

use crate::message::{About, Usage};
use crate::open;
use crate::output::{Output, has_extension};
use crate::selection::Selection;

/// Compute the analogue layer of a stretch of disc: groove, laser pulses or read signal
#[derive(clap::Args)]
#[command(
    mut_group("stretch", |group| group.arg("lead_in")),
    after_help = "Examples:
  burnfs signal disc.dvd --kind rf --file notes.txt --snr 15 --drift 1 -o rf.wav
  burnfs decode rf.wav --media dvd-r -o user.bin
  burnfs signal disc.bd --kind rf --from 4100 --snr 25 -o eye.svg
  burnfs signal disc.bd --kind laser --strategy castle --from 4100 -o laser.svg
  burnfs signal disc.cd --kind groove --lead-in --snr 10 -o atip.wav
  burnfs signal disc.hdsd --kind rf --from 0 -o page.png"
)]
pub struct Args {
    /// The disc file
    disc: PathBuf,
    /// Which signal
    #[arg(long, ignore_case = true)]
    kind: Layer,
    #[command(flatten)]
    selection: Selection,
    /// The stretch of the lead-in whose groove holds the maker's fields
    #[arg(long, conflicts_with = "count")]
    lead_in: bool,
    /// Add noise: the signal's power over the noise's [default: none, or 20 for a picture]
    #[arg(long, value_name = "DB", allow_negative_numbers = true, value_parser = decibels)]
    snr: Option<f32>,
    /// Make the marks too long, or too short if negative, up to 20
    #[arg(long, value_name = "PERCENT", allow_hyphen_values = true, value_parser = percent)]
    asymmetry: Option<f32>,
    /// Start this much too fast, and swing slowly to as much too slow, up to 5
    #[arg(long, value_name = "PERCENT", allow_hyphen_values = true, value_parser = percent)]
    drift: Option<f32>,
    /// The same seed gives the same noise
    #[arg(long, value_name = "N", default_value_t = 0)]
    seed: u64,
    /// BD-R's write strategy: n-1, n/2, castle, extended-n-1 or extended-castle
    #[arg(long, value_name = "NAME")]
    strategy: Option<Strategy>,
    /// A .wav file (for HDSD's rf, a .png), or an .svg plot of the stretch's start
    #[arg(short, long, value_name = "FILE")]
    output: PathBuf,
    /// Replace FILE if it exists
    #[arg(long)]
    force: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
enum Layer {
    /// The wobble with its addresses, or HDSD's embossed sectors; also on blank disc
    Groove,
    /// The laser's power while recording
    Laser,
    /// What the pick-up or the camera sees
    Rf,
}

fn decibels(text: &str) -> Result<f32> {
    let text = text.to_ascii_lowercase();
    let number = text.trim().trim_end_matches("db").trim().parse().ok();
    number.context("write decibels, like 14 or -2.5dB")
}

fn percent(text: &str) -> Result<f32> {
    let number = text.trim().trim_end_matches('%').trim().parse::<f32>().ok();
    Ok(number.context("write a percentage, like 1 or -0.5%")? / 100.0)
}

pub fn run(args: &Args) -> Result<()> {
    let (disc, mut runs) = if args.lead_in {
        let disc = open::disc(&args.disc, Access::Read)?;
        let units = signal::lead_in_units(disc.kind());
        (disc, vec![units])
    } else {
        args.selection.open(&args.disc)?
    };
    if args.selection.is_file() && args.kind == Layer::Rf && disc.kind().medium() == Medium::Cd {
        // A file's runs already have the trailing sections that the waveform adds.
        for run in &mut runs {
            run.count = run
                .count
                .saturating_sub(signal::CD_TRAILING_SECTIONS)
                .max(1);
        }
    }
    let is_picture = args.kind == Layer::Rf && disc.kind().medium() == Medium::Hdsd;
    args.check(disc.kind().medium(), is_picture)?;

    let mut output = Output::create_file(&args.output, args.force, &[&args.disc])?;
    if has_extension(&args.output, "svg") {
        let svg = plot::draw(args, &disc, runs[0]).about(&args.disc)?;
        write!(output, "{svg}").about(&args.output)?;
    } else if is_picture {
        picture::write(args, &disc, &runs, output.file())?;
    } else {
        let waveforms = match args.kind {
            Layer::Rf => signal::rf(&disc, &runs, args.conditions(0)).map(|rf| vec![rf]),
            // Each run has noise of its own.
            _ => (0..)
                .zip(&runs)
                .map(|(n, &run)| args.waveform(&disc, run, n))
                .collect(),
        };
        let units = runs.iter().map(|run| u64::from(run.count)).sum();
        wav::write(
            args,
            &disc,
            units,
            waveforms.about(&args.disc)?,
            output.file(),
        )?;
    }
    output.finish()
}

impl Args {
    /// Refuses what would have no effect, or cannot be written.
    fn check(&self, medium: Medium, is_picture: bool) -> Result<(), Usage> {
        let (is_rf, is_laser) = (self.kind == Layer::Rf, self.kind == Layer::Laser);
        let extension = if is_picture { "png" } else { "wav" };
        let rules = [
            (
                self.strategy.is_some() && !is_laser,
                "--strategy is for --kind laser".into(),
            ),
            (
                self.strategy
                    .is_some_and(|strategy| strategy.medium() != medium),
                format!("that write strategy is not for {medium}"),
            ),
            (
                self.snr.is_some() && is_laser,
                "--snr is for --kind rf and groove".into(),
            ),
            (
                self.drift.is_some() && (is_laser || is_picture),
                "--drift is for rf and groove waveforms".into(),
            ),
            (
                self.asymmetry.is_some() && (!is_rf || is_picture),
                "--asymmetry is for rf waveforms".into(),
            ),
            (
                !has_extension(&self.output, extension) && !has_extension(&self.output, "svg"),
                format!("the output's name must end in .{extension} or .svg"),
            ),
        ];
        if let Some((_, rule)) = rules.into_iter().find(|(is_broken, _)| *is_broken) {
            return Err(Usage(rule));
        }
        let conditions = self.conditions(0).check();
        conditions.map_err(|error| Usage(error.to_string()))
    }

    fn conditions(&self, run: u64) -> Conditions {
        let mut conditions = Conditions::default();
        conditions.snr = self.snr;
        conditions.asymmetry = self.asymmetry.unwrap_or_default();
        conditions.drift = self.drift.unwrap_or_default();
        conditions.seed = self.seed ^ run << 32;
        conditions
    }

    fn waveform<'a>(
        &self,
        disc: &'a Disc,
        units: Units,
        run: u64,
    ) -> burnfs_media::Result<Waveform<'a>> {
        match self.kind {
            Layer::Groove => signal::groove(disc, units, self.conditions(run)),
            Layer::Laser => signal::laser(disc, units, self.strategy),
            Layer::Rf => signal::rf(disc, &[units], self.conditions(run)),
        }
    }
}
