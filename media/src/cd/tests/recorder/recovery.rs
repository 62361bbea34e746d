//! Defects, damage, crashes and a failing host.

use super::*;

#[test]
fn recording_goes_on_past_stray_marks() {
    for spoiled in [
        vec![5],
        vec![10, 11],
        vec![13],
        vec![14],
        vec![15, 22],
        vec![20, 23, 40],
    ] {
        let (memory, disc) = create(Recording::Sequential);
        let mut written = commit(&disc, 3);
        for &unit in &spoiled {
            disc.file().overwrite(
                disc.file().place(Unit(unit)) + 2_000,
                &random_bytes(1, 5_000),
            );
        }
        let disc = reopen(&memory, disc);
        assert!(disc.notices().is_empty() && disc.recorded_end() == Lsn(3));
        written.extend(commit(&disc, 30));
        let disc = reopen(&memory, disc);
        assert_holds(&disc, &written);
        assert!(
            flaws(&disc).iter().all(|flaw| flaw.area == Area::Abandoned),
            "{spoiled:?}"
        );
        let gap = read(&disc, Extent::between(written[0].end(), written[1].first));
        assert!(matches!(gap, Err(Error::Unrecorded(run)) if run.end() == written[1].first));
    }
}

#[test]
fn damage_is_counted_and_loss_is_confined() {
    let (memory, disc) = create(Recording::Sequential);
    let written = [commit(&disc, 50), commit(&disc, 10)].concat();
    let zero = |unit, offset, length| {
        disc.file()
            .overwrite(disc.file().place(Unit(unit)) + offset, &vec![0; length])
    };
    zero(5, 3_000, 1);
    zero(10, 3_000, 700);
    zero(30, 2_000, 4_096);
    zero(53, 2_000, 4_096);
    let disc = reopen(&memory, disc);
    let lost = Extent::new(Lsn(29), 2);
    assert!(matches!(read(&disc, written[0]), Err(Error::Unreadable(run)) if run == lost));
    assert!(
        matches!(read(&disc, Extent::new(Lsn(50), 7)), Err(Error::Unrecorded(run)) if run.count == 7)
    );
    assert_holds(
        &disc,
        &[
            Extent::new(Lsn(0), 29),
            Extent::new(Lsn(31), 19),
            written[1],
        ],
    );
    let flaws = flaws(&disc);
    let of = |unit| flaws.iter().find(|flaw| flaw.unit == Unit(unit)).unwrap();
    assert_eq!(
        (of(5).condition, of(5).counts[1]),
        (Condition::Corrected, 0)
    );
    assert!(of(10).counts[0] >= 10 && of(10).counts[1] > 0 && of(10).strain == 0.75);
    assert_eq!(
        flaws
            .iter()
            .flat_map(|flaw| &flaw.unreadable)
            .map(|run| run.first)
            .collect::<Vec<_>>(),
        [Lsn(29), Lsn(30)]
    );
}

#[test]
fn a_finalized_disc_opens_without_its_lead_in_or_without_its_pma() {
    let (memory, disc) = create(Recording::Sequential);
    let written = commit(&disc, 300);
    close(&disc, Closing::Disc);
    drop(disc);
    let atip = Atip::of(Kind::CdR21);
    for (first, sections) in [(atip.lead_in, 500), (atip.pma_entry(0).first, 20)] {
        let copy = memory.copy();
        let disc = open(&copy);
        disc.file()
            .overwrite(disc.file().place(first), &vec![0; sections * SECTION_BYTES]);
        let disc = reopen(&copy, disc);
        assert!(disc.is_finalized() && disc.confirmed_end() == Lsn(300));
        assert_holds(&disc, &written);
    }
}

#[test]
fn after_a_power_cut_commits_are_whole_and_recording_goes_on() {
    let (memory, disc) = create(Recording::Sequential);
    disc.sync().unwrap();
    drop(disc);
    let memory = memory.copy();
    let disc = open(&memory);
    let commits = [3, 260, 1, 9].map(|count| (commit(&disc, count)[0], memory.steps()));
    let mut debris = 0;
    for (steps, crashed) in (0..4).flat_map(|seed| memory.crashes(seed)) {
        let disc = open(&crashed);
        debris += disc
            .notices()
            .iter()
            .filter(|notice| matches!(notice, Notice::Debris(_)))
            .count();
        // Whatever has its last sector is whole.
        let has_last =
            |extent: &Extent| read(&disc, Extent::new(Lsn(extent.end().0 - 1), 1)).is_ok();
        let kept = commits
            .iter()
            .filter(|(extent, synced)| steps >= *synced || has_last(extent));
        let mut written: Vec<_> = kept.map(|&(extent, _)| extent).collect();
        written.extend(commit(&disc, 2));
        let disc = reopen(&crashed, disc);
        assert_holds(&disc, &written);
        assert!(disc.notices().is_empty());
        assert_eq!(losses(&disc), [], "after {steps} steps");
    }
    assert!(debris > 0);
}

#[test]
fn closing_can_be_cut_and_done_again() {
    let (memory, disc) = create(Recording::Sequential);
    let written = commit(&disc, 300);
    drop(disc);
    let memory = memory.copy();
    close(&open(&memory), Closing::Disc);
    let lead_in = |disc: &Disc| dump(disc, Atip::of(Kind::CdR21).lead_in.0, 0, "channel");
    let (whole, stride) = (lead_in(&open(&memory)), memory.steps() / 6);
    let mut completed = 0;
    for (steps, crashed) in memory
        .crashes(1)
        .filter(|(steps, _)| *steps < 4 || steps % stride == 0)
    {
        let mut disc = open(&crashed);
        assert_eq!(disc.recorded_end(), Lsn(300));
        if !disc.is_finalized() || disc.lacks_last_marks() {
            completed += u32::from(disc.is_finalized());
            close(&disc, Closing::Disc);
            disc = reopen(&crashed, disc);
        }
        assert!(disc.notices().is_empty() && !disc.lacks_last_marks());
        assert!(lead_in(&disc) == whole, "after {steps} steps");
        assert!(disc.is_finalized() && disc.session_starts() == [Lsn(0)]);
        assert_holds(&disc, &written);
        assert_eq!(losses(&disc), [], "after {steps} steps");
    }
    assert!(completed > 0);
}

#[test]
fn the_torn_end_of_a_lead_in_is_recorded_again() {
    for (recording, closing) in [
        (Recording::Sequential, Closing::Session),
        (Recording::Sequential, Closing::Disc),
        (Recording::AtOnce, Closing::Disc),
    ] {
        let (memory, mut disc) = create(recording);
        commit(&disc, 300);
        close(&disc, closing);
        let whole = dump(&disc, -155, -145, "channel");
        for (unit, offset) in [(-152, 0), (-151, 3_000)] {
            let place = disc.file().place(Unit(unit)) + offset;
            disc.file().overwrite(place, &[0; 4_096]);
            disc = reopen(&memory, disc);
            close(&disc, closing);
            assert!(dump(&disc, -155, -145, "channel") == whole);
        }
        let again = reopen(&memory, disc).close(closing, &mut |_, _| {});
        assert_eq!(
            matches!(again, Err(Error::Finalized)),
            closing == Closing::Disc
        );
    }
}

#[test]
fn writing_after_an_interrupted_closing_opens_a_new_session() {
    let (memory, disc) = create(Recording::Sequential);
    let mut written = commit(&disc, 300);
    drop(disc);
    let memory = memory.copy();
    close(&open(&memory), Closing::Disc);
    let (_, crashed) = memory.crashes(2).nth(memory.steps() / 4).unwrap();
    let disc = open(&crashed);
    assert!(matches!(disc.notices()[..], [Notice::Recovered(_)]));
    written.extend(commit(&disc, 4));
    let disc = reopen(&crashed, disc);
    assert_eq!(disc.session_starts(), [Lsn(0), written[1].first]);
    assert_holds(&disc, &written);
    assert!(disc.notices().is_empty() && flaws(&disc).is_empty());
}

#[test]
fn closing_goes_on_once_the_host_has_room() {
    let (memory, disc) = create(Recording::Sequential);
    let written = commit(&disc, 300);
    let mut fill_up = |done, total| memory.set_full(done > total / 2);
    assert!(matches!(
        disc.close(Closing::Disc, &mut fill_up),
        Err(Error::Host(_))
    ));
    memory.set_full(false);
    close(&disc, Closing::Disc);
    let disc = reopen(&memory, disc);
    assert_holds(&disc, &written);
    assert!(disc.is_finalized() && flaws(&disc).is_empty());
}

#[test]
fn a_file_cut_short_ends_where_it_is_whole() {
    let (memory, disc) = create(Recording::Sequential);
    let written = [commit(&disc, 20), commit(&disc, 3_000)].concat();
    drop(disc);
    let length = crate::Storage::length(&memory).unwrap();
    let disc = open(&memory.cut_at((length - (12 << 20)) / 4096 * 4096));
    assert!(disc.notices().contains(&Notice::CutShort));
    let kept = Extent::between(written[1].first, disc.recorded_end());
    assert!((100..3_000).contains(&kept.count));
    assert_holds(&disc, &[written[0], kept]);
}

#[test]
fn the_end_of_a_track_is_found_through_noise_and_never_lost_in_silence() {
    let (memory, disc) = create(Recording::Sequential);
    let written = [commit(&disc, 20), commit(&disc, 2)].concat();
    let start = disc.file().place(Unit(0));
    disc.file()
        .wear(start, 32 * SECTION_BYTES, |levels| {
            flip_bits(levels, 2e-3, 1)
        })
        .unwrap();
    let disc = reopen(&memory, disc);
    assert!(disc.notices().is_empty() && disc.recorded_end() == written[1].end());
    assert_holds(&disc, &written);
    disc.file().overwrite(
        disc.file().place(Unit(22)) + 1_200,
        &[0; 10 * SECTION_BYTES],
    );
    let disc = reopen(&memory, disc);
    assert_eq!(
        (disc.notices(), disc.recorded_end()),
        (vec![Notice::Debris(1)], Lsn(20))
    );
}

#[test]
fn a_second_power_cut_during_recovery_loses_nothing() {
    let (memory, disc) = create(Recording::Sequential);
    let written = commit(&disc, 3);
    drop(disc);
    let memory = memory.copy();
    commit(&open(&memory), 12);
    for (first, crashed) in (0..2).flat_map(|seed| memory.crashes(seed)) {
        let crashed = crashed.copy();
        commit(&open(&crashed), 2);
        for (second, crashed) in (0..2).flat_map(|seed| crashed.crashes(seed + 100)) {
            let disc = open(&crashed);
            let later = commit(&disc, 1);
            assert_holds(&disc, &[written[0], later[0]]);
            assert_eq!(losses(&disc), [], "after {first} and {second} steps");
        }
    }
}
