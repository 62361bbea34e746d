//! Records two versions of a file on an emulated DVD-R, and reads the first one back.

use std::ffi::OsStr;
use std::fs::File;
use std::path::Path;

use burnfs_volume::media::{Access, Disc, Kind, Recording};
use burnfs_volume::{Format, Ino, NewFile, Owner, Volume, When};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let folder = tempfile::tempdir()?;
    let path = folder.path().join("notes.dvd");
    let blank = Disc::create(File::create_new(&path)?, Kind::DvdR, Recording::Sequential)?;
    let volume = Volume::format(
        blank,
        &Format {
            label: "Notes".into(),
            ..Format::default()
        },
    )?;

    let name = OsStr::new("note.txt");
    let note = volume.create(Ino::ROOT, name, NewFile::File, 0o644, Owner::default())?;
    for text in ["first draft", "final draft"] {
        volume.write(note.ino, 0, text.as_bytes())?;
        volume.commit()?;
    }
    volume.eject()?;
    for version in volume.versions(Path::new(name))? {
        println!("commit {}: {:?}", version.commit.number, version.change);
    }

    let then = Volume::open(Disc::open(&path, Access::Read)?, When::Commit(2))?;
    let mut text = [0; 64];
    let length = then.read(then.lookup(Ino::ROOT, name)?.ino, 0, &mut text)?;
    println!("at commit 2 it read: {}", str::from_utf8(&text[..length])?);
    Ok(())
}
