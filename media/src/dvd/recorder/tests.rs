//! Tests of the recorder, through a [`Disc`] in memory.

use std::sync::Arc;

use proptest::prelude::*;

use super::*;
use crate::bits::peak_dsv;
use crate::dvd::BLOCK_BYTES;
use crate::dvd::control_data::Pfi;
use crate::dvd::rmd::Rmd;
use crate::dvd::tests::assert_legal_runs;
use crate::dvd::zones::{Zones, psn_of};
use crate::testing::{Memory, proptest_config, random_bytes};
use crate::{Access, Condition, Disc, Kind, Value};

const KINDS: [Kind; 4] = [Kind::DvdR, Kind::DvdR395, Kind::DvdR146, Kind::DvdR123];

/// A disc, and what was appended to it.
struct Bench {
    memory: Memory,
    disc: Disc,
    written: Vec<(Extent, Arc<[u8]>)>,
}

impl Bench {
    fn new(kind: Kind, recording: Recording) -> Self {
        let memory = Memory::default();
        let disc = Disc::create_on(memory.clone(), kind, recording).unwrap();
        Self {
            memory,
            disc,
            written: Vec::new(),
        }
    }

    fn with_commits(kind: Kind, sizes: &[u32]) -> Self {
        let mut bench = Self::new(kind, Recording::Sequential);
        sizes.iter().for_each(|&sectors| bench.commit(sectors));
        bench
    }

    fn on(memory: Memory, written: &[(Extent, Arc<[u8]>)]) -> Self {
        let disc = Disc::open_on(memory.clone(), Access::Write).unwrap();
        Self {
            memory,
            disc,
            written: written.to_vec(),
        }
    }

    fn reopen(self) -> Self {
        self.disc.sync().unwrap();
        Self::on(self.memory.copy(), &self.written)
    }

    fn append(&mut self, sectors: u32) {
        let bytes = random_bytes(self.written.len() as u64, sectors as usize * SECTOR_BYTES);
        let mut rest = &bytes[..];
        while !rest.is_empty() {
            let next = self.disc.next_writable().unwrap();
            let extent = self.disc.append(rest).unwrap();
            assert_eq!(extent.first, next);
            let taken = rest
                .split_off(..extent.count as usize * SECTOR_BYTES)
                .unwrap();
            self.written.push((extent, taken.into()));
        }
    }

    fn commit(&mut self, sectors: u32) {
        self.append(sectors);
        self.disc.commit().unwrap();
        self.disc.sync().unwrap();
    }

    fn close(&self, closing: Closing) {
        self.disc
            .close(closing, &mut |done, total| assert!(done <= total))
            .unwrap();
    }

    fn end(&self) -> Lsn {
        self.written.last().unwrap().0.end()
    }

    fn read(&self, extent: Extent) -> Result<Vec<u8>> {
        let mut bytes = vec![0; extent.count as usize * SECTOR_BYTES];
        self.disc.read(extent.first, &mut bytes).map(|()| bytes)
    }

    fn dump(&self, units: Units, stage: &str) -> Vec<u8> {
        let mut bytes = Vec::new();
        self.disc.dump(units, stage, &mut bytes).unwrap();
        bytes
    }

    /// The first byte of the ID of each sector.
    fn sector_information(&self, unit: Unit) -> Vec<u8> {
        self.dump(Units::new(unit, 1), "frames")
            .into_iter()
            .step_by(2064)
            .collect()
    }

    fn rmd(&self) -> (Unit, Rmd) {
        let zones = Zones::of(self.disc.kind());
        let unit =
            zones.rmd_blocks().first + (self.disc.status().unwrap().management_used as u32 - 1);
        (
            unit,
            Rmd::parse(&self.dump(Units::new(unit, 1), "user"), zones).unwrap(),
        )
    }

    fn fact(&self, key: &str) -> Value {
        let facts = self.disc.status().unwrap().facts;
        facts
            .into_iter()
            .find(|fact| fact.key == key)
            .unwrap()
            .value
    }

    fn overwrite(&self, unit: Unit, offset: u64, bytes: &[u8]) {
        self.disc
            .file()
            .overwrite(self.disc.file().place(unit) + offset, bytes);
    }

    fn assert_reads(&self) {
        for (extent, bytes) in &self.written {
            assert!(self.read(*extent).unwrap() == **bytes, "{extent:?}");
        }
    }

    /// Everything reads, and no block in use is worse than `worst`.
    fn assert_sound(&self, worst: Condition) {
        self.assert_reads();
        let mut last = Unit(i32::MIN);
        let mut check = |finding: Finding| {
            assert!(std::mem::replace(&mut last, finding.unit) < finding.unit);
            let is_fine = [Condition::Clean, worst].contains(&finding.condition);
            assert!(is_fine || finding.area == Area::Abandoned, "{finding:?}");
        };
        self.disc.survey(&mut check, &mut |_, _| ()).unwrap();
    }

    /// The channel bits of `units` are one legal stream.
    fn assert_seamless(&self, units: Units) {
        let levels = self.dump(units, "channel");
        assert_legal_runs(&levels);
        assert!(peak_dsv(&levels) <= 80, "{}", peak_dsv(&levels));
    }
}

#[test]
fn links_follow_clause_23() {
    for (kind, splice) in [(Kind::DvdR, 36), (Kind::DvdR395, 362)] {
        let mut bench = Bench::with_commits(kind, &[19]);
        assert_eq!(bench.sector_information(Unit(0)), [0; 16]);
        assert_eq!(bench.sector_information(Unit(1))[..4], [0, 0, 2, 2]);
        let link = bench.dump(Units::new(Unit(2), 1), "channel");
        assert!((splice - 1..=splice).contains(&crate::bits::marked_length(&link)));

        bench.commit(15);
        assert_eq!(bench.written[1].0, Extent::new(Lsn(33), 15));
        assert_eq!(bench.sector_information(Unit(2))[13..], [0, 0, 2]);
        bench.disc.set_link(Link::Block).unwrap();
        bench.commit(1);
        assert_eq!(bench.written[2].0.first, Lsn(64));
        let types = bench.sector_information(Unit(3));
        assert_eq!((types[0], &types[1..15], types[15]), (0, &[2; 14][..], 0));
        assert_eq!(
            bench.read(Extent::new(Lsn(19), 14)).unwrap(),
            [0; 14 * SECTOR_BYTES]
        );
        bench.assert_sound(Condition::Clean);
    }
}

#[test]
fn many_mounts_are_one_stream_and_spare_the_rma() {
    let mut bench = Bench::with_commits(Kind::DvdR395, &[300]);
    for mount in 0..200 {
        bench.disc.eject().unwrap();
        bench = bench.reopen();
        assert_eq!(
            (bench.disc.recorded_end(), bench.disc.notices()),
            (bench.end(), vec![])
        );
        bench.commit(1 + mount % 20);
    }
    (0..1100).for_each(|_| bench.commit(3));
    assert!(bench.disc.status().unwrap().management_used <= 12);
    bench = bench.reopen();
    assert!(bench.memory.bytes_read() < 16 << 20);
    assert_eq!(bench.fact("links"), Value::Number(1301));
    bench.assert_seamless(Units::between(Unit(0), unit_from(bench.end())));
    bench.assert_sound(Condition::Clean);
}

#[test]
fn uncommitted_sectors_read_and_then_are_debris() {
    let mut bench = Bench::with_commits(Kind::DvdR, &[5]);
    bench.append(1200);
    bench.assert_reads();
    let beyond = bench.read(Extent::new(Lsn(bench.end().0 - 1), 3));
    assert!(
        matches!(beyond, Err(Error::Unrecorded(extent)) if extent == Extent::new(bench.end(), 2))
    );

    bench.written.truncate(1);
    let mut bench = bench.reopen();
    assert_eq!(bench.disc.notices(), [Notice::Debris(64)]);
    assert!(matches!(
        bench.read(Extent::new(Lsn(17), 1)),
        Err(Error::Unrecorded(_))
    ));
    bench.commit(40);
    let bench = bench.reopen();
    assert_eq!(
        (bench.disc.recorded_end(), bench.disc.notices()),
        (bench.end(), vec![])
    );
    bench.assert_sound(Condition::Clean);
}

#[test]
fn spoiled_blocks_are_skipped() {
    for spoiled in [&[1][..], &[2], &[4, 7, 9, 40]] {
        let bench = Bench::with_commits(Kind::DvdR, &[5]);
        for &unit in spoiled {
            bench.overwrite(Unit(unit), 9000, &random_bytes(1, 40_000));
        }
        let mut bench = bench.reopen();
        assert_eq!(
            (bench.disc.recorded_end(), bench.disc.notices()),
            (Lsn(5), vec![])
        );
        let room = bench.disc.room().sectors;
        bench.commit(700);
        assert!(bench.disc.room().sectors + 700 >= room);
        bench.assert_sound(Condition::Clean);
        bench.overwrite(unit_from(bench.end()) + 3, 9000, &random_bytes(1, 40_000));
        bench.close(Closing::Disc);
        bench.reopen().assert_sound(Condition::Clean);
    }
}

#[test]
fn a_finalized_disc_is_one_stream_from_lead_in_to_lead_out() {
    for kind in KINDS {
        let bench = Bench::with_commits(kind, &[40, 3]);
        bench.close(Closing::Disc);
        let bench = bench.reopen();
        assert!(matches!(
            bench.disc.append(&[0; SECTOR_BYTES]),
            Err(Error::Finalized)
        ));
        assert_eq!(
            (bench.disc.recorded_end(), bench.disc.session_starts()),
            (Lsn(52), vec![Lsn(0)])
        );
        bench.assert_sound(Condition::Clean);

        let (zones, (unit, rmd)) = (Zones::of(kind), bench.rmd());
        assert_eq!(
            bench.dump(Units::new(unit, 1), "user")[2048..2051],
            [0, 1, 3]
        );
        let lead_out = rmd.map.lead_out.unwrap();
        bench.assert_seamless(Units::between(
            closing::lead_in(&rmd.map, zones).first,
            lead_out.end(),
        ));
        bench.assert_seamless(Units::between(zones.rma_lead_in(), unit + 1));
        assert_eq!(bench.sector_information(lead_out.first), [8; 16]);
        assert_eq!(bench.sector_information(zones::CONTROL_DATA.first), [4; 16]);
        let pfi = Pfi::parse(
            &bench.dump(Units::new(zones.recorded_pfi().first, 1), "user"),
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
    let mut bench = Bench::with_commits(Kind::DvdR123, &[40]);
    for _ in 0..2 {
        bench.close(Closing::Session);
        bench = bench.reopen();
        assert_eq!(
            (bench.disc.recorded_end(), bench.disc.notices()),
            (bench.end(), vec![])
        );
        bench.close(Closing::Session);
        bench.commit(20);
    }
    let starts = [0, 16 * (4 + 1024), 16 * (4 + 1024 + 3 + 192)].map(Lsn);
    assert_eq!(bench.disc.session_starts(), starts);
    bench.assert_sound(Condition::Clean);
    bench.close(Closing::Disc);
    let (last, rmd) = bench.rmd();
    bench.assert_seamless(Units::between(Unit(-2), rmd.map.lead_out.unwrap().end()));

    let first = Zones::of(Kind::DvdR123).rmd_blocks().first;
    for unit in Units::between(first, last + 2).iter().rev() {
        bench.overwrite(unit, 0, &[0; BLOCK_LEVELS]);
        bench = bench.reopen();
        assert!(bench.disc.is_finalized());
        assert_eq!(
            (bench.disc.recorded_end(), bench.disc.session_starts()),
            (bench.end(), starts.to_vec())
        );
    }
    bench.assert_sound(Condition::Clean);
}

#[test]
fn an_image_has_no_links_and_keeps_its_length() {
    let mut bench = Bench::new(Kind::DvdR395, Recording::AtOnce);
    bench.append(1000);
    bench.append(3);
    bench.close(Closing::Disc);
    let (last, _) = bench.rmd();
    for unit in [last + 1, last, before(last, 1)] {
        bench.overwrite(unit, 0, &[0; BLOCK_LEVELS]);
        bench = bench.reopen();
        assert!(bench.disc.is_finalized() && bench.disc.is_at_once());
        assert_eq!(bench.disc.recorded_end(), Lsn(1003));
    }
    bench.assert_sound(Condition::Clean);
    bench.assert_seamless(Units::new(Unit(-10), 100));
    assert_eq!(
        [-1, 62, 63].map(|unit| bench.sector_information(Unit(unit))[14]),
        [4, 0, 8]
    );
}

#[test]
fn a_lost_last_commit_never_passes_in_silence() {
    let bench = Bench::with_commits(Kind::DvdR, &[40, 3]);
    bench.overwrite(Unit(3), 0, &[0; BLOCK_LEVELS + 36]);
    assert_eq!(bench.reopen().disc.notices(), [Notice::Debris(1)]);

    // With a later recording after it, the commit is known to have been completed.
    let mut bench = Bench::with_commits(Kind::DvdR, &[40, 3]);
    bench.append(600);
    bench.overwrite(Unit(3), 0, &[0; BLOCK_LEVELS / 2]);
    let bench = bench.reopen();
    assert!(bench.disc.confirmed_end() > Lsn(48));
    assert!(matches!(
        bench.read(Extent::new(Lsn(49), 3)),
        Err(Error::Unreadable(_))
    ));
}

#[test]
fn damage_inside_is_not_the_end() {
    let bench = Bench::with_commits(Kind::DvdR, &[100, 100]);
    bench.overwrite(Unit(2), 0, &vec![0; 6 * BLOCK_LEVELS]);
    let bench = bench.reopen();
    assert_eq!(
        (bench.disc.recorded_end(), bench.disc.notices()),
        (bench.end(), vec![])
    );
    let lost = bench.read(Extent::new(Lsn(0), 200));
    assert!(matches!(lost, Err(Error::Unreadable(extent)) if extent == Extent::new(Lsn(32), 96)));
}

#[test]
fn a_power_cut_keeps_every_synced_commit() {
    let mut bench = Bench::with_commits(Kind::DvdR395, &[20]).reopen();
    let mut synced = vec![0];
    for sectors in [3, 600, 16] {
        bench.commit(sectors);
        synced.push(bench.memory.steps());
    }
    bench.disc.eject().unwrap();
    for (steps, memory) in (0..4).flat_map(|seed| bench.memory.crashes(seed)) {
        let durable = synced.iter().filter(|&&at| at <= steps).count();
        let mut after = Bench::on(memory, &bench.written[..durable]);
        assert!(after.disc.confirmed_end() >= after.end());
        after.assert_sound(Condition::Corrected);
        after.commit(20);
        for (_, memory) in after.memory.crashes(steps as u64).step_by(3) {
            let mut again = Bench::on(memory, &bench.written[..durable]);
            again.commit(1);
            again.reopen().assert_sound(Condition::Corrected);
        }
    }
}

#[test]
fn an_interrupted_closing_goes_on_or_is_finished() {
    let bench = Bench::with_commits(Kind::DvdR395, &[20]).reopen();
    bench.close(Closing::Disc);
    let steps = bench.memory.steps();
    let chosen = |(step, _): &(usize, Memory)| step % 5 == 0 || *step < 8 || *step + 20 > steps;
    for (step, memory) in bench.memory.crashes(1).filter(chosen) {
        let mut after = Bench::on(memory, &bench.written);
        if !after.disc.is_finalized() {
            if step % 2 == 0 {
                after.commit(5);
            }
            after.close(Closing::Disc);
        }
        let after = after.reopen();
        assert!(after.disc.is_finalized());
        after.assert_sound(Condition::Corrected);
    }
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

    let mut bench = Bench::on(memory, &[]);
    assert_eq!(bench.disc.room().sectors, 64);
    bench.commit(64);
    assert!(matches!(
        bench.disc.append(&[0; SECTOR_BYTES]),
        Err(Error::Full(_))
    ));
    assert!(matches!(
        bench.disc.close(Closing::Session, &mut |_, _| ()),
        Err(Error::Invalid(_))
    ));
    bench.close(Closing::Disc);
    assert!(bench.rmd().1.map.lead_out.unwrap().first <= zones.data().end());
    bench.assert_sound(Condition::Clean);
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
