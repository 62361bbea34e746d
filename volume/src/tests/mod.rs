//! The volume on real recorders, over a storage in memory.

/// Runs a test that takes a [`Kind`] on each of the given ones.
macro_rules! on_media {
    ([$($medium:ident: $kind:ident),*]; $test:ident) => {
        mod $test {$(
            #[test]
            fn $medium() { super::$test(burnfs_media::Kind::$kind) }
        )*}
    };
}

macro_rules! on_all_media {
    ($($test:ident),* $(,)?) => {
        $(on_media!([dvd: DvdR123, bd: BdR78, hdsd: Hdsd, cd: CdR21]; $test);)*
    };
}

mod calls;
mod damage;
mod history;
mod hostile;
mod images;
#[allow(dead_code)]
#[path = "../../../media/src/testing/memory.rs"]
mod memory;
mod model;
mod space;

use std::collections::BTreeMap;
use std::ffi::OsStr;
use std::fs::File;
use std::io::{Read, Seek};
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use burnfs_media::{Access, Closing, Disc, Kind, Recording, Storage};

use self::memory::Memory;
use crate::*;

fn name(text: &(impl AsRef<[u8]> + ?Sized)) -> &OsStr {
    OsStr::from_bytes(text.as_ref())
}

fn noise(seed: u64, length: usize) -> Vec<u8> {
    let mut bytes = vec![0; length];
    fastrand::Rng::with_seed(seed).fill(&mut bytes);
    bytes
}

fn format_limited(kind: Kind, capacity: Option<u64>) -> (Memory, Volume) {
    let memory = Memory::default();
    let disc = Disc::create_on(memory.clone(), kind, Recording::Sequential).unwrap();
    let format = Format {
        label: "Test".into(),
        capacity,
        ..Format::default()
    };
    (memory, Volume::format(disc, &format).unwrap())
}

fn format(kind: Kind) -> (Memory, Volume) {
    format_limited(kind, None)
}

fn disc(memory: &Memory) -> Disc {
    Disc::open_on(memory.clone(), Access::Write).unwrap()
}

fn open(memory: &Memory) -> Volume {
    Volume::open(disc(memory), When::Newest).unwrap()
}

fn reopen(memory: &Memory, volume: Volume) -> Volume {
    volume.commit().unwrap();
    drop(volume);
    let volume = open(memory);
    assert_eq!(volume.notices(), []);
    volume
}

fn verified(memory: &Memory) -> Verified {
    verify(disc(memory), &mut |_| {}, &mut |_, _| {}).unwrap()
}

fn assert_sound(memory: &Memory) {
    let verified = verified(memory);
    assert!(!verified.is_loss(), "{verified:?}");
}

/// The image that `export` writes, and what it says.
fn image(export: impl FnOnce(&File) -> Result<Exported>) -> (Vec<u8>, Exported) {
    let (mut file, mut bytes) = (tempfile::tempfile().unwrap(), Vec::new());
    let exported = export(&file).unwrap();
    file.rewind().unwrap();
    file.read_to_end(&mut bytes).unwrap();
    assert_eq!(exported.bytes, bytes.len() as u64);
    (bytes, exported)
}

/// A CD-R with `image` recorded from its start.
fn record(mut image: &[u8], recording: Recording) -> Memory {
    let memory = Memory::default();
    let disc = Disc::create_on(memory.clone(), Kind::CdR, recording).unwrap();
    while !image.is_empty() {
        image = &image[disc.append(image).unwrap().count as usize * 2048..];
    }
    match recording {
        Recording::AtOnce => disc.close(Closing::Disc, &mut |_, _| {}).unwrap(),
        _ => disc.commit().and_then(|()| disc.sync()).unwrap(),
    }
    memory
}

/// What a file holds, as far as the tests compare it.
#[derive(Clone, Debug, PartialEq, Eq)]
struct Seen {
    kind: FileType,
    mode: u16,
    links: u32,
    modified: std::time::SystemTime,
    device: Device,
    bytes: Vec<u8>,
    xattrs: BTreeMap<std::ffi::OsString, Vec<u8>>,
}

impl Volume {
    fn ino(&self, path: &str) -> Ino {
        self.resolve(Path::new(path)).unwrap().ino
    }

    fn try_make(&self, path: &str, new: NewFile<'_>) -> Result<Ino> {
        let (directory, last) = path.rsplit_once('/').unwrap_or(("", path));
        Ok(self
            .create(
                self.ino(directory),
                name(last),
                new,
                0o640,
                Owner::default(),
            )?
            .ino)
    }

    fn make(&self, path: &str, new: NewFile<'_>) -> Ino {
        self.try_make(path, new).unwrap()
    }

    fn put(&self, path: &str, bytes: &[u8]) -> Ino {
        let ino = self.make(path, NewFile::File);
        assert_eq!(self.write(ino, 0, bytes).unwrap(), bytes.len());
        self.flush(ino).unwrap();
        ino
    }

    fn bytes(&self, ino: Ino) -> Vec<u8> {
        let mut bytes = vec![0xAA; self.attributes(ino).unwrap().size as usize + 1];
        let length = self.read(ino, 0, &mut bytes).unwrap();
        bytes.truncate(length);
        bytes
    }

    fn truncate(&self, ino: Ino, size: u64) -> Result<Attributes> {
        self.set_attributes(
            ino,
            &SetAttributes {
                size: Some(size),
                ..SetAttributes::default()
            },
        )
    }

    fn list(&self, directory: Ino) -> Vec<DirEntry> {
        self.read_directory(directory, 0, usize::MAX).unwrap()
    }

    fn everything(&self) -> BTreeMap<PathBuf, Seen> {
        let (mut all, mut to_see) = (BTreeMap::new(), vec![(PathBuf::new(), Ino::ROOT)]);
        while let Some((path, ino)) = to_see.pop() {
            let Attributes {
                kind,
                mode,
                links,
                modified,
                device,
                ..
            } = self.attributes(ino).unwrap();
            let bytes = match kind {
                FileType::File => self.bytes(ino),
                FileType::Symlink => self.read_link(ino).unwrap().as_bytes().to_vec(),
                _ => Vec::new(),
            };
            if kind == FileType::Directory {
                to_see.extend(
                    self.list(ino)
                        .into_iter()
                        .map(|entry| (path.join(entry.name), entry.ino)),
                );
            }
            let xattr = |name: std::ffi::OsString| (name.clone(), self.xattr(ino, &name).unwrap());
            let xattrs = self
                .xattr_names(ino)
                .unwrap()
                .into_iter()
                .map(xattr)
                .collect();
            all.insert(
                path,
                Seen {
                    kind,
                    mode,
                    links,
                    modified,
                    device,
                    bytes,
                    xattrs,
                },
            );
        }
        all
    }

    /// One of everything that the volume can hold.
    fn fill(&self) {
        let folder = self.make("folder", NewFile::Directory);
        for (index, length) in [0, 1, 1700, 1800, 2048, 2049, 70_001]
            .into_iter()
            .enumerate()
        {
            self.put(&format!("folder/{length}"), &noise(index as u64, length));
        }
        let odd = [
            "n".repeat(255),
            "a".repeat(200) + "ж",
            "💿".repeat(63),
            "é".repeat(127),
        ];
        for odd in odd
            .iter()
            .map(name)
            .chain([name(b"\xFF\xFE.txt"), name(b"\xFE\xFF.txt")])
        {
            self.create(folder, odd, NewFile::File, 0o4755, Owner { uid: 7, gid: 8 })
                .unwrap();
        }
        let pieces = self.make("pieces", NewFile::File);
        for index in 0..150 {
            self.write(pieces, index * 4096, &noise(index, 2048))
                .unwrap();
        }
        self.link(pieces, folder, name("second name")).unwrap();
        self.set_xattr(pieces, name("user.long"), &noise(9, 5000), SetXattr::Any)
            .unwrap();
        self.set_xattr(folder, name("user.short"), b"value", SetXattr::Any)
            .unwrap();
        let long = "x/".repeat(2000);
        for (index, target) in ["/a/../b", "a//b/", &long].into_iter().enumerate() {
            self.make(&format!("link{index}"), NewFile::Symlink(name(target)));
        }
        self.make(
            "device",
            NewFile::CharDevice(Device {
                major: 259,
                minor: 70_000,
            }),
        );
        self.make("fifo", NewFile::Fifo);
        self.make("folder/empty", NewFile::Directory);
    }
}
