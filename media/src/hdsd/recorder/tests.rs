//! What only HDSD has. `defect_list::tests` holds the tests that it shares with BD-R.

use proptest::prelude::*;

use super::slot::data_pages;
use super::trailer::{self, BODY_BYTES};
use super::*;
use crate::defect_list::tests::rig::{Rig, exercise, mutate};
use crate::hdsd::chapter::{PAGES, Parity};
use crate::hdsd::embossed;
use crate::hdsd::geometry::Sector;
use crate::hdsd::page::{self, IMAGE_BYTES};
use crate::testing::{Memory, proptest_config, random_bytes};
use crate::{Access, Condition, Disc, Kind, SECTOR_BYTES, Storage, Value};

fn formatted() -> Rig {
    Rig::formatted(Kind::Hdsd, Recording::Sequential)
}

fn pages(first: i32, count: u32) -> Units {
    Units::new(Unit(first), count)
}

/// The chapter's parity pages are those of its data pages, the unreadable ones taken as zeros.
fn check_parity(rig: &Rig, page: Unit) {
    let (disk, mut parity) = (Pages::new(rig.disc.file().clone()), Parity::new());
    for unit in data_pages(page).iter() {
        parity.add([(unit, &disk.one(unit).unwrap().user[..])]);
    }
    for (unit, user) in slot::parity_pages(page).iter().zip(parity.pages()) {
        assert!(
            disk.one(unit).unwrap().user == user,
            "parity page {unit} is wrong"
        );
    }
}

#[test]
fn unmounting_closes_the_chapter_and_any_20_of_its_pages_can_go() {
    let mut rig = formatted();
    rig.append(47 * 10);
    rig.small_file(0);
    rig.remount();
    check_parity(&rig, Unit(0));
    let areas: Vec<_> = rig.findings().iter().map(|finding| finding.area).collect();
    assert_eq!(areas.len(), PAGES as usize);
    assert_eq!(
        areas[186..189],
        [Area::Filler, Area::Management, Area::Data]
    );

    // Both commits, the checkpoint and some of the parity.
    rig.wipe(pages(0, 13));
    rig.wipe(pages(186, 7));
    let worn = rig.reopened();
    assert_eq!(
        (worn.epoch(), worn.disc.notices()),
        (rig.epoch(), Vec::new())
    );
    worn.check_history();
    let findings = worn.findings();
    assert_eq!(
        findings
            .iter()
            .filter(|f| f.condition == Condition::Corrected)
            .count(),
        20
    );
    assert!(findings.iter().all(|f| f.condition != Condition::Lost));

    rig.wipe(pages(100, 1));
    assert_eq!(rig.reopened().epoch(), Epoch(1));
}

#[test]
fn spoiled_and_torn_pages_leave_the_parity_right() {
    let mut rig = formatted();
    rig.spoil(25);
    let data = rig.append(47 * 20);
    rig.small_file(0);
    rig.append(47 * 20);
    rig.disc.status().unwrap();
    rig.wipe(pages(50, 2));
    let mut rig = rig.reopened();
    rig.append(47 * 110);
    // These reach across the parity into the next chapter.
    rig.spoil(15);
    rig.append(47 * 2);
    rig.commit();
    check_parity(&rig, Unit(0));
    assert_eq!(rig.disc.status().unwrap().replaced_units, 40);

    rig.wipe(rig.disc.units_holding(data)[0]);
    let rig = rig.reopened();
    rig.check();
    rig.check_nothing_lost();
}

#[test]
fn spoiled_pages_leave_room_for_20_that_turned_to_noise() {
    let mut rig = formatted();
    rig.append(47 * 2);
    rig.spoil(3);
    rig.append(47 * 40);
    rig.small_file(0);
    rig.remount();
    // The checkpoint names the spoiled pages. Without it, the trailers beside them count them.
    for noise in [vec![pages(0, 23)], vec![pages(20, 19), pages(187, 1)]] {
        let worn = rig.reopened();
        let file = worn.disc.file();
        for unit in noise.into_iter().flat_map(Units::iter) {
            file.overwrite(file.place(unit), &random_bytes(1, IMAGE_BYTES));
        }
        let worn = worn.reopened();
        assert_eq!(
            (worn.epoch(), worn.disc.notices()),
            (rig.epoch(), Vec::new())
        );
        worn.check();
    }
}

#[test]
fn the_embossed_stage_reaches_the_sdi_and_no_further_than_the_sectors() {
    let rig = formatted();
    let dump = |units| {
        let mut levels = Vec::new();
        rig.disc
            .dump(units, "embossed", &mut levels)
            .map(|()| levels)
    };
    let levels = dump(pages(-4496, 401)).unwrap();
    let sectors: Vec<_> = (levels.as_chunks().0.iter())
        .map(|levels| embossed::read(levels).unwrap())
        .collect();
    let sdi = Sdi::of_blank(rig.disc.file().id());
    assert_eq!(sectors[0], (Sector::default(), Some(sdi)));
    assert_eq!((sectors.len(), sectors[400].0.track.0), (401, 4));
    assert!(dump(pages(-4497, 2)).is_err() && dump(pages(12_590_000, 1)).is_err());
}

#[test]
fn parity_that_a_crash_tore_is_finished_by_the_next_write() {
    let mut rig = formatted();
    rig.remount();
    rig.wipe(pages(195, 13));
    let file = rig.disc.file();
    file.overwrite(file.place(Unit(190)), &vec![0; IMAGE_BYTES / 2]);
    let mut rig = rig.reopened();
    rig.small_file(0);
    assert!(
        rig.findings()
            .iter()
            .all(|f| f.condition == Condition::Clean)
    );
}

#[test]
fn a_page_lost_in_the_open_chapter_is_still_lost_once_that_is_closed() {
    let mut rig = formatted();
    let data = rig.append(47 * 3);
    rig.commit();
    let (lost, page) = (Extent::new(data.first, 47), rig.unit_holding(data.first.0));
    rig.wipe(page);
    let mut rig = rig.reopened();
    rig.small_file(0);
    rig.remount();
    let read = rig.disc.read(lost.first, &mut [0; SECTOR_BYTES]);
    assert!(matches!(read, Err(Error::Unreadable(_))), "{read:?}");
    let findings = rig.lost().into_iter().map(|f| (f.unit, f.unreadable));
    assert_eq!(findings.collect::<Vec<_>>(), [(page.first, vec![lost])]);
}

#[test]
fn fill_that_a_crash_left_among_the_data_is_repaired() {
    let mut rig = formatted();
    rig.remount();
    rig.wipe(pages(20, PAGES - 20));
    let mut rig = rig.reopened();
    rig.small_file(0);
    rig.remount();
    rig.wipe(pages(18, 3));
    let rig = rig.reopened();
    rig.check();
    rig.check_nothing_lost();
}

#[test]
fn a_ruined_chapter_is_never_passed_over_in_silence() {
    let mut rig = formatted();
    rig.remount();
    rig.small_file(0);
    rig.remount();
    let ruin = |pages: Units| pages.iter().for_each(|page| rig.spoil_unit(page));
    rig.wipe(pages(208, 208));
    ruin(pages(208, 208));
    assert_eq!(rig.reopened().disc.notices(), [Notice::Debris(208)]);
    rig.wipe(pages(0, 208));
    let ruined = rig.reopened();
    assert!(matches!(ruined.disc.notices()[..], [Notice::Loss(_)]));
    assert_eq!(ruined.lost().len(), 416);
}

#[test]
fn a_small_read_decodes_only_its_page() {
    let mut rig = formatted();
    let data = rig.append(47 * 30);
    rig.commit();
    let rig = rig.reopened();
    let before = rig.memory.bytes_read();
    rig.disc
        .read(data.first + 500, &mut [0; 2 * SECTOR_BYTES])
        .unwrap();
    assert_eq!((rig.memory.bytes_read() - before) / IMAGE_BYTES as u64, 1);
}

#[test]
fn a_checkpoint_may_take_several_pages_and_may_be_lost() {
    let mut rig = formatted();
    (0..8200).for_each(|number| rig.overwrite(1_000_000 + 2 * number, 1));
    rig.commit();
    let Value::Number(last) = rig.fact("checkpoint_page") else {
        panic!("no checkpoint was recorded");
    };
    assert_eq!(last, 1 + 8200_i64.div_euclid(47) + 2);
    let whole = rig.reopened();
    assert_eq!(whole.fact("checkpoint_page"), Value::Number(last));
    assert_eq!(whole.replacements(), rig.replacements());
    rig.wipe(pages(last as i32 - 1, 1));
    assert_eq!(rig.reopened().replacements(), rig.replacements());
}

#[test]
fn a_spoiled_page_within_a_checkpoint_is_no_loss() {
    let mut rig = formatted();
    rig.spoil_unit(Unit(177));
    (0..8200).for_each(|number| rig.overwrite(1_000_000 + 2 * number, 1));
    rig.commit();
    let rig = rig.reopened();
    assert_eq!(rig.fact("checkpoint_page"), Value::Number(178));
    rig.check_nothing_lost();
    assert_eq!(rig.disc.status().unwrap().replaced_units, 1);
}

#[test]
fn the_last_chapter_is_recorded_to_its_end_in_a_short_file() {
    let memory = Memory::default();
    let file = DiscFile::create(memory.clone(), Kind::Hdsd).unwrap();
    let recorder = HdsdRecorder::format(file.clone(), Recording::Sequential);
    let last = chapter::around(Slot::END.page());
    {
        let mut state = recorder.state.write();
        state
            .ledger
            .abandoned
            .insert(Units::between(Unit(0), last.first));
        state.next = last.first;
    }
    Writing::new(&recorder).checkpoint().unwrap();
    file.flush().unwrap();

    let mut rig = Rig::on(
        Disc::open_on(memory.clone(), Access::Write).unwrap(),
        memory,
    );
    let data = rig.append(rig.disc.room().sectors - 10);
    // The disk's 1,099,324,968,744 user bytes are a little short of 2^40, its images well beyond.
    assert!(u64::from(last.first - Unit(0)) * IMAGE_BYTES as u64 > 1 << 40);
    rig.overwrite(data.first.0, 10);
    assert_eq!(
        (rig.disc.room().sectors, rig.disc.recorded_end()),
        (0, Lsn(SECTORS))
    );
    assert!(matches!(
        rig.disc.append(&[0; SECTOR_BYTES]),
        Err(Error::Full(_))
    ));
    rig.commit();
    rig.close(Closing::Disc);
    let rig = rig.reopened();
    rig.check();
    check_parity(&rig, last.first);
    assert!(rig.memory.length().unwrap() < 212 * IMAGE_BYTES as u64 + (256 << 20));
}

#[test]
fn any_finalizing_hologram_closes_the_disk_and_there_are_no_sessions() {
    let mut rig = formatted();
    let refusal = rig
        .disc
        .close(Closing::Session, &mut |_, _| {})
        .unwrap_err();
    assert!(refusal.to_string().starts_with("HDSD has no sessions"));
    rig.small_file(0);
    rig.close(Closing::Disc);
    assert_eq!(rig.fact("cure"), Value::Text("post-cured".into()));
    let holograms = [&MARK_UNITS[..], &[INFORMATION_UNIT]].concat();
    for kept in &holograms {
        let worn = rig.reopened();
        (holograms.iter().filter(|&unit| unit != kept))
            .for_each(|&unit| worn.wipe(Units::new(unit, 1)));
        let worn = worn.reopened();
        assert!(worn.disc.is_finalized() && worn.disc.lacks_last_marks());
        worn.close(Closing::Disc);
        let (file, whole) = (worn.disc.file(), rig.disc.file());
        for units in holograms.iter().map(|&unit| Units::new(unit, 1)) {
            assert!(*file.read_units(units).unwrap() == *whole.read_units(units).unwrap());
        }
        assert!(!worn.disc.lacks_last_marks());
    }

    // Zeros are damage, and not the end of the recording.
    rig.wipe(pages(1, PAGES));
    assert!(matches!(
        rig.reopened().disc.notices()[..],
        [Notice::Loss(_)]
    ));
}

proptest! {
    #![proptest_config(proptest_config(4))]

    #[test]
    fn hostile_pages_do_no_harm(seed: u64) {
        let mut rig = formatted();
        // Stray marks that a commit lies beyond make the next one take a checkpoint.
        rig.spoil(1);
        rig.small_file(0);
        let mut rig = rig.reopened();
        rig.small_file(1);
        rig.append(100);
        rig.small_file(2);
        assert_eq!(rig.fact("checkpoint_page"), Value::Number(4));
        let mut random = fastrand::Rng::with_seed(seed);
        for (round, unit) in [4, 4, 7, 3].repeat(4).into_iter().map(Unit).enumerate() {
            let memory = rig.memory.copy();
            let file = DiscFile::open(memory.clone(), false).unwrap();
            let mut user = Pages::new(file.clone()).one(unit).unwrap().user;
            for _ in 0..random.u32(1..4) {
                let part = [0, BODY_BYTES + 4][random.usize(..2)];
                mutate(&mut user[part + 4 * random.usize(..24)..], &mut random);
            }
            trailer::seal(&mut user);
            let mut image = vec![0; IMAGE_BYTES];
            page::encode(unit, [&user[..]], &mut image);
            file.overwrite(file.place(unit), &image);
            exercise(memory, round == 0);
        }
    }
}
