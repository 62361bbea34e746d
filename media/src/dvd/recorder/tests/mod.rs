//! Tests of the recorder, through a [`Disc`] in memory.

mod crashes;
mod rig;

use proptest::prelude::*;

use self::rig::Rig;
use super::*;
use crate::bits::peak_dsv;
use crate::dvd::BLOCK_BYTES;
use crate::dvd::control_data::Pfi;
use crate::dvd::rmd::Rmd;
use crate::dvd::tests::assert_legal_runs;
use crate::dvd::zones::{Zones, psn_of};
use crate::testing::{Memory, proptest_config, random_bytes};
use crate::{Access, Condition, Disc, Kind, Storage, Value};

const KINDS: [Kind; 4] = [Kind::DvdR, Kind::DvdR395, Kind::DvdR146, Kind::DvdR123];

#[test]
fn links_follow_clause_23() {
    for (kind, splice) in [(Kind::DvdR, 36), (Kind::DvdR395, 362)] {
        let mut rig = Rig::with_commits(kind, &[19]);
        assert_eq!(rig.sector_information(Unit(0)), [0; 16]);
        assert_eq!(rig.sector_information(Unit(1))[..4], [0, 0, 2, 2]);
        let link = rig.dump(Units::new(Unit(2), 1), "channel");
        assert!((splice - 1..=splice).contains(&crate::bits::marked_length(&link)));

        rig.commit(15);
        assert_eq!(rig.written[1].0, Extent::new(Lsn(33), 15));
        assert_eq!(rig.sector_information(Unit(2))[13..], [0, 0, 2]);
        rig.disc.set_link(Link::Block).unwrap();
        rig.commit(1);
        assert_eq!(rig.written[2].0.first, Lsn(64));
        let types = rig.sector_information(Unit(3));
        assert_eq!((types[0], &types[1..15], types[15]), (0, &[2; 14][..], 0));
        assert_eq!(
            rig.read(Extent::new(Lsn(19), 14)).unwrap(),
            [0; 14 * SECTOR_BYTES]
        );
        rig.assert_sound(Condition::Clean);
    }
}

#[test]
fn many_mounts_are_one_stream_and_spare_the_rma() {
    let mut rig = Rig::with_commits(Kind::DvdR395, &[300]);
    for mount in 0..200 {
        rig.disc.eject().unwrap();
        rig = rig.reopen();
        assert_eq!(
            (rig.disc.recorded_end(), rig.disc.notices()),
            (rig.end(), vec![])
        );
        rig.commit(1 + mount % 20);
    }
    (0..1100).for_each(|_| rig.commit(3));
    assert!(rig.disc.status().unwrap().management_used <= 12);
    rig = rig.reopen();
    assert!(rig.memory.bytes_read() < 16 << 20);
    assert_eq!(rig.fact("links"), Value::Number(1301));
    rig.assert_seamless(Units::between(Unit(0), unit_from(rig.end())));
    rig.assert_sound(Condition::Clean);
}

#[test]
fn uncommitted_sectors_read_and_then_are_debris() {
    let mut rig = Rig::with_commits(Kind::DvdR, &[5]);
    rig.append(1200);
    rig.assert_reads();
    let beyond = rig.read(Extent::new(Lsn(rig.end().0 - 1), 3));
    assert!(
        matches!(beyond, Err(Error::Unrecorded(extent)) if extent == Extent::new(rig.end(), 2))
    );

    rig.written.truncate(1);
    let mut rig = rig.reopen();
    assert_eq!(rig.disc.notices(), [Notice::Debris(64)]);
    assert!(rig.read(Extent::new(Lsn(17), 1)).is_ok());
    rig.commit(40);
    let rig = rig.reopen();
    assert!(matches!(
        rig.read(Extent::new(Lsn(17), 1)),
        Err(Error::Unrecorded(_))
    ));
    assert_eq!(
        (rig.disc.recorded_end(), rig.disc.notices()),
        (rig.end(), vec![])
    );
    rig.assert_sound(Condition::Clean);
}

#[test]
fn spoiled_blocks_are_skipped() {
    for spoiled in [&[1][..], &[2], &[4, 7, 9, 40]] {
        let rig = Rig::with_commits(Kind::DvdR, &[5]);
        for &unit in spoiled {
            rig.overwrite(Unit(unit), 9000, &random_bytes(1, 40_000));
        }
        let mut rig = rig.reopen();
        assert_eq!(
            (rig.disc.recorded_end(), rig.disc.notices()),
            (Lsn(5), vec![])
        );
        let room = rig.disc.room().sectors;
        rig.commit(700);
        assert!(rig.disc.room().sectors + 700 >= room);
        rig.assert_sound(Condition::Clean);
        rig.overwrite(unit_from(rig.end()) + 3, 9000, &random_bytes(1, 40_000));
        rig.close(Closing::Disc);
        rig.reopen().assert_sound(Condition::Clean);
    }
}

#[test]
fn a_finalized_disc_is_one_stream_from_lead_in_to_lead_out() {
    for kind in KINDS {
        let rig = Rig::with_commits(kind, &[40, 3]);
        rig.close(Closing::Disc);
        let rig = rig.reopen();
        assert!(matches!(
            rig.disc.append(&[0; SECTOR_BYTES]),
            Err(Error::Finalized)
        ));
        assert_eq!(
            (rig.disc.recorded_end(), rig.disc.session_starts()),
            (Lsn(52), vec![Lsn(0)])
        );
        rig.assert_sound(Condition::Clean);

        let (zones, (unit, rmd)) = (Zones::of(kind), rig.rmd());
        assert_eq!(rig.dump(Units::new(unit, 1), "user")[2048..2051], [0, 1, 3]);
        let lead_out = rmd.map.lead_out.unwrap();
        rig.assert_seamless(Units::between(
            filler::lead_in(&rmd.map, zones).first,
            lead_out.end(),
        ));
        rig.assert_seamless(Units::between(zones.rma_lead_in(), unit + 1));
        assert_eq!(rig.sector_information(lead_out.first), [8; 16]);
        assert_eq!(rig.sector_information(zones::CONTROL_DATA.first), [4; 16]);
        let pfi = Pfi::parse(
            &rig.dump(Units::new(zones.recorded_pfi().first, 1), "user"),
            zones,
        )
        .unwrap();
        assert_eq!(
            (pfi.last_sector.0, pfi.border_out),
            (0x03_0033, psn_of(Unit(5)))
        );
    }
}

#[test]
fn three_borders_are_one_stream_and_outlive_the_rma() {
    let mut rig = Rig::with_commits(Kind::DvdR123, &[40]);
    for _ in 0..2 {
        rig.close(Closing::Session);
        rig = rig.reopen();
        assert_eq!(
            (rig.disc.recorded_end(), rig.disc.notices()),
            (rig.end(), vec![])
        );
        rig.close(Closing::Session);
        rig.commit(20);
    }
    let starts = [0, 16 * (4 + 1024), 16 * (4 + 1024 + 3 + 192)].map(Lsn);
    assert_eq!(rig.disc.session_starts(), starts);
    rig.assert_sound(Condition::Clean);
    rig.close(Closing::Disc);
    let (last, rmd) = rig.rmd();
    rig.assert_seamless(Units::between(Unit(-2), rmd.map.lead_out.unwrap().end()));

    let first = Zones::of(Kind::DvdR123).rmd_blocks().first;
    for unit in Units::between(first, last + 2).iter().rev() {
        rig.overwrite(unit, 0, &[0; BLOCK_LEVELS]);
        rig = rig.reopen();
        assert!(rig.disc.is_finalized());
        assert_eq!(
            (rig.disc.recorded_end(), rig.disc.session_starts()),
            (rig.end(), starts.to_vec())
        );
    }
    rig.assert_sound(Condition::Clean);
}

#[test]
fn an_image_has_no_links_and_keeps_its_length() {
    let mut rig = Rig::new(Kind::DvdR395, Recording::AtOnce);
    rig.append(1000);
    rig.append(3);
    rig.close(Closing::Disc);
    let (last, _) = rig.rmd();
    for unit in [last + 1, last, before(last, 1)] {
        rig.overwrite(unit, 0, &[0; BLOCK_LEVELS]);
        rig = rig.reopen();
        assert!(rig.disc.is_finalized() && rig.disc.is_at_once());
        assert_eq!(rig.disc.recorded_end(), Lsn(1003));
    }
    rig.assert_sound(Condition::Clean);
    rig.assert_seamless(Units::new(Unit(-10), 100));
    assert_eq!(
        [-1, 62, 63].map(|unit| rig.sector_information(Unit(unit))[14]),
        [4, 0, 8]
    );
}

#[test]
fn a_full_disc_takes_what_it_promised_and_closes() {
    // An RMD that puts the first RZone near the end saves recording the rest.
    let (memory, zones) = (Memory::default(), Zones::of(Kind::DvdR123));
    let track = Track::new(DiscFile::create(memory.clone(), zones.kind).unwrap());
    let mut map = Map::default();
    map.start_rzone(before(zones.data().end(), 100));
    Rma::format(&track, &map).unwrap();
    track.file.flush().unwrap();

    let mut rig = Rig::on(memory, &[]);
    assert_eq!(rig.disc.room().sectors, 64);
    rig.commit(64);
    assert!(matches!(
        rig.disc.append(&[0; SECTOR_BYTES]),
        Err(Error::Full(_))
    ));
    assert!(matches!(
        rig.disc.close(Closing::Session, &mut |_, _| ()),
        Err(Error::Invalid(_))
    ));
    rig.close(Closing::Disc);
    assert!(rig.rmd().1.map.lead_out.unwrap().first <= zones.data().end());
    rig.assert_sound(Condition::Clean);
}

#[test]
fn the_full_lead_out_reaches_the_radii_of_table_5() {
    let radius = |kind: Kind, start| {
        kind.locate(Zones::of(kind).lead_out_end(Unit(start)))
            .radius_mm
    };
    assert!((35.0..35.001).contains(&radius(Kind::DvdR, 10)));
    assert!((58.5..58.501).contains(&radius(Kind::DvdR, 143_000)));
    assert!((38.5..38.501).contains(&radius(Kind::DvdR123, 37_500)));
}

proptest! {
    #![proptest_config(proptest_config(150))]

    #[test]
    fn no_rmd_makes_the_recorder_panic(changes in prop::collection::vec((0..12usize, 0..4usize, any::<u8>()), 1..4)) {
        const PLACES: [usize; 12] = [2048, 4096, 6152, 6156, 6164, 6168, 7168, 8192, 10240, 10256, 10260, 10264];
        let (memory, zones) = (Memory::default(), Zones::of(Kind::DvdR395));
        let mut map = Map { open: Extent::new(Lsn(0), 20), ..Map::default() };
        map.borders.push(border::Border(Units::new(Unit(3), 96)));
        map.start_rzone(Unit(99));
        let mut block = Rmd { map, ..Rmd::default() }.to_block(zones, [0; 16]);
        for (place, offset, byte) in changes {
            block[PLACES[place] + offset] = byte >> (byte % 8);
        }
        let track = Track::new(DiscFile::create(memory.clone(), zones.kind).unwrap());
        let mut take = Take::new(zones.rmd_blocks().first, 1, track::Opening::fresh());
        take.push(crate::dvd::codec::Label::plain(crate::dvd::data_frame::Zone::LeadIn), &block[..BLOCK_BYTES]);
        track.record(take);
        track.file.flush().unwrap();

        let Ok(disc) = Disc::open_on(memory, Access::Write) else {
            prop_assert!(Rmd::parse(&block, zones).is_none());
            return Ok(());
        };
        disc.status().unwrap();
        prop_assert!(disc.session_starts().is_sorted());
        if let Ok(extent) = disc.append(&[7; SECTOR_BYTES]) {
            disc.commit().unwrap();
            let mut sector = [0; SECTOR_BYTES];
            disc.read(extent.first, &mut sector).unwrap();
            prop_assert_eq!(sector, [7; SECTOR_BYTES]);
        }
    }
}

mod vectors {
    use super::*;
    use crate::testing::vector;

    #[test]
    #[ignore = "needs the shared test vectors"]
    fn every_stage_of_a_dump_is_equal() {
        let rig = Rig::new(Kind::DvdR, Recording::Sequential);
        for sectors in [
            vec![0; 15 * BLOCK_BYTES],
            vector("dvd/mixed.user"),
            vec![0; BLOCK_BYTES],
        ] {
            rig.disc.append(&sectors).unwrap();
        }
        rig.disc.commit().unwrap();
        for stage in ["user", "frames", "scrambled", "recording"] {
            let dump = rig.dump(Units::new(Unit(15), 2), stage);
            assert!(dump == vector(&format!("dvd/mixed.{stage}")), "{stage}");
        }
        assert!(rig.dump(Units::new(Unit(0), 1), "recording") == vector("dvd/zero.recording"));
    }
}
