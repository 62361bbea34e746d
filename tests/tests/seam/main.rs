//! A volume on a storage that loses power, fills up and counts what is read.

mod bad_sectors;
mod endurance;
mod full_host;
#[allow(dead_code)]
#[path = "../../../media/src/testing/memory.rs"]
mod memory;
mod power_cuts;
mod scratch;

use std::collections::BTreeMap;
use std::ffi::OsStr;

use burnfs_volume::media::{Access, Disc, Kind, Recording, Storage};
use burnfs_volume::{Format, Ino, NewFile, Owner, Result, Volume, When};

/// Makes each named function, which takes a kind and a recording mode, a test of each recorder.
macro_rules! on_every_recorder {
    ($($test:ident),+ $(,)?) => {$(
        mod $test {
            use burnfs_volume::media::{Kind, Recording};

            #[test]
            fn dvd() { super::$test((Kind::DvdR123, Recording::Sequential)) }
            #[test]
            fn bd() { super::$test((Kind::BdR, Recording::Sequential)) }
            #[test]
            fn bd_random() { super::$test((Kind::BdR, Recording::Random)) }
            #[test]
            fn hdsd() { super::$test((Kind::Hdsd, Recording::Sequential)) }
            #[test]
            fn cd() { super::$test((Kind::CdR, Recording::Sequential)) }
        }
    )+};
}
use on_every_recorder;

type Blank = (Kind, Recording);

/// The files in the root, with their contents.
type Files = BTreeMap<String, Vec<u8>>;

fn format(storage: impl Storage, (kind, recording): Blank) -> Volume {
    Volume::format(
        Disc::create_on(storage, kind, recording).unwrap(),
        &Format::default(),
    )
    .unwrap()
}

fn open(storage: impl Storage) -> Result<Volume> {
    Volume::open(Disc::open_on(storage, Access::Write)?, When::Newest)
}

/// Writes at the start of a file in the root, which it makes if it is missing.
fn put(volume: &Volume, name: &str, bytes: &[u8]) -> Result<()> {
    let name = OsStr::new(name);
    let create = |_| volume.create(Ino::ROOT, name, NewFile::File, 0o644, Owner::default());
    let ino = volume.lookup(Ino::ROOT, name).or_else(create)?.ino;
    let mut done = 0;
    while done < bytes.len() {
        done += volume.write(ino, done as u64, &bytes[done..])?;
    }
    Ok(())
}

fn files(volume: &Volume) -> Files {
    let read = |entry: burnfs_volume::DirEntry| {
        let mut bytes = vec![0; volume.attributes(entry.ino).unwrap().size as usize];
        assert_eq!(volume.read(entry.ino, 0, &mut bytes).unwrap(), bytes.len());
        (entry.name.into_string().unwrap(), bytes)
    };
    volume
        .read_directory(Ino::ROOT, 0, 1000)
        .unwrap()
        .into_iter()
        .map(read)
        .collect()
}
