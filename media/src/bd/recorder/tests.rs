//! What only BD-R has. `defect_list::tests` holds the tests that it shares with HDSD.

use proptest::prelude::*;

use super::ledger::MOST_OPEN_SRRS;
use super::tdms::TDDS_AT;
use super::*;
use crate::bd::codec::Label;
use crate::defect_list::Run;
use crate::defect_list::fields::Fields;
use crate::defect_list::tests::rig::{RESERVED, Rig, exercise, mutate};
use crate::testing::{Memory, proptest_config};
use crate::{Access, Condition, Disc, Error, SECTOR_BYTES, Storage, Value};

const MODES: [Recording; 2] = [Recording::Sequential, Recording::Random];

fn plan_of(kind: Kind) -> Plan {
    Plan::new(Zones::of(kind), Recording::Sequential)
}

fn cluster(rig: &Rig, unit: Unit) -> codec::Reading {
    codec::read(
        psn_of(unit),
        &rig.disc.file().read_units(Units::new(unit, 1)).unwrap(),
    )
}

/// The last cluster of the newest update, on a disc that is still in TDMA0.
fn newest_tdms(rig: &Rig) -> Unit {
    plan_of(rig.disc.kind()).tdmas[0].first
        + (rig.disc.status().unwrap().management_used as u32 - 1)
}

fn srr_states(rig: &Rig) -> Vec<Value> {
    let Value::Table(rows) = rig.fact("srrs") else {
        panic!("the SRRs are no table");
    };
    rows.into_iter()
        .map(|mut row| row.pop().unwrap().value)
        .collect()
}

fn open_srrs(rig: &Rig) -> usize {
    let open = Value::Text("open".into());
    srr_states(rig)
        .into_iter()
        .filter(|state| *state == open)
        .count()
}

/// A disc whose first TDMS says that much has happened to it.
fn aged(age: impl FnOnce(&Plan, &mut State)) -> Rig {
    let memory = Memory::default();
    let file = DiscFile::create(memory.clone(), Kind::BdR).unwrap();
    let recorder = BdRecorder::format(file.clone(), Recording::Sequential);
    age(&recorder.plan, &mut recorder.state.write());
    Writing::new(&recorder).checkpoint(false);
    file.flush().unwrap();
    Rig::on(
        Disc::open_on(memory.clone(), Access::Write).unwrap(),
        memory,
    )
}

#[test]
fn every_kind_has_its_areas() {
    for (kind, sectors, image, tdma, entries) in [
        (Kind::BdR, 11_826_176, 12_219_392, 8189, 32_759),
        (Kind::BdR50, 23_652_352, 24_438_784, 16_378, 65_527),
        (Kind::BdR100, 47_305_728, 48_878_592, 30_711, 98_295),
        (Kind::BdR128, 60_403_712, 62_500_864, 40_948, 131_063),
        (Kind::BdR78, 3_673_216, 3_804_288, 4093, 32_759),
        (Kind::BdR156, 7_346_432, 7_608_576, 8186, 65_527),
    ] {
        let plan = plan_of(kind);
        let figures = (
            plan.end().0,
            kind.image_sectors(),
            plan.tdma_clusters(),
            plan.most_entries(),
        );
        assert_eq!(figures, (sectors, image, tdma, entries), "{kind}");
    }
    assert_eq!(
        plan_of(Kind::BdR).home(Lsn(0)).map(|home| psn_of(home).0),
        Some(0x12_0000)
    );
    assert_eq!(tdms::MOST_SRRS, 7927);
}

#[test]
fn an_overwritten_run_is_listed_as_a_run() {
    let mut rig = Rig::new(Kind::BdR, Recording::Sequential);
    rig.append(10 * 32);
    rig.commit();
    rig.overwrite(2 * 32, 5 * 32);
    rig.overwrite(8 * 32, 1);
    rig.remount();
    assert_eq!(rig.disc.status().unwrap().overwritten_units, 6);

    let update = cluster(&rig, newest_tdms(&rig)).user;
    let fields = |at: usize, count| {
        (0..count)
            .map(|i| update.u32_at(at + 4 * i))
            .collect::<Vec<_>>()
    };
    assert_eq!(
        (&update[..2], fields(4, 5)),
        (&b"DL"[..], vec![3, 0, 3, 3, 0])
    );
    let run = [0x12_0040, 0x1012_0140, 0x12_00C0, 0x2012_01C0];
    assert_eq!(
        fields(64, 8),
        [run, [0x12_0100, 0x12_01E0, u32::MAX, 3]].concat()
    );
    let srri = TDDS_AT - SECTOR_BYTES;
    assert_eq!(
        (&update[srri..][..2], &update[srri + 16..][..6]),
        (&b"SR"[..], &[1, 0, 0, 0, 0, 1][..])
    );
    assert_eq!(fields(srri + 64, 4), [0x12_0000, 0x8012_01FF, u32::MAX, 3]);
    assert_eq!(&update[TDDS_AT..][..2], b"DS");
    assert_eq!(
        fields(TDDS_AT + 32, 5),
        [0x12_0000, 11_826_175, 4096, 8192, 0]
    );
    assert_eq!(update[TDDS_AT + 1024..][..4], [1, 0, 0, 0]);

    let label = cluster(&rig, rig.unit_holding(8 * 32).first).label.unwrap();
    let previous = label
        .flags
        .iter()
        .fold(0, |psn, flags| psn << 2 | u32::from(flags & 3));
    assert_eq!((label.control.u32_at(0), previous), (0x12_0100, 0x12_0100));
}

#[test]
fn recording_crosses_from_layer_to_layer() {
    for (kind, recording) in [Kind::BdR156, Kind::BdR128].into_iter().zip(MODES) {
        let (mut rig, plan) = (Rig::new(kind, recording), plan_of(kind));
        for (pair, layer) in plan.user_areas.windows(2).zip(1..) {
            let border = layer * pair[0].count * 32;
            rig.disc
                .reserve(border - 64 - rig.disc.next_writable().unwrap().0)
                .unwrap();
            let data = rig.append(128);
            let sides = [
                Units::new(Unit(pair[0].end().0 - 2), 2),
                Units::new(pair[1].first, 2),
            ];
            assert_eq!(rig.disc.units_holding(data), sides);
            rig.commit();
            rig.overwrite(border - 40, 80);
            rig.commit();
        }
        rig.reopened().check();
        rig.remount();
        rig.check_history();
        rig.check_nothing_lost();
    }
}

#[test]
fn a_finalized_128_gb_disc_is_a_short_file() {
    let mut rig = Rig::formatted(Kind::BdR128, Recording::Sequential);
    rig.append(512);
    rig.overwrite(rig.disc.layout().sectors - 1, 1);
    rig.commit();
    rig.close(Closing::Full);
    let recorded = rig.disc.status().unwrap().recorded_units * RUB_BYTES as u64;
    assert!(rig.memory.length().unwrap() <= recorded + (256 << 20));
    rig.reopened().check();
}

#[test]
fn the_state_is_rebuilt_without_the_newest_tdms_or_without_any() {
    for recording in MODES {
        let mut rig = Rig::formatted(Kind::BdR50, recording);
        for number in 0..3 {
            rig.spoil(1);
            rig.small_file(40 * number);
            rig.remount();
        }
        let all = rig.reopened();
        all.wipe(plan_of(Kind::BdR50).tdmas[0]);
        rig.spoil_unit(newest_tdms(&rig));
        let mut rebuilt = rig.reopened();
        assert!(matches!(rebuilt.disc.notices()[..], [Notice::Recovered(_)]));
        for rebuilt in [&mut rebuilt, &mut all.reopened()] {
            assert_eq!(
                (rebuilt.epoch(), rebuilt.replacements()),
                (rig.epoch(), rig.replacements())
            );
            rebuilt.small_file(200);
            rebuilt.remount();
            rebuilt.check_history();
            rebuilt.check_nothing_lost();
        }
    }
}

#[test]
fn a_finalized_disc_opens_with_any_one_dma() {
    for recording in MODES {
        let (mut rig, plan) = (Rig::formatted(Kind::BdR50, recording), plan_of(Kind::BdR50));
        rig.small_file(0);
        rig.close(Closing::Disc);
        for kept in 0..management::DMAS {
            let worn = rig.reopened();
            let others = (0..management::DMAS).filter(|&number| number != kept);
            (others.flat_map(|number| plan.dma(number))).for_each(|part| worn.wipe(part));
            worn.wipe(Units::new(plan.indicators.first, 64));
            let worn = worn.reopened();
            assert!(worn.disc.is_finalized());
            assert!(matches!(
                &worn.disc.notices()[..],
                [Notice::Recovered(text)] if text.starts_with("3 of the 4 copies")
            ));
            assert!(matches!(
                worn.disc.append(&[0; SECTOR_BYTES]),
                Err(Error::Finalized)
            ));
            worn.check();

            // Finalizing again records what is missing.
            worn.close(Closing::Disc);
            let whole = worn.reopened();
            assert!(!whole.disc.lacks_last_marks() && whole.disc.notices().is_empty());
        }
    }
}

#[test]
fn earlier_commits_outlive_the_newest_cluster() {
    let mut rig = Rig::formatted(Kind::BdR, Recording::Sequential);
    rig.small_file(0);
    rig.small_file(1);
    rig.remount();
    rig.wipe(rig.unit_holding(0));
    let rig = rig.reopened();
    assert!(matches!(
        rig.disc.read(Lsn(0), &mut [0; SECTOR_BYTES]),
        Err(Error::Unreadable(_))
    ));
    rig.check_epoch(2);
    rig.check_epoch(1);
}

#[test]
fn a_closed_session_is_still_overwritten() {
    let mut rig = Rig::formatted(Kind::BdR, Recording::Sequential);
    let mut starts = vec![Lsn(0)];
    for number in 0..2 {
        rig.small_file(100 * number);
        rig.overwrite(rig.disc.layout().sectors - 257, 1);
        rig.commit();
        rig.close(Closing::Session);
        rig.close(Closing::Session);
        rig = rig.reopened();
        starts.push(rig.disc.next_writable().unwrap());
        assert_eq!(rig.disc.session_starts(), starts);
        assert_eq!(srr_states(&rig)[0], Value::Text("closed".into()));
    }
    rig.overwrite(64, 40);
    assert_eq!(rig.unit_holding(64), rig.unit_holding(starts[2].0));
    rig.remount();
    rig.check_history();

    let random = Rig::formatted(Kind::BdR, Recording::Random);
    assert!(matches!(
        random.disc.close(Closing::Session, &mut |_, _| {}),
        Err(Error::Invalid(_))
    ));
}

#[test]
fn sixteen_srrs_are_open_and_random_recording_needs_none() {
    for recording in MODES {
        let mut rig = Rig::new(Kind::BdR, recording);
        (1..=20)
            .rev()
            .for_each(|number| rig.overwrite(number * 320, 1));
        rig.remount();
        rig.check();
        let listed = rig.disc.status().unwrap().overwritten_units;
        if recording == Recording::Random {
            assert_eq!(listed, 0);
        } else {
            assert_eq!((open_srrs(&rig), listed), (MOST_OPEN_SRRS, 5));
            rig.disc.reserve(32).unwrap();
            assert_eq!(open_srrs(&rig), MOST_OPEN_SRRS);
        }
    }
}

/// Writes until `area` is nearly full, which must still leave room to commit and to finalize.
fn fill(mut rig: Rig, area: &str, write: impl Fn(&mut Rig)) {
    assert_eq!(rig.disc.room().nearly_full, None);
    for _ in 0..12 {
        write(&mut rig);
    }
    assert!(rig.disc.room().nearly_full.unwrap().contains(area));
    rig.remount();
    rig.close(Closing::Disc);
    let rig = rig.reopened();
    assert!(rig.disc.is_finalized());
    rig.check();
}

#[test]
fn a_nearly_full_area_is_named_in_time() {
    let tdma = aged(|plan, state| state.tdma.used = plan.tdma_clusters() - 30);
    fill(tdma, "TDMA", |rig| {
        rig.overwrite(0, 1);
        rig.commit();
        rig.disc.eject().unwrap();
    });

    let spares = aged(|plan, state| {
        state.ledger.used.extend([
            plan.spares[0],
            Units::new(plan.spares[1].first, plan.spares[1].count - 70),
        ]);
    });
    fill(spares, "spare area", |rig| {
        rig.spoil(1);
        rig.append(32);
    });

    let list = aged(|plan, state| {
        let (first, count) = (plan.user_areas[0].first, plan.most_entries() as u32 - 580);
        state.ledger.used.insert(Units::new(first, 2 * count));
        state.ledger.next = Lsn(64 * count);
        (0..count).for_each(|n| {
            state
                .ledger
                .list
                .set(Run::single(first + n, first + (2 * count - 1 - n)))
        });
    });
    fill(list, "defect list", |rig| {
        let data = rig.append(32);
        rig.commit();
        rig.overwrite(data.first.0, 1);
    });
}

#[test]
fn the_tdmas_fill_in_order_and_recording_outlasts_them_and_the_spares() {
    let plan = plan_of(Kind::BdR);
    let mut rig = aged(|plan, state| state.tdma.used = plan.tdmas[0].count - 1);
    rig.append(1);
    rig.remount();
    assert!(cluster(&rig, plan.tdmas[1].first).user[TDDS_AT..].starts_with(b"DS"));
    assert!(cluster(&rig, plan.indicators.first + 2).user[TDDS_AT..].starts_with(b"DS"));

    let mut rig = aged(|plan, state| {
        state.tdma.used = plan.tdma_clusters() - 1;
        state.ledger.used.extend(plan.spares.iter().copied());
    });
    rig.append(32);
    rig.spoil(2);
    assert_eq!(rig.append(40).first, Lsn(96));
    rig.remount();
    rig.close(Closing::Disc);
    rig.reopened().check();
}

#[test]
fn the_room_is_a_promise() {
    let mut rig = Rig::new(Kind::BdR78, Recording::Sequential);
    let sectors = rig.disc.layout().sectors;
    rig.disc.reserve(sectors - 640).unwrap();
    rig.overwrite(sectors - 257, 1);
    rig.append(5);
    assert_eq!(rig.disc.room().sectors, 640 - 32 - 5);
    assert_eq!(rig.append(640 - 32 - 5).end(), Lsn(sectors));
    assert!(matches!(
        rig.disc.append(&[0; SECTOR_BYTES]),
        Err(Error::Full("disc"))
    ));
    assert!(matches!(
        rig.disc.overwrite(Lsn(sectors), &[0; SECTOR_BYTES]),
        Err(Error::Invalid(_))
    ));
    rig.commit();
    rig.close(Closing::Disc);
    rig.reopened().check();
}

#[test]
fn mounts_and_fsyncs_spare_the_tdmas() {
    let mut rig = Rig::formatted(Kind::BdR, Recording::Sequential);
    let used = |rig: &Rig| rig.disc.status().unwrap().management_used;
    let start = used(&rig);
    for number in 0..10 {
        rig.small_file(number);
        rig.remount();
    }
    let after_mounts = used(&rig);
    for number in 0..200 {
        rig.small_file(number);
    }
    let all = 100 * (after_mounts - start) + 50 * (used(&rig) - after_mounts);
    assert!(
        all < rig.disc.status().unwrap().management_total / 2,
        "{all}"
    );
    assert!(
        rig.findings()
            .iter()
            .all(|finding| finding.condition == Condition::Clean)
    );
}

#[test]
fn an_update_waits_for_a_commit_with_room_but_not_for_ever() {
    let mut rig = Rig::formatted(Kind::BdR, Recording::Sequential);
    let used = |rig: &Rig| rig.disc.status().unwrap().management_used;
    let start = used(&rig);
    let mut updates_after = |commits: u32, clusters: u32| {
        for _ in 0..commits {
            (0..clusters).for_each(|cluster| rig.overwrite(32 * cluster, 1));
            rig.commit();
        }
        used(&rig) - start
    };
    assert_eq!(updates_after(80, 5), 0);
    assert_eq!(updates_after(1, 4), 1);
    assert_eq!(updates_after(89, 5), 1);
    assert_eq!(updates_after(1, 5), 2);
    rig.reopened().check();
}

proptest! {
    #![proptest_config(proptest_config(8))]

    #[test]
    fn hostile_structures_do_no_harm(seed: u64, recording in prop::sample::select(&MODES[..])) {
        let mut rig = Rig::formatted(Kind::BdR, recording);
        rig.spoil(1);
        rig.small_file(0);
        rig.overwrite(RESERVED, 1);
        rig.remount();
        rig.small_file(1);
        let (mut random, tdms) = (fastrand::Rng::with_seed(seed), newest_tdms(&rig));
        let units = [tdms, Unit(tdms.0 - 1), rig.unit_holding(0).first, rig.unit_holding(32).first];
        for unit in units.repeat(3) {
            let codec::Reading { label, mut user, .. } = cluster(&rig, unit);
            let mut label: Label = label.unwrap();
            let is_data = label.control != [0; codec::CONTROL_BYTES];
            let bytes = if is_data { &mut label.control[..40] } else { &mut user[..] };
            let is_field = |&at: &usize| is_data || bytes.u32_at(at) != 0;
            let fields: Vec<_> = (0..bytes.len()).step_by(4).filter(is_field).collect();
            for _ in 0..random.u32(1..4) {
                mutate(&mut bytes[fields[random.usize(..fields.len())]..], &mut random);
            }
            let (memory, mut rub) = (rig.memory.copy(), vec![0; RUB_BYTES]);
            codec::encode(&[label], &user, &mut rub);
            let file = DiscFile::open(memory.clone(), false).unwrap();
            file.overwrite(file.place(unit), &rub);
            exercise(memory, true);
        }
    }
}
