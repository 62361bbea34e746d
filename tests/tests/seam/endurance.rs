//! Costs that must not grow, shown by counts, which a noisy machine cannot upset.

use std::ffi::OsStr;
use std::fs::File;

use burnfs_tests::random_bytes;
use burnfs_volume::media::{Access, Disc, Medium};
use burnfs_volume::{Format, Ino, NewFile, Owner, Volume, When};

use crate::memory::Memory;
use crate::{Blank, format, on_every_recorder, put};

on_every_recorder!(
    mounts_and_fsyncs_leave_room_and_opening_stays_short,
    a_commit_costs_the_same_among_more_files
);

/// Bytes that this thread has read from files. Opening does not read ahead.
fn bytes_read() -> u64 {
    let counts = std::fs::read_to_string("/proc/thread-self/io").unwrap();
    counts
        .lines()
        .find_map(|line| line.strip_prefix("rchar: "))
        .unwrap()
        .parse()
        .unwrap()
}

fn mounts_and_fsyncs_leave_room_and_opening_stays_short((kind, recording): Blank) {
    let (mounts, fsyncs) = match kind.medium() {
        Medium::Hdsd => (10, 1000),
        Medium::Cd => (100, 1000),
        _ => (1000, 10_000),
    };
    // Gigabytes of channel bits, so on the host and not in memory.
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("disc");
    let file = File::options()
        .read(true)
        .write(true)
        .create_new(true)
        .open(&path)
        .unwrap();
    let kind = if kind.medium() == Medium::Dvd {
        "dvd-r".parse().unwrap()
    } else {
        kind
    };
    Volume::format(
        Disc::create(file, kind, recording).unwrap(),
        &Format::default(),
    )
    .unwrap()
    .eject()
    .unwrap();
    let open = || Volume::open(Disc::open(&path, Access::Write).unwrap(), When::Newest).unwrap();

    for mount in 0..mounts {
        let volume = open();
        put(&volume, "mount", format!("{mount:05}").as_bytes()).unwrap();
        volume.eject().unwrap();
    }
    let volume = open();
    for fsync in 0..fsyncs {
        put(&volume, "fsync", format!("{fsync:05}").as_bytes()).unwrap();
        volume.commit().unwrap();
    }
    drop(volume);

    let before = bytes_read();
    let volume = open();
    let read = bytes_read() - before;
    assert!(read < 300 << 20, "opening read {read} bytes");
    assert_eq!(volume.last_commit().number, 1 + mounts + fsyncs);
    let status = volume.disc().status().unwrap();
    assert!(
        2 * status.management_used < status.management_total,
        "{status:?}"
    );
}

fn a_commit_costs_the_same_among_more_files(blank: Blank) {
    let volume = format(Memory::default(), blank);
    let create = |folder, name: String, new| {
        volume
            .create(folder, OsStr::new(&name), new, 0o755, Owner::default())
            .unwrap()
            .ino
    };
    let recorded = || volume.disc().status().unwrap().recorded_units;
    let mut costs = Vec::new();
    for folders in [0..10, 10..100] {
        for number in folders {
            let folder = create(Ino::ROOT, number.to_string(), NewFile::Directory);
            (0..1000).for_each(|file| _ = create(folder, file.to_string(), NewFile::File));
        }
        volume.commit().unwrap();
        let before = recorded();
        for file in 0..20 {
            put(
                &volume,
                &format!("small {} {file}", costs.len()),
                &random_bytes(file, 3000),
            )
            .unwrap();
            volume.commit().unwrap();
        }
        costs.push((recorded() - before) as f64 / 20.0);
    }
    assert!(costs[1] <= 1.25 * costs[0], "units a commit: {costs:?}");
    assert!(
        blank.0.medium() == Medium::Cd || costs.iter().all(|&cost| cost <= 5.0),
        "{costs:?}"
    );
}
