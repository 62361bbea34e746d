//! Costs that must not grow, shown by counts, which a noisy machine cannot upset.

use std::ffi::OsStr;

use burnfs_tests::random_bytes;
use burnfs_volume::media::{Kind, Medium, Recording, Status};
use burnfs_volume::{Ino, NewFile, Owner};

use crate::memory::Memory;
use crate::scratch::Scratch;
use crate::{Blank, format, on_every_recorder, open, put};

on_every_recorder!(
    mounts_and_fsyncs_leave_room_and_opening_stays_short,
    a_commit_costs_the_same_among_more_files
);

fn mounts_and_fsyncs_leave_room_and_opening_stays_short((kind, recording): Blank) {
    let (mounts, fsyncs) = match kind.medium() {
        Medium::Hdsd => (10, 1000),
        Medium::Cd => (100, 1000),
        _ => (1000, 10_000),
    };
    let kind = if kind.medium() == Medium::Dvd {
        "dvd-r".parse().unwrap()
    } else {
        kind
    };
    let scratch = Scratch::new();
    format(scratch.clone(), (kind, recording)).eject().unwrap();
    let open = || open(scratch.clone()).unwrap();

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

    let before = scratch.bytes_read();
    let volume = open();
    let read = scratch.bytes_read() - before;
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

/// The disc's status before the first of many small files with their fsyncs, and after each.
fn small_files(blank: Blank) -> Vec<Status> {
    let volume = format(Scratch::new(), blank);
    let mut statuses = vec![volume.disc().status().unwrap()];
    for file in 0..400 {
        let bytes = random_bytes(file, [3000, 65_536][file as usize % 2]);
        put(&volume, &file.to_string(), &bytes).unwrap();
        volume.commit().unwrap();
        statuses.push(volume.disc().status().unwrap());
    }
    statuses
}

/// The most that `count` rises by from one status to the next.
fn largest_step(statuses: &[Status], count: impl Fn(&Status) -> u64) -> u64 {
    let steps = statuses
        .windows(2)
        .map(|pair| count(&pair[1]) - count(&pair[0]));
    steps.max().unwrap()
}

#[test]
fn each_small_file_costs_at_most_5_clusters_checkpoints_included() {
    let statuses = small_files((Kind::BdR, Recording::Sequential));
    assert_eq!(largest_step(&statuses, |status| status.recorded_units), 5);
    assert!(statuses[400].management_used >= statuses[0].management_used + 5);
}

#[test]
fn in_random_mode_checkpoints_come_on_top_of_the_5_clusters() {
    let statuses = small_files((Kind::BdR, Recording::Random));
    let outside_tdmas = |status: &Status| status.recorded_units - status.management_used;
    assert_eq!(largest_step(&statuses, outside_tdmas), 5);
    assert_eq!(largest_step(&statuses, |status| status.management_used), 2);
}

#[test]
fn each_small_file_costs_at_most_2_pages_beside_a_full_chapters_parity() {
    let statuses = small_files((Kind::Hdsd, Recording::Sequential));
    let data_pages = |status: &Status| status.recorded_units - status.recorded_units / 208 * 20;
    assert_eq!(largest_step(&statuses, data_pages), 2);
    assert!(statuses[400].recorded_units > 2 * 208);
}
