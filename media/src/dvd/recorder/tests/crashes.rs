//! Power cuts, damage at the end of a recording, and a host that fails.

use super::*;

#[test]
fn a_lost_last_commit_never_passes_in_silence() {
    let rig = Rig::with_commits(Kind::DvdR, &[40, 3]);
    rig.overwrite(Unit(3), 0, &[0; BLOCK_LEVELS + 36]);
    assert_eq!(rig.reopen().disc.notices(), [Notice::Debris(1)]);

    // With a later recording after it, the commit is known to have been completed.
    let mut rig = Rig::with_commits(Kind::DvdR, &[40, 3]);
    rig.append(600);
    rig.overwrite(Unit(3), 0, &[0; BLOCK_LEVELS / 2]);
    let rig = rig.reopen();
    assert!(rig.disc.confirmed_end() > Lsn(48));
    assert!(matches!(
        rig.read(Extent::new(Lsn(49), 3)),
        Err(Error::Unreadable(_))
    ));
}

#[test]
fn damage_inside_is_not_the_end() {
    let rig = Rig::with_commits(Kind::DvdR, &[100, 100]);
    rig.overwrite(Unit(2), 0, &vec![0; 6 * BLOCK_LEVELS]);
    let rig = rig.reopen();
    assert_eq!(
        (rig.disc.recorded_end(), rig.disc.notices()),
        (rig.end(), vec![])
    );
    let lost = rig.read(Extent::new(Lsn(0), 200));
    assert!(matches!(lost, Err(Error::Unreadable(extent)) if extent == Extent::new(Lsn(32), 96)));
}

#[test]
fn a_power_cut_keeps_every_synced_commit() {
    let mut rig = Rig::with_commits(Kind::DvdR395, &[20]).reopen();
    let mut synced = vec![0];
    for sectors in [3, 600, 16] {
        rig.commit(sectors);
        synced.push(rig.memory.steps());
    }
    rig.disc.eject().unwrap();
    for (steps, memory) in (0..4).flat_map(|seed| rig.memory.crashes(seed)) {
        let durable = synced.iter().filter(|&&at| at <= steps).count();
        let mut after = Rig::on(memory, &rig.written[..durable]);
        assert!(after.disc.confirmed_end() >= after.end());
        after.assert_sound(Condition::Corrected);
        after.commit(20);
        for (_, memory) in after.memory.crashes(steps as u64).step_by(3) {
            let mut again = Rig::on(memory, &rig.written[..durable]);
            again.commit(1);
            again.reopen().assert_sound(Condition::Corrected);
        }
    }
}

#[test]
fn an_interrupted_closing_goes_on_or_is_finished() {
    let rig = Rig::with_commits(Kind::DvdR395, &[20]).reopen();
    rig.close(Closing::Disc);
    let steps = rig.memory.steps();
    let chosen = |(step, _): &(usize, Memory)| step % 5 == 0 || *step < 8 || *step + 20 > steps;
    let mut completed = 0;
    for (step, memory) in rig.memory.crashes(1).filter(chosen) {
        let mut after = Rig::on(memory, &rig.written);
        if !after.disc.is_finalized() {
            if step % 2 == 0 {
                after.commit(5);
            }
            after.close(Closing::Disc);
        } else if after.disc.lacks_last_marks() {
            after.assert_sound(Condition::Corrected);
            after.close(Closing::Disc);
            let border = Units::new(Unit(0), 100);
            assert!(after.dump(border, "channel") == rig.dump(border, "channel"));
            completed += 1;
        }
        let after = after.reopen();
        assert!(after.disc.is_finalized() && !after.disc.lacks_last_marks());
        after.assert_sound(Condition::Corrected);
    }
    assert!(completed > 0);
}

#[test]
fn an_interrupted_border_is_finished_by_the_next_recording() {
    let mut rig = Rig::with_commits(Kind::DvdR123, &[20]);
    rig.close(Closing::Session);
    rig.commit(3);
    let rig = rig.reopen();
    rig.close(Closing::Session);
    for (_, memory) in rig.memory.crashes(2).step_by(7) {
        let mut after = Rig::on(memory, &rig.written);
        after.commit(5);
        let after = after.reopen();
        assert_eq!(after.disc.recorded_end(), after.end());
        after.assert_sound(Condition::Corrected);
    }
}

#[test]
fn an_interrupted_image_is_whole_or_takes_nothing_more() {
    let mut rig = Rig::new(Kind::DvdR395, Recording::AtOnce).reopen();
    rig.append(600);
    rig.close(Closing::Disc);
    let mut finished = 0;
    for (_, memory) in rig.memory.crashes(3).step_by(2) {
        let after = Rig::on(memory, &rig.written);
        if after.disc.confirmed_end() == Lsn(600) {
            if !after.disc.is_finalized() || after.disc.lacks_last_marks() {
                after.close(Closing::Disc);
            }
            after.reopen().assert_sound(Condition::Clean);
            finished += 1;
        } else if after.disc.recorded_end() > Lsn(0) {
            assert!(after.disc.append(&[0; SECTOR_BYTES]).is_err());
            assert!(after.disc.close(Closing::Disc, &mut |_, _| ()).is_err());
        }
    }
    assert!(finished > 3);
}

#[test]
fn a_file_that_is_cut_short_keeps_its_first_commits() {
    let rig = Rig::with_commits(Kind::DvdR, &[40, 8000]);
    rig.disc.eject().unwrap();
    let length = rig.memory.length().unwrap();
    let cut = Rig::on(rig.memory.cut_at(length / 8192 * 4096), &rig.written[..1]);
    assert!(cut.disc.notices().contains(&Notice::CutShort));
    assert!((cut.end()..rig.end()).contains(&cut.disc.recorded_end()));
    assert!(cut.disc.confirmed_end() <= cut.end());
    cut.assert_reads();
    cut.disc.survey(&mut drop, &mut |_, _| ()).unwrap();
}

#[test]
fn closing_goes_on_once_the_host_has_room() {
    let rig = Rig::with_commits(Kind::DvdR395, &[20]);
    rig.memory.set_full(true);
    assert!(matches!(
        rig.disc.close(Closing::Disc, &mut |_, _| ()),
        Err(Error::Host(_))
    ));
    rig.memory.set_full(false);
    rig.close(Closing::Disc);
    let rig = rig.reopen();
    assert!(rig.disc.is_finalized());
    rig.assert_sound(Condition::Clean);
}
