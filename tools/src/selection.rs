//! The stretch of a disc that `dump` and `signal` work on.

use std::path::{Path, PathBuf};

use anyhow::{Result, ensure};
use burnfs_media::{Access, Disc, Medium, Unit, Units};
use burnfs_volume::When;

use crate::message::{About, escaped};
use crate::open;

/// `decode` takes up to so many missing ECC blocks for lost ones.
const DVD_DROPOUT_UNITS: u32 = 15;

/// `--file PATH | --from N --count N`.
#[derive(clap::Args)]
#[group(skip)]
#[command(group = clap::ArgGroup::new("stretch").args(["file", "from"]).required(true))]
pub struct Selection {
    /// The units that hold this file's data, by its path on the disc
    #[arg(long, value_name = "PATH", conflicts_with = "count")]
    file: Option<PathBuf>,
    /// The first unit, counted from the start of the data zone (the lead-in's are negative)
    #[arg(long, value_name = "N", allow_negative_numbers = true)]
    from: Option<i32>,
    /// How many units [default: 1]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..))]
    count: Option<u32>,
}

impl Selection {
    pub fn is_file(&self) -> bool {
        self.file.is_some()
    }

    /// Opens the disc at `path`, and gives the chosen runs of units: at least one, none empty.
    /// They may be blank, or lie off the disc.
    pub fn open(&self, path: &Path) -> Result<(Disc, Vec<Units>)> {
        let runs = match &self.file {
            Some(file) => units_of(path, file)?,
            None => {
                let first = Unit(self.from.unwrap_or_default());
                vec![Units::new(first, self.count.unwrap_or(1))]
            }
        };
        let disc = open::disc(path, Access::Read)?;
        if self.file.is_none() {
            open::tell(path, &disc.notices());
        }
        Ok((disc, runs))
    }
}

fn units_of(disc: &Path, path: &Path) -> Result<Vec<Units>> {
    let volume = open::volume(disc, When::Newest)?;
    let find = || {
        let file = volume.resolve(&open::path_on_disc(path)?)?;
        let runs = volume.units_holding(file.ino)?;
        ensure!(
            !runs.is_empty(),
            "it has no data on the disc; choose another"
        );
        Ok(decodable(runs, volume.disc().kind().medium()))
    };
    find().about(format!("{}: {}", escaped(disc), escaped(path)))
}

/// Joins the runs that a reader could not tell from one with a dropout, with what lies between.
fn decodable(mut runs: Vec<Units>, medium: Medium) -> Vec<Units> {
    let widest_gap = match medium {
        Medium::Dvd => DVD_DROPOUT_UNITS,
        // CIRC interleaves across any cut.
        Medium::Cd => u32::MAX,
        _ => return runs,
    };
    runs.sort_by_key(|run| run.first);
    runs.dedup_by(|next, last| {
        let is_near = next.first - last.end() <= widest_gap;
        if is_near {
            *last = Units::between(last.first, last.end().max(next.end()));
        }
        is_near
    });
    runs
}
