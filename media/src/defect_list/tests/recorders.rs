//! What holds on BD-R in both modes and on HDSD alike.

use fastrand::Rng;

use super::rig::{RESERVED, Rig};
use crate::testing::random_bytes;
use crate::{
    Access, Closing, Disc, Error, Extent, Kind, Lsn, Medium, Notice, Recording, SECTOR_BYTES, Value,
};

macro_rules! on_each_recorder {
    ($($test:ident),* $(,)?) => {
        on_each_recorder!(bd_sequential, BdR, Sequential: $($test)*);
        on_each_recorder!(bd_random, BdR, Random: $($test)*);
        on_each_recorder!(hdsd, Hdsd, Sequential: $($test)*);
    };
    ($module:ident, $kind:ident, $recording:ident: $($test:ident)*) => {
        mod $module {
            $(#[test]
            fn $test() {
                super::$test(super::Rig::formatted(crate::Kind::$kind, crate::Recording::$recording));
            })*
        }
    };
}

on_each_recorder!(
    random_operations_match_a_plain_array,
    a_small_file_costs_at_most_five_units,
    a_disc_that_is_only_read_is_untouched,
    spoiled_units_are_recorded_again,
    a_torn_commit_stays_void,
    appending_steps_over_what_was_written_ahead_of_it,
    the_address_that_a_replacement_took_is_unrecorded_and_can_be_written,
    a_power_cut_leaves_a_whole_commit,
    a_lost_commit_that_a_later_one_proves_is_loss,
    damage_fails_only_its_own_sectors,
    a_file_cut_short_opens_at_a_commit_that_it_holds,
    opening_reads_no_more_for_ten_times_the_commits,
    opening_steps_over_streamed_data,
    recording_goes_on_when_the_host_has_room_again,
    readers_beside_a_writer_see_what_was_written,
);

/// Unmounting an HDSD records up to 60 MB.
fn is_hdsd(rig: &Rig) -> bool {
    rig.disc.kind().medium() == Medium::Hdsd
}

fn random_operations_match_a_plain_array(start: Rig) {
    for seed in 0..if is_hdsd(&start) { 2 } else { 4 } {
        let (mut rig, mut random) = (start.reopened(), Rng::with_seed(seed));
        let sectors = rig.disc.layout().sectors;
        for _ in 0..120 {
            let count = [1, 2, 31, 32, 47, 100][random.usize(..6)];
            let end = rig.disc.recorded_end().0;
            match random.u32(..40) {
                0..8 => _ = rig.append(count),
                8..14 => rig.overwrite(random.u32(..200), count),
                14..17 => rig.overwrite(random.u32(..RESERVED), count),
                17..21 => rig.overwrite(end.saturating_sub(random.u32(..400)), count),
                21..23 => rig.overwrite(end + random.u32(..400), count),
                23 => rig.overwrite(sectors - count - random.u32(..300), count),
                24 => assert_eq!(rig.disc.reserve(count).unwrap().first.0 % 32, 0),
                25..27 => rig.spoil(random.u32(1..4)),
                27..29 => rig.check(),
                29..32 => {
                    let before = rig;
                    rig = before.reopened();
                    assert_eq!(rig.epoch(), before.epoch());
                    rig.check_beside(&before);
                }
                32 if !is_hdsd(&rig) || random.u32(..3) == 0 => rig.remount(),
                _ => rig.commit(),
            }
        }
        rig.check_history();
        rig.commit();
        rig.close(Closing::Disc);
        let rig = rig.reopened();
        assert!(rig.disc.is_finalized() && rig.disc.notices().is_empty());
        rig.check();
        rig.check_history();
        rig.check_nothing_lost();
    }
}

fn a_small_file_costs_at_most_five_units(mut rig: Rig) {
    let units = |rig: &Rig| rig.disc.status().unwrap().recorded_units;
    let room = rig.disc.room();
    // The rig's small file takes four clusters, and an update in random mode two.
    let is_random = rig.fact("recording_mode") == Value::Text("random".into());
    let start = units(&rig);
    for number in 0..150 {
        let before = units(&rig);
        rig.small_file(number);
        assert!(units(&rig) - before <= 5 + u64::from(is_random));
    }
    assert!(units(&rig) - start <= 5 * 150);
    assert!(rig.disc.room().sectors < room.sectors && rig.disc.room().overwrites < room.overwrites);
    let rig = rig.reopened();
    assert!(rig.disc.status().unwrap().overwritten_units > 0);
    [150, 1, 75, 2, 149]
        .into_iter()
        .for_each(|epoch| rig.check_epoch(epoch));
}

fn a_disc_that_is_only_read_is_untouched(mut rig: Rig) {
    rig.append(2000);
    let rig = rig.reopened();
    assert!(matches!(rig.disc.notices()[..], [Notice::Debris(1..)]));
    rig.check();
    rig.check_nothing_lost();
    rig.disc.next_writable().unwrap();
    rig.disc.commit().unwrap();
    rig.disc.eject().unwrap();
    assert_eq!(rig.memory.steps(), 0);
}

fn spoiled_units_are_recorded_again(rig: Rig) {
    rig.spoil(3);
    let mut rig = rig.reopened();
    assert_eq!(rig.disc.notices(), []);
    rig.append(200);
    rig.commit();
    rig.spoil(2);
    rig.small_file(0);
    for rig in [rig.reopened(), rig] {
        assert_eq!(rig.disc.notices(), []);
        assert_eq!(rig.disc.status().unwrap().replaced_units, 5);
        rig.check();
        rig.check_nothing_lost();
    }
}

fn a_torn_commit_stays_void(mut before: Rig) {
    // More than is gathered in memory, so that most of it reaches the disc.
    before.overwrite(0, RESERVED);
    before.append(100);
    before.disc.status().unwrap();
    let mut rig = before.reopened();
    assert!(matches!(rig.disc.notices()[..], [Notice::Debris(64..)]));
    rig.small_file(100);
    rig.check_beside(&before);
    let rig = rig.reopened();
    assert_eq!(rig.disc.notices(), []);
    rig.check_beside(&before);
    rig.check_history();
}

fn the_address_that_a_replacement_took_is_unrecorded_and_can_be_written(mut rig: Rig) {
    let taken = rig.disc.next_writable().unwrap();
    rig.overwrite(0, 1);
    let read = rig.disc.read(taken, &mut [0; SECTOR_BYTES]);
    assert!(matches!(read, Err(Error::Unrecorded(_))), "{read:?}");
    rig.overwrite(taken.0, 1);
    rig.commit();
    rig.check();
    rig.check_nothing_lost();
}

fn appending_steps_over_what_was_written_ahead_of_it(mut rig: Rig) {
    let end = rig.append(3).end().0;
    rig.overwrite(end + 5, 2);
    rig.overwrite(end + 70, 1);
    rig.append(100);
    rig.commit();
    rig.reopened().check();
}

/// Some of the states that a power cut could leave, each with the commit that must have survived.
fn power_cuts(rig: &Rig, synced: &[(usize, u64)], every: usize) -> impl Iterator<Item = Rig> {
    let cuts = rig.memory.crashes(every as u64).step_by(every);
    cuts.map(move |(steps, memory)| {
        let cut = rig.opened(memory);
        let promised = synced.iter().rfind(|&&(done, _)| done <= steps);
        assert!(cut.epoch().0 >= promised.unwrap().1, "after {steps} steps");
        let notices = cut.disc.notices();
        assert!(
            !notices
                .iter()
                .any(|notice| matches!(notice, Notice::Loss(_))),
            "{notices:?}"
        );
        cut.check_beside(rig);
        cut
    })
}

fn a_power_cut_leaves_a_whole_commit(rig: Rig) {
    let mut rig = rig.reopened();
    let mut synced = vec![(0, rig.epoch().0)];
    for number in 0..2 {
        rig.append(70);
        rig.overwrite(64 + 32 * number, 40);
        rig.small_file(number);
        synced.push((rig.memory.steps(), rig.epoch().0));
    }
    rig.close(Closing::Disc);

    let (every, sparing) = if is_hdsd(&rig) { (3, 7) } else { (1, 3) };
    for (number, mut cut) in power_cuts(&rig, &synced, every).enumerate() {
        if cut.disc.is_finalized() {
            assert_eq!(cut.epoch(), rig.epoch());
        } else if number % sparing == 0 {
            let synced = [(0, cut.epoch().0)];
            cut.overwrite(64, 70);
            cut.small_file(9);
            let mut again = power_cuts(&cut, &synced, 3)
                .take(number % 5 + 1)
                .last()
                .unwrap();
            again.small_file(10);
            again.close(Closing::Disc);
            let closed = again.reopened();
            assert!(closed.disc.is_finalized() && closed.disc.notices().is_empty());
            closed.check();
            closed.check_history();
            closed.check_nothing_lost();
        }
    }
}

fn a_lost_commit_that_a_later_one_proves_is_loss(mut rig: Rig) {
    rig.small_file(0);
    let (epoch, _) = (rig.epoch(), rig.small_file(1));
    let last = rig.unit_holding(0);
    rig.small_file(2);
    let file = rig.disc.file();
    file.overwrite(file.place(last.first), &vec![0; file.unit_bytes() * 2 / 3]);
    let rig = rig.reopened();
    assert_eq!(rig.epoch(), epoch);
    assert!(matches!(rig.disc.notices()[..], [Notice::Loss(_)]));
    assert!(matches!(rig.disc.writable(), Err(Error::ReadOnly)));
    assert!(
        rig.lost()
            .iter()
            .map(|finding| finding.unit)
            .eq(last.iter())
    );
    rig.check();
}

fn damage_fails_only_its_own_sectors(mut rig: Rig) {
    let data = rig.append(500);
    rig.small_file(0);
    let unit = rig.unit_holding(data.first.0 + 200);
    rig.wipe(unit);
    let mut rig = rig.reopened();
    assert_eq!(rig.disc.notices(), []);

    let size = rig.disc.layout().unit_sectors;
    let lost = Extent::new(data.first + 200 / size * size, size);
    let mut sectors = vec![0; 500 * SECTOR_BYTES];
    let mut read = |rig: &Rig, first: Lsn| {
        let bytes = (data.end() - first) as usize * SECTOR_BYTES;
        match rig.disc.read(first, &mut sectors[..bytes]) {
            Err(Error::Unreadable(run)) => Some(run),
            result => result.map(|()| None).unwrap(),
        }
    };
    assert_eq!(
        (read(&rig, data.first), read(&rig, lost.end())),
        (Some(lost), None)
    );
    let findings = rig.lost();
    assert_eq!(findings.len(), 1);
    assert_eq!(
        (findings[0].unit, &findings[0].unreadable[..]),
        (unit.first, &[lost][..])
    );

    // The lost sectors take an overwrite, and their neighbours do not turn into zeros.
    rig.overwrite(lost.first.0, 2);
    rig.commit();
    let rest = Extent::between(lost.first + 2, lost.end());
    assert_eq!(read(&rig.reopened(), data.first), Some(rest));
}

fn a_file_cut_short_opens_at_a_commit_that_it_holds(mut rig: Rig) {
    for number in 0..6 {
        rig.append(700);
        rig.small_file(number);
        if number % 2 == 1 && !is_hdsd(&rig) {
            rig.remount();
        }
    }
    let length = crate::Storage::length(&rig.memory).unwrap();
    let mut epochs = Vec::new();
    for length in (length / 4..length).step_by(3 << 19) {
        let cut = rig.opened(rig.memory.cut_at(length / 4096 * 4096));
        assert_eq!(cut.disc.notices(), [Notice::CutShort]);
        cut.check();
        cut.check_nothing_lost();
        epochs.push(cut.epoch());
    }
    epochs.dedup();
    assert!(epochs.is_sorted() && epochs.len() >= 5, "{epochs:?}");
}

/// The units' worth of bytes that opening reads.
fn cost_of_opening(rig: &Rig) -> u64 {
    rig.reopened().memory.bytes_read() / rig.disc.file().unit_bytes() as u64
}

fn opening_reads_no_more_for_ten_times_the_commits(mut rig: Rig) {
    // The worst is just before a checkpoint, so each size is tried at several moments.
    let mut worst = Vec::new();
    for commits in [90, 810] {
        let mut costs = Vec::new();
        for number in 0..commits {
            rig.small_file(number % 100);
            costs
                .extend((commits - number < 90 && number % 11 == 0).then(|| cost_of_opening(&rig)));
        }
        worst.extend(costs.into_iter().max());
    }
    assert!(worst[1] <= worst[0] * 3 / 2 && worst[1] < 600, "{worst:?}");
}

fn opening_steps_over_streamed_data(mut rig: Rig) {
    let mut costs = Vec::new();
    for sectors in [1500, 13_500] {
        rig.append(sectors);
        costs.push(cost_of_opening(&rig));
        rig.small_file(0);
        costs.push(cost_of_opening(&rig));
    }
    assert!(costs.iter().all(|&cost| cost < costs[0] + 60), "{costs:?}");
}

fn recording_goes_on_when_the_host_has_room_again(mut rig: Rig) {
    rig.append(40);
    rig.overwrite(0, 1);
    rig.memory.set_full(true);
    rig.disc.commit().unwrap();
    assert!(rig.disc.sync().is_err());
    assert!(matches!(
        rig.disc.overwrite(Lsn(0), &[0; SECTOR_BYTES]),
        Err(Error::Host(_))
    ));
    rig.check();
    rig.memory.set_full(false);
    rig.commit();
    rig.small_file(0);
    let reopened = rig.reopened();
    assert_eq!(reopened.epoch(), rig.epoch());
    reopened.check();
}

fn readers_beside_a_writer_see_what_was_written(rig: Rig) {
    let (disc, (sender, appended)) = (&rig.disc, std::sync::mpsc::channel::<(Extent, Vec<u8>)>());
    std::thread::scope(|scope| {
        scope.spawn(move || {
            for (extent, bytes) in appended {
                let mut sectors = vec![0; bytes.len()];
                disc.read(extent.first, &mut sectors).unwrap();
                assert!(sectors == bytes);
            }
        });
        for round in 0..100 {
            let bytes = random_bytes(round, 61 * SECTOR_BYTES);
            sender.send((disc.append(&bytes).unwrap(), bytes)).unwrap();
            if round % 16 == 0 {
                disc.overwrite(Lsn(0), &[1; SECTOR_BYTES]).unwrap();
                disc.commit().unwrap();
            }
        }
        drop(sender);
    });
}

#[test]
fn an_image_recorded_at_once_comes_back_to_the_sector() {
    for kind in [Kind::BdR, Kind::Hdsd] {
        let mut rig = Rig::new(kind, Recording::AtOnce);
        assert_eq!(rig.disc.room().sectors, kind.image_sectors());
        assert_eq!(
            [rig.append(1000), rig.append(37)].map(|run| run.first.0),
            [0, 1000]
        );
        rig.close(Closing::Disc);
        let disc = Disc::open_on(rig.memory.copy(), Access::Read).unwrap();
        assert!(disc.is_at_once() && disc.is_finalized() && disc.notices().is_empty());
        assert_eq!(disc.recorded_end(), Lsn(1037));
        rig.disc = disc;
        rig.check();
        rig.check_nothing_lost();
    }
}
