//! The power fails at every write in turn, and again during the recovery.

use std::ffi::OsStr;

use burnfs_tests::random_bytes;
use burnfs_volume::media::{Access, Closing, Disc, Kind, Notice, Recording};
use burnfs_volume::{Ino, Rename, Volume, verify};

use crate::memory::Memory;
use crate::{Blank, Files, files, format, on_every_recorder, open, put};

on_every_recorder!(while_committing, while_closing, while_formatting);

/// Each commit's files, with the number of steps after which its fsync had returned.
type Commits = Vec<(usize, Files)>;

/// A small disc whose formatting is safely over.
fn formatted(blank: Blank) -> Memory {
    let memory = Memory::default();
    let volume = format(memory.clone(), blank);
    put(&volume, "old", &random_bytes(0, 70_000)).unwrap();
    volume.commit().unwrap();
    memory.copy()
}

/// Opens a disc that crashed after `steps`, and checks that it is at a whole commit that is no
/// older than the last one acknowledged.
fn recover(crashed: &Memory, steps: usize, commits: &Commits) -> Volume {
    let volume = open(crashed.clone()).unwrap_or_else(|error| panic!("step {steps}: {error}"));
    let harmless = |notice: &Notice| !matches!(notice, Notice::Loss(_) | Notice::CutShort);
    assert!(
        volume.notices().iter().all(harmless),
        "step {steps}: {:?}",
        volume.notices()
    );
    let acknowledged = commits
        .iter()
        .rposition(|(durable, _)| *durable <= steps)
        .unwrap();
    let found = files(&volume);
    let names: Vec<_> = found.keys().collect();
    assert!(
        commits[acknowledged..]
            .iter()
            .any(|(_, files)| *files == found),
        "step {steps}: {names:?}"
    );
    assert_eq!(crashed.steps(), 0, "opening wrote");
    volume
}

fn commit(volume: &Volume, memory: &Memory, commits: &mut Commits) {
    volume.commit().unwrap();
    commits.push((memory.steps(), files(volume)));
}

fn assert_sound(memory: &Memory, steps: usize) {
    let disc = Disc::open_on(memory.clone(), Access::Read).unwrap();
    let verified = verify(disc, &mut |_| {}, &mut |_, _| {}).unwrap();
    assert!(!verified.is_loss(), "step {steps}: {verified:?}");
}

fn while_committing(blank: Blank) {
    let memory = formatted(blank);
    let volume = open(memory.clone()).unwrap();
    let mut commits = vec![(0, files(&volume))];
    put(&volume, "small", b"embedded").unwrap();
    commit(&volume, &memory, &mut commits);
    put(&volume, "large", &random_bytes(1, 2_500_000)).unwrap();
    put(&volume, "old", &random_bytes(2, 5000)).unwrap();
    commit(&volume, &memory, &mut commits);
    let name = |name| (Ino::ROOT, OsStr::new(name));
    volume
        .rename(name("small"), name("large"), Rename::Replace)
        .unwrap();
    (0..40).for_each(|n| put(&volume, &n.to_string(), &random_bytes(n, 3000)).unwrap());
    commit(&volume, &memory, &mut commits);
    // On HDSD that closes the chapter, which is slow to redo, and which `while_closing` cuts into.
    if blank.0 != Kind::Hdsd {
        volume.eject().unwrap();
    }

    for (steps, crashed) in memory.crashes(1) {
        let volume = recover(&crashed, steps, &commits);
        let mut later = vec![(0, files(&volume))];
        put(&volume, "old", &random_bytes(3, 100_000)).unwrap();
        commit(&volume, &crashed, &mut later);
        let numbers: Vec<_> = volume
            .history()
            .unwrap()
            .iter()
            .map(|commit| commit.number)
            .collect();
        assert!(
            numbers.iter().copied().eq(1..=volume.last_commit().number),
            "step {steps}: {numbers:?}"
        );
        drop(volume);

        let mut second_cuts = crashed.crashes(steps as u64);
        let (again, twice) = second_cuts.nth(steps % crashed.steps()).unwrap();
        let volume = recover(&twice, again, &later);
        put(&volume, "last", b"after two crashes").unwrap();
        volume.commit().unwrap();
        let expected = files(&volume);
        // Closing records tens of megabytes, so only some of the discs go that far.
        if steps % 8 == 0 {
            volume.finalize(Closing::Disc, &mut |_, _| {}).unwrap();
        } else {
            drop(volume);
        }
        assert!(
            files(&open(twice.clone()).unwrap()) == expected,
            "steps {steps} and {again}"
        );
        assert_sound(&twice, steps);
    }
}

fn while_closing(blank: Blank) {
    let has_sessions = blank.0 != Kind::Hdsd && blank.1 == Recording::Sequential;
    for closing in [Closing::Disc]
        .into_iter()
        .chain(has_sessions.then_some(Closing::Session))
    {
        let memory = formatted(blank);
        let volume = open(memory.clone()).unwrap();
        let commits = vec![(0, files(&volume))];
        volume.finalize(closing, &mut |_, _| {}).unwrap();

        // Every cut is opened. Closing is long and mostly alike, so a dozen are closed again.
        let stride = memory.steps().div_ceil(8);
        for (steps, crashed) in memory.crashes(3) {
            let volume = recover(&crashed, steps, &commits);
            let near_the_end = memory.steps() - steps < 8 && steps % 2 == 0;
            if volume.disc().is_finalized() || (steps % stride != 1 && !near_the_end) {
                continue;
            }
            if !volume.is_read_only() && (closing == Closing::Session || steps % 2 == 0) {
                put(&volume, "more", b"after the interruption").unwrap();
            }
            let expected = files(&volume);
            volume
                .finalize(Closing::Disc, &mut |_, _| {})
                .unwrap_or_else(|error| panic!("step {steps}: {error}"));
            let volume = open(crashed.clone()).unwrap();
            assert!(
                volume.disc().is_finalized() && files(&volume) == expected,
                "step {steps}"
            );
            assert_sound(&crashed, steps);
        }
    }
}

/// `new` names a disc only when this is over, so no user meets these. They must still be harmless.
fn while_formatting(blank: Blank) {
    let memory = Memory::default();
    drop(format(memory.clone(), blank));
    for (steps, crashed) in memory.crashes(4) {
        match open(crashed) {
            Ok(volume) => assert!(files(&volume).is_empty()),
            Err(error) => assert!(steps < memory.steps(), "{error}"),
        }
    }
}
