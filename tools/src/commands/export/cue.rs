//! A CD-R as BIN/CUE: whole 2,352-byte sectors, and a sheet that says where the tracks start.

use std::fmt::Write as _;
use std::io::{BufReader, BufWriter, Read, Seek, Write};

use anyhow::{Context, Result, ensure};
use burnfs_media::{Access, Lsn, Medium, SECTOR_BYTES, cd};

use super::Args;
use crate::message::{About, escaped};
use crate::open;
use crate::output::{self, Output};

const SECTORS_PER_SECOND: u32 = 75;
const BUFFER_BYTES: usize = 1 << 20;

pub(super) fn run(args: &Args) -> Result<()> {
    let disc = open::disc(&args.disc, Access::Salvage)?;
    let medium = disc.kind().medium();
    ensure!(
        medium == Medium::Cd,
        "{}: only a CD-R has a BIN/CUE form, and this is a {medium}; name the image .iso or .udf",
        escaped(&args.disc)
    );
    let bin_path = args.image.with_extension("bin");
    let bin_name = bin_path.file_name().and_then(|name| name.to_str());
    let bin_name = bin_name.filter(|name| !name.contains(|c: char| c == '"' || c.is_control()));
    let bin_name = bin_name.context("a cue sheet cannot quote this name; choose a plainer one");
    let bin_name = bin_name.about(&args.image)?;
    let mut cue = Output::create_file(&args.image, args.force, &[&args.disc])?;
    let mut bin = Output::create_file(&bin_path, args.force, &[&args.disc])?;

    let mut tracks = disc.session_starts();
    let image = output::scratch_beside(&args.image).about(&args.image)?;
    let exported = super::sectors(disc, args.at.unwrap_or_default(), image.file());
    let exported = super::name_culprit(exported, args)?;
    let end = Lsn((exported.bytes / SECTOR_BYTES as u64) as u32);
    tracks.retain(|&start| start < end);

    image.file().rewind()?;
    let mut sectors = BufReader::with_capacity(BUFFER_BYTES, image.file());
    let mut raw = BufWriter::with_capacity(BUFFER_BYTES, &mut bin);
    let mut sector = [0; SECTOR_BYTES];
    for lsn in (0..end.0).map(Lsn) {
        sectors.read_exact(&mut sector).about(&args.image)?;
        raw.write_all(&cd::raw_sector(lsn, &sector))?;
    }
    raw.flush()?;
    drop(raw);
    cue.write_all(sheet(bin_name, &tracks).as_bytes())?;
    bin.finish()?;
    cue.finish()?;
    super::conclude(&args.disc, &args.image, args.at, &exported)
}

/// The gaps between sessions stay in the file, so that each sector lies at its own address.
fn sheet(bin_name: &str, tracks: &[Lsn]) -> String {
    let mut sheet = format!("FILE \"{bin_name}\" BINARY\n");
    for (number, Lsn(start)) in (1..).zip(tracks) {
        let (seconds, sector) = (start / SECTORS_PER_SECOND, start % SECTORS_PER_SECOND);
        let (minute, second) = (seconds / 60, seconds % 60);
        let _ = writeln!(sheet, "  TRACK {number:02} MODE1/2352");
        let _ = writeln!(sheet, "    INDEX 01 {minute:02}:{second:02}:{sector:02}");
    }
    sheet
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_session_is_a_track() {
        let expected = "FILE \"a b.bin\" BINARY
  TRACK 01 MODE1/2352
    INDEX 01 00:00:00
  TRACK 02 MODE1/2352
    INDEX 01 02:36:02
";
        assert_eq!(sheet("a b.bin", &[Lsn(0), Lsn(11_702)]), expected);
    }
}
