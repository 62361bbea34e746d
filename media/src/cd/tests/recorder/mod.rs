//! The recorder, through [`Disc`].

mod recovery;

use super::*;
use crate::bits::peak_dsv;
use crate::cd::SECTION_BYTES;
use crate::cd::zones::Atip;
use crate::testing::{Memory, random_bytes};
use crate::{
    Access, Area, Closing, Condition, Disc, Error, Extent, Finding, Kind, Lsn, Notice, Recording,
    Units,
};

fn create(recording: Recording) -> (Memory, Disc) {
    let memory = Memory::default();
    (
        memory.clone(),
        Disc::create_on(memory, Kind::CdR21, recording).unwrap(),
    )
}

fn open(memory: &Memory) -> Disc {
    Disc::open_on(memory.clone(), Access::Write).unwrap()
}

fn reopen(memory: &Memory, disc: Disc) -> Disc {
    disc.eject().unwrap();
    drop(disc);
    open(memory)
}

/// What each sector of these tests holds.
fn data(extent: Extent) -> Vec<u8> {
    extent
        .iter()
        .flat_map(|lsn| random_bytes(lsn.0.into(), SECTOR_BYTES))
        .collect()
}

fn append(disc: &Disc, mut count: u32) -> Vec<Extent> {
    let mut extents = Vec::new();
    while count > 0 {
        let first = disc.next_writable().unwrap();
        let extent = disc.append(&data(Extent::new(first, count))).unwrap();
        assert_eq!(extent.first, first);
        count -= extent.count;
        extents.push(extent);
    }
    extents
}

fn commit(disc: &Disc, count: u32) -> Vec<Extent> {
    let extents = append(disc, count);
    disc.commit().unwrap();
    disc.sync().unwrap();
    extents
}

fn close(disc: &Disc, closing: Closing) {
    disc.close(closing, &mut |done, total| assert!(done <= total))
        .unwrap();
}

fn read(disc: &Disc, extent: Extent) -> crate::Result<Vec<u8>> {
    let mut sectors = vec![0; extent.count as usize * SECTOR_BYTES];
    disc.read(extent.first, &mut sectors).map(|()| sectors)
}

fn assert_holds(disc: &Disc, extents: &[Extent]) {
    for &extent in extents {
        assert!(read(disc, extent).unwrap() == data(extent), "{extent:?}");
    }
}

fn dump(disc: &Disc, first: i32, end: i32, stage: &str) -> Vec<u8> {
    let mut out = Vec::new();
    disc.dump(Units::between(Unit(first), Unit(end)), stage, &mut out)
        .unwrap();
    out
}

fn q_blocks(disc: &Disc, first: i32, end: i32) -> Vec<Q> {
    let bytes = dump(disc, first, end, "q");
    bytes
        .as_chunks()
        .0
        .iter()
        .map(|&q| Q::from_bytes(q).unwrap())
        .collect()
}

/// The findings that are not clean.
fn flaws(disc: &Disc) -> Vec<Finding> {
    let (mut flaws, mut last, mut count) = (Vec::new(), None, 0);
    let mut note = |finding: Finding| {
        assert!(last.replace(finding.unit) < Some(finding.unit));
        count += 1;
        flaws.extend((finding.condition != Condition::Clean).then_some(finding));
    };
    disc.survey(&mut note, &mut |_, _| {}).unwrap();
    assert_eq!(count, disc.status().unwrap().recorded_units);
    flaws
}

fn losses(disc: &Disc) -> Vec<Unit> {
    let is_loss =
        |flaw: &Finding| flaw.condition == Condition::Lost && flaw.area != Area::Abandoned;
    flaws(disc)
        .into_iter()
        .filter(is_loss)
        .map(|flaw| flaw.unit)
        .collect()
}

/// Asserts that all from frame 26 of `first` to frame 26 of `last` is one legal recording.
fn assert_seamless(disc: &Disc, first: i32, last: i32) {
    let levels = dump(disc, first, last + 1, "channel");
    let levels = &levels[1911..levels.len() - SECTION_BYTES + 1911];
    assert!(peak_dsv(levels) <= 64);
}

#[test]
fn packets_read_back_before_and_after_commits_and_reopening() {
    let (memory, mut disc) = create(Recording::Sequential);
    let mut written = Vec::new();
    for count in [1, 2, 240, 243, 600, 3] {
        written.extend(append(&disc, count));
        assert_holds(&disc, &written);
        disc.commit().unwrap();
        let end = written.last().unwrap().end();
        if count % 2 == 0 {
            disc = reopen(&memory, disc);
        }
        assert_holds(&disc, &written);
        assert_eq!(
            (disc.recorded_end(), disc.next_writable().unwrap()),
            (end, end + 7)
        );
    }
    assert_eq!(
        written[..2],
        [Extent::new(Lsn(0), 1), Extent::new(Lsn(8), 2)]
    );
    let link = read(&disc, Extent::new(Lsn(0), 10));
    assert!(matches!(link, Err(Error::Unrecorded(run)) if run == Extent::new(Lsn(1), 7)));
    assert!(disc.notices().is_empty() && flaws(&disc).is_empty());
}

#[test]
fn links_are_seamless_across_many_openings() {
    let (memory, mut disc) = create(Recording::Sequential);
    for _ in 0..60 {
        commit(&disc, 1);
        disc = reopen(&memory, disc);
    }
    let last = disc.recorded_end().0 as i32 + 2;
    assert_seamless(&disc, -150, last);
    assert_legal(&dump(&disc, -150, last, "channel")[1911..]);
    assert_eq!(q_blocks(&disc, -149, last)[149], subcode(5, Unit(0)).q);
    let sectors = dump(&disc, -149, 9, "sectors");
    let modes: Vec<_> = sectors.chunks(2352).map(|sector| sector[15]).collect();
    assert_eq!(modes[..5], [0x81, 0x61, 0x41, 0x21, 1]);
    assert_eq!(
        modes[149..],
        [1, 0xE1, 0xC1, 0xA1, 0x81, 0x61, 0x41, 0x21, 1]
    );
    assert_eq!(
        sectors[4 * 2352 + 16..][..14],
        *b"TDI\x01\x50\x01\x01\x01\x01\x90\xFF\xFF\xFF\0"
    );
}

#[test]
fn the_dump_of_a_run_of_sectors_decodes_to_them() {
    let (_, disc) = create(Recording::Sequential);
    let extent = commit(&disc, 9)[0];
    let units = disc.units_holding(extent)[0];
    let stage = |stage| dump(&disc, units.first.0, units.end().0, stage);
    assert!(decode(&stage("channel")).0 == data(extent));
    assert!(stage("user").starts_with(&data(extent)));
    for blank in [-500, 500] {
        let refusal = disc.dump(Units::new(Unit(blank), 1), "sectors", &mut Vec::new());
        assert!(refusal.unwrap_err().to_string().contains("not recorded"));
    }
    let lengths =
        ["user", "sectors", "scrambled", "f1", "f2", "q"].map(|name| stage(name).len() / 11);
    assert_eq!(lengths, [2048, 2352, 2352, 2352, 3136, 12]);
    assert_eq!(stage("scrambled")[12..16], [0x01, 0x82, 0x00, 0x61]);
    assert_eq!(stage("f1")[12..16], [0x82, 0x01, 0x61, 0x00]);
}

#[test]
fn sessions_close_and_follow_each_other() {
    let (memory, disc) = create(Recording::Sequential);
    let mut written = commit(&disc, 400);
    close(&disc, Closing::Session);
    let disc = reopen(&memory, disc);
    assert_eq!(disc.session_starts(), [Lsn(0), Lsn(402 + 11_400)]);
    assert_eq!(
        (disc.recorded_end(), disc.confirmed_end()),
        (Lsn(400), Lsn(400))
    );
    written.extend(commit(&disc, 5));
    close(&disc, Closing::Disc);
    let disc = reopen(&memory, disc);
    assert!(disc.is_finalized() && !disc.is_at_once() && disc.notices().is_empty());
    // The second track had to be padded, so its end is no commit.
    assert_eq!(
        (disc.recorded_end(), disc.confirmed_end()),
        (Lsn(12_102), Lsn(400))
    );
    assert_holds(&disc, &written);
    assert!(flaws(&disc).is_empty());

    let toc = |first, end| -> Vec<_> {
        let text = |q: &Q| {
            format!(
                "{:02X} {}",
                q.point,
                if q.point == 0xB0 { q.time } else { q.place }
            )
        };
        q_blocks(&disc, first, end)
            .iter()
            .step_by(3)
            .map(text)
            .collect()
    };
    let first = [
        "A0 01:00:00",
        "A1 01:00:00",
        "A2 00:07:27",
        "01 00:02:00",
        "B0 02:37:27",
        "C0 97:27:10",
    ];
    assert_eq!(toc(-11_614, -11_596), first);
    let second = [
        "A0 02:00:00",
        "A1 02:00:00",
        "A2 02:43:29",
        "02 02:39:27",
        "B0 FF:FF:FF",
    ];
    assert_eq!(toc(7_153, 7_168), second);
    let pma = q_blocks(&disc, -12_615, -12_585);
    assert_eq!(
        (pma[0].mode, pma[19].zero, pma[19].time, pma[20].point),
        (2, 9, Time::of(Unit(402)), 2)
    );
    assert_seamless(&disc, -11_615, 12_104 + 2_250);
    for border in [-150, 402, 7_152, 11_652] {
        assert_eq!(q_blocks(&disc, border - 1, border + 2).len(), 3);
        let levels = dump(&disc, border - 1, border + 2, "channel");
        assert_legal(&levels);
    }
}

#[test]
fn an_image_keeps_its_exact_length() {
    for count in [1, 299, 300] {
        let (memory, disc) = create(Recording::AtOnce);
        let written = append(&disc, count);
        close(&disc, Closing::Disc);
        assert_eq!(disc.recorded_end(), Lsn(count));
        let disc = reopen(&memory, disc);
        assert!(disc.is_finalized() && disc.is_at_once());
        assert_eq!(disc.recorded_end(), Lsn(count));
        assert_holds(&disc, &written);
        assert_legal(&dump(&disc, -152, 304, "channel"));
        assert!(
            dump(&disc, -152, 304, "sectors")
                .chunks(2352)
                .all(|sector| sector[15] == 1)
        );
        assert_eq!(
            q_blocks(&disc, 299, 301)
                .iter()
                .map(|q| (q.control, q.track))
                .collect::<Vec<_>>(),
            [(4, 1), (4, 0xAA)]
        );
        assert!(count != 299 || flaws(&disc).is_empty());
    }
}

#[test]
fn a_full_disc_takes_what_it_promised_and_still_closes() {
    let (memory, disc) = create(Recording::Sequential);
    commit(&disc, 1);
    // Debris far out stands for all that would lie before it.
    let section = dump(&disc, 0, 1, "channel");
    disc.file()
        .overwrite(disc.file().place(Unit(96_500)), &section);
    let disc = reopen(&memory, disc);
    let room = disc.room().sectors;
    let written = [disc.append(&data(Extent::new(Lsn(96_507), 200))).unwrap()];
    assert_eq!(written[0], Extent::new(Lsn(96_507), room));
    assert!(matches!(
        disc.append(&[0; SECTOR_BYTES]),
        Err(Error::Full(_))
    ));
    disc.commit().unwrap();
    assert!(matches!(
        disc.close(Closing::Session, &mut |_, _| {}),
        Err(Error::Full(_))
    ));
    close(&disc, Closing::Disc);
    let disc = reopen(&memory, disc);
    assert_eq!(
        (disc.room().sectors, disc.confirmed_end()),
        (0, Lsn(96_596))
    );
    assert_holds(&disc, &written);
}
