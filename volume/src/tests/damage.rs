//! Crashes, and units beyond repair.

use std::io;
use std::ops::Range;
use std::sync::Arc;

use burnfs_media::{Extent, Lsn, Notice, Unit, Units};
use parking_lot::Mutex;

use super::*;

on_all_media!(
    lost_data_costs_only_its_own_range,
    debris_is_no_loss,
    names_of_lost_entries_can_be_removed,
    a_file_cut_short_opens_at_a_whole_commit,
    the_descriptors_outlive_any_one_unit,
    files_outlive_all_the_descriptors,
    a_last_commit_turned_to_noise_is_reported,
);

on_media!([dvd: DvdR123, cd: CdR21]; a_lost_old_vat_leaves_the_rest_of_the_history);
on_media!([dvd: DvdR123, cd: CdR21]; a_lost_last_vat_is_loss_once_anything_follows_it);
on_media!([dvd: DvdR123, cd: CdR21]; a_finalized_disc_outlives_the_closing_vat);

/// A storage that notes where it is read.
#[derive(Clone)]
struct Watched(Memory, Arc<Mutex<Vec<Range<u64>>>>);

impl Storage for Watched {
    fn length(&self) -> io::Result<u64> {
        self.0.length()
    }

    fn grow(&self, length: u64) -> io::Result<()> {
        self.0.grow(length)
    }

    fn read(&self, offset: u64, bytes: &mut [u8]) -> io::Result<()> {
        self.1.lock().push(offset..offset + bytes.len() as u64);
        self.0.read(offset, bytes)
    }

    fn write(&self, offset: u64, bytes: &[u8]) -> io::Result<()> {
        self.0.write(offset, bytes)
    }

    fn sync(&self) -> io::Result<()> {
        self.0.sync()
    }
}

/// A copy of the disc with noise over the pages of the file that lie wholly within `units`.
fn wreck(memory: &Memory, units: Units) -> Memory {
    let watched = Watched(memory.copy(), Arc::default());
    let disc = Disc::open_on(watched.clone(), Access::Read).unwrap();
    watched.1.lock().clear();
    disc.dump(units, "channel", &mut io::sink()).unwrap();
    let pages: Vec<u64> = watched
        .1
        .lock()
        .drain(..)
        .flat_map(|read| read.step_by(4096))
        .collect();
    let copy = memory.copy();
    for &page in &pages[1..pages.len() - 1] {
        copy.write(page, &noise(page, 4096)).unwrap();
    }
    copy
}

fn wreck_sector(memory: &Memory, sector: Lsn) -> Memory {
    wreck(
        memory,
        disc(memory).units_holding(Extent::new(sector, 1))[0],
    )
}

/// The sector of the newest commit's VAT entry.
fn vat(volume: &Volume) -> Lsn {
    let is_vat = |at: &Lsn| {
        let mut sector = [0; 2048];
        volume.disc().read(*at, &mut sector).is_ok() && sector[27] == 248
    };
    (0..volume.disc().recorded_end().0)
        .rev()
        .map(Lsn)
        .find(is_vat)
        .unwrap()
}

fn lost_data_costs_only_its_own_range(kind: Kind) {
    let (memory, volume) = format(kind);
    let (bytes, other) = (noise(1, 1 << 20), volume.put("other", &noise(2, 9000)));
    let file = volume.put("file", &bytes);
    volume.commit().unwrap();
    let units = volume.units_holding(file).unwrap()[0];
    let memory = wreck(&memory, Units::new(units.first + units.count / 2, 2));

    let (volume, mut read) = (open(&memory), vec![0; bytes.len()]);
    let Err(Error::Unreadable(lost)) = volume.read(file, 1, &mut read[1..]) else {
        panic!("the file was read");
    };
    assert!(read[1..lost.start as usize] == bytes[1..lost.start as usize]);
    assert_eq!(
        volume.read(file, 900_000, &mut read).unwrap(),
        bytes.len() - 900_000
    );
    assert_eq!(volume.bytes(other), noise(2, 9000));

    let verified = verified(&memory);
    assert!(
        verified.lost_units > 0 && verified.faults.is_empty(),
        "{verified:?}"
    );
    assert_eq!(
        (
            verified.lost_files.len(),
            verified.lost_files[0].ranges[0].start
        ),
        (1, lost.start)
    );
    let (image, exported) = image(|file| volume.export(file, Include::Everything, &mut |_, _| {}));
    assert_eq!(exported.missing, verified.lost_files);
    let mut expected = bytes;
    for lost in &exported.missing[0].ranges {
        expected[lost.start as usize..lost.end as usize].fill(0);
    }
    let copy = open(&record(&image, Recording::AtOnce));
    assert!(copy.bytes(copy.ino("file")) == expected);
}

fn debris_is_no_loss(kind: Kind) {
    let memory = format(kind).0.copy();
    let volume = open(&memory);
    volume.put("file", &noise(1, 300_000));
    volume.commit().unwrap();
    let mut outcomes = std::collections::BTreeSet::new();
    for (_, crashed) in memory.crashes(1) {
        let volume = open(&crashed);
        outcomes.insert(volume.list(Ino::ROOT).len());
        volume.put("more", &noise(2, 3000));
        let before = volume.everything();
        assert!(reopen(&crashed, volume).everything() == before);
        assert_sound(&crashed);
    }
    assert_eq!(outcomes, [0, 1].into());
}

fn a_file_cut_short_opens_at_a_whole_commit(kind: Kind) {
    let (memory, volume) = format(kind);
    volume.put("kept", &noise(1, 9000));
    volume.commit().unwrap();
    let length = memory.length().unwrap();
    let file = volume.make("cut", NewFile::File);
    while memory.length().unwrap() < length + (1 << 20) {
        volume.write(file, 0, &noise(2, 1 << 20)).unwrap();
    }
    volume.commit().unwrap();
    let cut = memory.cut_at(length + (512 << 10));
    assert!(verified(&cut).is_loss());
    let volume = open(&cut);
    assert!(volume.notices().contains(&Notice::CutShort) && volume.is_read_only());
    assert_eq!(
        (
            volume.list(Ino::ROOT).len(),
            volume.bytes(volume.ino("kept"))
        ),
        (1, noise(1, 9000))
    );
}

fn the_descriptors_outlive_any_one_unit(kind: Kind) {
    let (memory, volume) = format(kind);
    volume.put("file", b"kept");
    volume.eject().unwrap();
    for sector in [16, 33, 161, 256] {
        let volume = open(&wreck_sector(&memory, Lsn(sector)));
        assert_eq!(volume.bytes(volume.ino("file")), b"kept");
    }
}

fn files_outlive_all_the_descriptors(kind: Kind) {
    let (mut memory, volume) = format(kind);
    volume.put("first", &noise(2, 2_500_000));
    volume.put("file", &noise(1, 200_000));
    volume.eject().unwrap();
    let disc = volume.disc();
    let units = |sector| disc.units_holding(Extent::new(Lsn(sector), 1))[0];
    let harmed = match kind {
        // More than the chapter's parity restores.
        Kind::Hdsd => vec![Units::new(units(32).first, 25)],
        Kind::BdR78 => vec![units(32), units(160), units(288)],
        _ => [32, 160]
            .map(|sector| Units::new(units(sector).first, 4))
            .into(),
    };
    for units in harmed {
        memory = wreck(&memory, units);
    }
    let volume = open(&memory);
    assert!(volume.bytes(volume.ino("file")) == noise(1, 200_000));
    assert!(volume.is_read_only() && matches!(volume.notices(), [Notice::Recovered(_)]));
    assert!(verified(&memory).is_loss());
}

/// With no sync left in it, the commit must still not pass for flaws in the blank.
fn a_last_commit_turned_to_noise_is_reported(kind: Kind) {
    let (memory, volume) = format(kind);
    volume.put("kept", b"x");
    volume.commit().unwrap();
    let before = memory.copy();
    volume.put("lost", b"x");
    volume.commit().unwrap();
    let after = memory.copy();
    let first_slot: usize = match kind {
        Kind::Hdsd => 16 << 20,
        Kind::BdR78 => 3 << 20,
        _ => 1 << 20,
    };
    let (mut old, mut new) = ([0; 4096], [0; 4096]);
    for page in (0..after.length().unwrap())
        .step_by(4096)
        .skip(first_slot / 4096)
    {
        old.fill(0);
        let _ = before.read(page, &mut old);
        after.read(page, &mut new).unwrap();
        if old != new {
            after.write(page, &noise(page, 4096)).unwrap();
        }
    }
    let volume = open(&after);
    assert!(volume.last_commit().number < 3 && !volume.notices().is_empty());
}

#[test]
fn an_overwritten_cluster_turned_to_noise_is_loss() {
    let (memory, volume) = format(Kind::BdR78);
    let root = volume.disc().units_holding(Extent::new(Lsn(321), 1))[0];
    volume.put("file", b"x");
    volume.eject().unwrap();
    let verified = verified(&wreck(&memory, Units::new(Unit(root.first.0 - 1), 3)));
    // The metadata file's entry, and the first state of the root.
    assert_eq!(verified.lost_units, 2);
}

#[test]
fn lost_padding_and_closing_filler_are_no_loss() {
    let (memory, volume, vats) = three_commits(Kind::DvdR123);
    volume.finalize(Closing::Disc, &mut |_, _| {}).unwrap();
    let verified = verified(&wreck_sector(
        &wreck_sector(&memory, Lsn(64)),
        vats[2] + 100,
    ));
    assert!(
        !verified.is_loss() && verified.abandoned_units == 2,
        "{verified:?}"
    );
}

/// Commits 2 to 4, each with a file, and the sectors of their VATs.
fn three_commits(kind: Kind) -> (Memory, Volume, [Lsn; 3]) {
    let (memory, volume) = format(kind);
    let vats = [2, 3, 4].map(|number| {
        volume.put(&number.to_string(), &noise(number, 100_000));
        volume.commit().unwrap();
        vat(&volume)
    });
    (memory, volume, vats)
}

fn a_lost_old_vat_leaves_the_rest_of_the_history(kind: Kind) {
    let (memory, volume, vats) = three_commits(kind);
    let time = volume.history().unwrap()[2].time;
    let memory = wreck_sector(&memory, vats[1]);
    let numbers: Vec<_> = open(&memory)
        .history()
        .unwrap()
        .iter()
        .map(|commit| commit.number)
        .collect();
    assert_eq!(numbers, [1, 2, 4]);
    assert_eq!(verified(&memory).faults, ["commit 3 cannot be read"]);
    let by_time = Volume::open(disc(&memory), When::Time(time));
    assert!(matches!(by_time, Err(Error::NoSuchCommit(_))));
}

fn a_lost_last_vat_is_loss_once_anything_follows_it(kind: Kind) {
    let (memory, volume, vats) = three_commits(kind);
    let alone = open(&wreck_sector(&memory, vats[2]));
    assert!(!alone.notices().is_empty());

    volume.put("never committed", &noise(5, 6 << 20));
    volume.disc().sync().unwrap();
    let followed = open(&wreck_sector(&memory, vats[2]));
    assert!(
        matches!(followed.notices(), [Notice::Loss(_)]),
        "{:?}",
        followed.notices()
    );
    assert!(followed.is_read_only());
    assert_eq!(
        (alone.last_commit().number, followed.last_commit().number),
        (3, 3)
    );
}

fn a_finalized_disc_outlives_the_closing_vat(kind: Kind) {
    let (memory, volume, _) = three_commits(kind);
    volume.finalize(Closing::Disc, &mut |_, _| {}).unwrap();
    let volume = open(&wreck_sector(&memory, vat(&open(&memory))));
    assert!(
        matches!(volume.notices(), [Notice::Recovered(_)]),
        "{:?}",
        volume.notices()
    );
    assert_eq!(volume.last_commit().number, 4);
}

#[test]
fn a_lost_lvid_opens_the_commit_before_read_only() {
    let (memory, volume) = format(Kind::BdR);
    for file in ["kept", "lost"] {
        volume.put(file, b"x");
        volume.commit().unwrap();
    }
    volume.eject().unwrap();
    let volume = open(&wreck_sector(&memory, udf::volume::INTEGRITY));
    assert!(
        volume
            .notices()
            .iter()
            .any(|notice| matches!(notice, Notice::Loss(_)))
    );
    assert!(volume.is_read_only() && volume.list(Ino::ROOT).len() == 1);
}

#[test]
fn a_lost_entry_costs_only_its_own_file() {
    let (memory, volume) = format(Kind::DvdR123);
    let files: Vec<Ino> = (0..100)
        .map(|index| volume.put(&index.to_string(), b"embedded"))
        .collect();
    volume.commit().unwrap();
    let memory = wreck(&memory, volume.units_holding(files[50]).unwrap()[0]);
    let volume = open(&memory);
    assert_eq!(volume.list(Ino::ROOT).len(), 100);
    assert!(
        volume
            .lookup(Ino::ROOT, name("50"))
            .unwrap_err()
            .is_damage()
    );
    assert_eq!(verified(&memory).lost_files.len(), 16);
    assert_eq!(volume.bytes(files[99]), b"embedded");
}

fn names_of_lost_entries_can_be_removed(kind: Kind) {
    let (memory, volume) = format(kind);
    let folder = volume.make("folder", NewFile::Directory);
    let made: Vec<Ino> = (0..200)
        .map(|index| match index % 2 {
            0 => volume.put(&format!("folder/{index}"), b"embedded"),
            _ => volume.make(&format!("folder/{index}"), NewFile::Directory),
        })
        .collect();
    volume.commit().unwrap();
    // Later commits keep the damage away from the folder and from the end of the disc.
    for later in ["folder/a", "folder/b"] {
        volume.put(later, &noise(1, 100_000));
        volume.eject().unwrap();
    }
    let entry = volume.units_holding(made[100]).unwrap()[0];
    let memory = wreck(&memory, Units::new(entry.first, 2));

    let (volume, mut lost) = (open(&memory), 0);
    for entry in volume.list(folder) {
        let name = &entry.name;
        lost += volume.lookup_lost(folder, name).unwrap().iter().count();
        if entry.kind == crate::FileType::Directory {
            assert!(matches!(
                volume.unlink(folder, name),
                Err(Error::IsDirectory)
            ));
            volume.remove_directory(folder, name).unwrap();
        } else {
            volume.unlink(folder, name).unwrap();
        }
    }
    // HDSD's parity restores the page.
    assert!(lost >= 2 || kind == Kind::Hdsd);
    volume.remove_directory(Ino::ROOT, name("folder")).unwrap();
    volume.eject().unwrap();
    let verified = verified(&memory);
    assert_eq!((verified.lost_files, verified.faults), (vec![], vec![]));
}
