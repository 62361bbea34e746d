//! The host cannot read a stretch of the disc file.

use std::io;
use std::ops::Range;
use std::path::Path;

use burnfs_tests::random_bytes;
use burnfs_volume::media::{Access, Closing, Disc, Notice, Storage};
use burnfs_volume::{Include, Verified, Volume, When, export_sectors, verify};

use crate::memory::Memory;
use crate::{Blank, files, format, on_every_recorder, put};

on_every_recorder!(
    a_bad_sector_is_corrected,
    a_bad_stretch_costs_only_the_file_on_it,
    no_commit_is_hidden_in_silence,
    a_failure_of_the_whole_host_is_no_damage
);

const PAGE: u64 = 4096;

/// Fails every read that touches `bad`.
struct Failing {
    memory: Memory,
    bad: Range<u64>,
    errno: i32,
}

impl Storage for Failing {
    fn length(&self) -> io::Result<u64> {
        self.memory.length()
    }

    fn grow(&self, _: u64) -> io::Result<()> {
        unreachable!("salvage only reads")
    }

    fn read(&self, offset: u64, bytes: &mut [u8]) -> io::Result<()> {
        if offset < self.bad.end && self.bad.start < offset + bytes.len() as u64 {
            bytes.fill(0xA5);
            return Err(io::Error::from_raw_os_error(self.errno));
        }
        self.memory.read(offset, bytes)
    }

    fn write(&self, _: u64, _: &[u8]) -> io::Result<()> {
        unreachable!("salvage only reads")
    }

    fn sync(&self) -> io::Result<()> {
        unreachable!("salvage only reads")
    }
}

fn failing(memory: &Memory, bad: Range<u64>, errno: i32) -> Failing {
    let memory = memory.clone();
    Failing { memory, bad, errno }
}

fn salvage(memory: &Memory, bad: Range<u64>) -> Disc {
    Disc::open_on(failing(memory, bad, libc::EIO), Access::Salvage).unwrap()
}

fn verified(disc: Disc) -> burnfs_volume::Result<Verified> {
    verify(disc, &mut |_| {}, &mut |_, _| {})
}

/// The offsets of the pages that differ.
fn changed(before: &Memory, after: &Memory) -> Vec<u64> {
    let page = |memory: &Memory, offset| {
        let mut page = [0; PAGE as usize];
        memory.read(offset, &mut page).unwrap();
        page
    };
    let offsets = (0..after.length().unwrap()).step_by(PAGE as usize);
    offsets
        .filter(|&at| page(before, at) != page(after, at))
        .collect()
}

/// A disc with three files, and the offset of the middle of the second.
fn three_files(blank: Blank) -> (Memory, u64) {
    let memory = Memory::default();
    let volume = format(memory.clone(), blank);
    let add = |name, length| {
        let before = memory.copy();
        put(&volume, name, &random_bytes(1, length)).unwrap();
        volume.commit().unwrap();
        changed(&before, &memory)
    };
    let pages = [("first", 9000), ("large", 4_000_000), ("last", 9000)]
        .map(|(name, length)| add(name, length));
    volume.eject().unwrap();
    (memory, pages[1][pages[1].len() / 2])
}

fn a_bad_sector_is_corrected(blank: Blank) {
    let (memory, middle) = three_files(blank);
    let bad = middle..middle + PAGE;
    let found = verified(salvage(&memory, bad.clone())).unwrap();
    assert_eq!(found.notices, [Notice::HostDamage(PAGE)]);
    // A page is 56 frames of a CD, which CIRC cannot bridge.
    if blank.0.name() == "cd-r" {
        assert_eq!(found.lost_files.len(), 1);
        return;
    }
    assert!(found.corrected_units > 0 && !found.is_loss());
    let volume = Volume::open(salvage(&memory, bad), When::Newest).unwrap();
    assert!(volume.is_read_only() && files(&volume)["large"] == random_bytes(1, 4_000_000));
}

fn a_bad_stretch_costs_only_the_file_on_it(blank: Blank) {
    let (memory, middle) = three_files(blank);
    // HDSD's parity restores 20 pages.
    let half = if blank.0.name() == "hdsd" { 800 } else { 50 } * PAGE;
    let disc = || salvage(&memory, middle - half..middle + half);
    let found = verified(disc()).unwrap();
    assert_eq!(found.notices, [Notice::HostDamage(2 * half)]);
    assert!(
        found
            .lost_files
            .iter()
            .map(|file| &file.path)
            .eq([Path::new("large")])
    );

    let image = || tempfile::tempfile().unwrap();
    let volume = Volume::open(disc(), When::Newest).unwrap();
    for exported in [
        volume
            .export(&image(), Include::Everything, &mut |_, _| {})
            .unwrap(),
        export_sectors(disc(), When::Newest, &image(), &mut |_, _| {}).unwrap(),
    ] {
        assert_eq!(exported.missing, found.lost_files);
        assert!(matches!(exported.notices[..], [Notice::HostDamage(_)]));
    }
}

/// Zeros at the end of an open disc look like blank, but here it is known that they are not.
fn no_commit_is_hidden_in_silence(blank: Blank) {
    let memory = Memory::default();
    let volume = format(memory.clone(), blank);
    let formatted = memory.copy();
    for name in ["first", "second"] {
        put(&volume, name, &random_bytes(1, 9000)).unwrap();
        volume.commit().unwrap();
    }
    let (newest, open) = (volume.last_commit().number, memory.copy());
    // The header and the map lie in the first megabyte, and have no codes.
    let mut pages = changed(&formatted, &open);
    pages.retain(|&page| page >= 1 << 20);
    volume.finalize(Closing::Disc, &mut |_, _| {}).unwrap();
    let end = pages[pages.len() - 1] + PAGE;
    for (memory, &start) in pages
        .iter()
        .step_by(pages.len() / 8)
        .flat_map(|at| [(&open, at), (&memory, at)])
    {
        for bad in [start..start + 10 * PAGE, start..end] {
            let Ok(volume) = Volume::open(salvage(memory, bad.clone()), When::Newest) else {
                continue;
            };
            let is_told = volume.notices().iter().any(Notice::is_loss);
            assert!(is_told || volume.last_commit().number == newest, "{bad:?}");
        }
    }
}

fn a_failure_of_the_whole_host_is_no_damage(blank: Blank) {
    let (memory, middle) = three_files(blank);
    for (errno, access) in [(libc::ENOTCONN, Access::Salvage), (libc::EIO, Access::Read)] {
        let disc = Disc::open_on(failing(&memory, middle..middle + PAGE, errno), access);
        let error = disc.map_err(Into::into).and_then(verified).unwrap_err();
        assert!(!error.is_damage(), "{error}");
    }
}
