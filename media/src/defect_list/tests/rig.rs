//! A disc beside a plain array of sectors that says what it should hold.

use std::collections::BTreeMap;

use crate::defect_list::fields::Fields;
use crate::testing::{Memory, fact, random_bytes};
use crate::{
    Access, Area, Closing, Condition, Disc, Epoch, Error, Extent, Fact, Finding, Kind, Lsn,
    Recording, SECTOR_BYTES, Unit, Units, Value,
};

/// The sectors that [`Rig::formatted`] reserves.
pub(crate) const RESERVED: u32 = 4096;

/// The seed of each written sector's bytes.
type Array = BTreeMap<Lsn, u64>;

pub(crate) struct Rig {
    pub memory: Memory,
    pub disc: Disc,
    now: Array,
    /// The array at each commit, from the blank's on.
    commits: Vec<Array>,
    seeds: u64,
}

impl Rig {
    pub(crate) fn new(kind: Kind, recording: Recording) -> Self {
        let memory = Memory::default();
        Self::on(
            Disc::create_on(memory.clone(), kind, recording).unwrap(),
            memory,
        )
    }

    pub(crate) fn on(disc: Disc, memory: Memory) -> Self {
        Self {
            memory,
            disc,
            now: Array::new(),
            commits: vec![Array::new()],
            seeds: 0,
        }
    }

    /// As a file system starts a disc: a reserved range, a few sectors in it, and a commit.
    pub(crate) fn formatted(kind: Kind, recording: Recording) -> Self {
        let mut rig = Self::new(kind, recording);
        assert_eq!(
            rig.disc.reserve(RESERVED).unwrap(),
            Extent::new(Lsn(0), RESERVED)
        );
        rig.overwrite(32, 4);
        rig.overwrite(0, 1);
        rig.commit();
        rig
    }

    fn fresh(&mut self, count: u32) -> (u64, Vec<u8>) {
        let first = self.seeds;
        self.seeds += u64::from(count);
        let sectors = (first..self.seeds).map(|seed| random_bytes(seed, SECTOR_BYTES));
        (first, sectors.collect::<Vec<_>>().concat())
    }

    /// Returns the run that the last sector went to.
    pub(crate) fn append(&mut self, mut count: u32) -> Extent {
        loop {
            let (seed, sectors) = self.fresh(count);
            let promised = self.disc.next_writable().unwrap();
            let extent = self.disc.append(&sectors).unwrap();
            assert_eq!(extent.first, promised);
            for (lsn, seed) in extent.iter().zip(seed..) {
                assert_eq!(
                    self.now.insert(lsn, seed),
                    None,
                    "{lsn} was appended to twice"
                );
            }
            count -= extent.count;
            if count == 0 {
                return extent;
            }
        }
    }

    pub(crate) fn overwrite(&mut self, first: u32, count: u32) {
        let (seed, sectors) = self.fresh(count);
        self.disc.overwrite(Lsn(first), &sectors).unwrap();
        self.now
            .extend(Extent::new(Lsn(first), count).iter().zip(seed..));
    }

    /// What a small file with its fsync does.
    pub(crate) fn small_file(&mut self, number: u32) -> Extent {
        let data = self.append(3);
        self.overwrite(32, 2);
        self.overwrite(36 + number, 1);
        self.overwrite(0, 1);
        self.commit();
        data
    }

    pub(crate) fn commit(&mut self) {
        self.disc.commit().unwrap();
        self.disc.sync().unwrap();
        if self.disc.epoch().unwrap() > self.epoch() {
            self.commits.push(self.now.clone());
        }
        assert_eq!(self.disc.epoch().unwrap(), self.epoch());
        assert!(self.commits.last() == Some(&self.now));
    }

    pub(crate) fn epoch(&self) -> Epoch {
        Epoch(self.commits.len() as u64)
    }

    pub(crate) fn close(&self, closing: Closing) {
        self.disc.close(closing, &mut |_, _| {}).unwrap();
    }

    /// The disc in `memory`, with the array of whichever commit it opens at.
    pub(crate) fn opened(&self, memory: Memory) -> Self {
        let disc = Disc::open_on(memory.clone(), Access::Write).unwrap();
        let commits = self.commits[..disc.epoch().unwrap().0 as usize].to_vec();
        Self {
            memory,
            disc,
            now: commits[commits.len() - 1].clone(),
            commits,
            seeds: self.seeds,
        }
    }

    /// Opens the disc again as a killed process would leave it.
    pub(crate) fn reopened(&self) -> Self {
        self.disc.sync().unwrap();
        self.opened(self.memory.copy())
    }

    /// Unmounts and mounts.
    pub(crate) fn remount(&mut self) {
        self.commit();
        self.disc.eject().unwrap();
        let rig = self.reopened();
        assert_eq!(
            (rig.epoch(), rig.disc.notices()),
            (self.epoch(), Vec::new())
        );
        *self = rig;
    }

    /// Compares the disc with the array, at every sector that `other` or the array ever had.
    pub(crate) fn check_beside(&self, other: &Self) {
        compare(&self.now, &other.now, |first, sectors| {
            self.disc.read(first, sectors)
        });
        let written = self.disc.written();
        assert!(written.is_sorted_by(|a, b| a.end() <= b.first));
        assert!(
            self.now
                .keys()
                .all(|&lsn| written.iter().any(|run| run.contains(lsn)))
        );
    }

    pub(crate) fn check(&self) {
        self.check_beside(self);
    }

    pub(crate) fn check_epoch(&self, epoch: u64) {
        let read = |first, sectors: &mut [u8]| self.disc.read_as_of(Epoch(epoch), first, sectors);
        compare(&self.commits[epoch as usize], &self.now, read);
    }

    pub(crate) fn check_history(&self) {
        (0..self.epoch().0)
            .rev()
            .for_each(|epoch| self.check_epoch(epoch));
    }

    pub(crate) fn findings(&self) -> Vec<Finding> {
        let mut findings = Vec::new();
        self.disc
            .survey(&mut |finding| findings.push(finding), &mut |_, _| {})
            .unwrap();
        assert!(findings.is_sorted_by(|a, b| a.unit < b.unit));
        findings
    }

    /// The units that a survey calls lost, debris and spoiled ones aside.
    pub(crate) fn lost(&self) -> Vec<Finding> {
        let mut findings = self.findings();
        findings.retain(|f| f.condition == Condition::Lost && f.area != Area::Abandoned);
        findings
    }

    pub(crate) fn check_nothing_lost(&self) {
        let lost = self.lost();
        assert!(lost.is_empty(), "{lost:?}");
    }

    /// Leaves stray marks in the next `count` units.
    pub(crate) fn spoil(&self, count: u32) {
        self.disc.sync().unwrap();
        for unit in self.disc.recorder().next_in_line(count) {
            self.spoil_unit(unit);
        }
    }

    pub(crate) fn spoil_unit(&self, unit: Unit) {
        let file = self.disc.file();
        file.overwrite(file.place(unit), &random_bytes(7, file.unit_bytes() / 2));
    }

    /// Zeroes `units`. The disc must be opened again to forget them.
    pub(crate) fn wipe(&self, units: Units) {
        let file = self.disc.file();
        for unit in file.touched(units).into_iter().flat_map(Units::iter) {
            file.overwrite(file.place(unit), &vec![0; file.unit_bytes()]);
        }
    }

    pub(crate) fn unit_holding(&self, lsn: u32) -> Units {
        self.disc.units_holding(Extent::new(Lsn(lsn), 1))[0]
    }

    /// The rows of the defect list, but for those of abandoned units.
    pub(crate) fn replacements(&self) -> Vec<Vec<Fact>> {
        let Value::Table(mut rows) = self.disc.defect_list().unwrap().value else {
            panic!("the defect list is no table");
        };
        rows.retain(|row| row[0] != Fact::text("cause", "abandoned"));
        rows
    }

    pub(crate) fn fact(&self, key: &str) -> Value {
        fact(&self.disc, key)
    }
}

/// Sectors that only `others` has must be zeros or unrecorded.
fn compare(array: &Array, others: &Array, read: impl Fn(Lsn, &mut [u8]) -> crate::Result<()>) {
    let written: Vec<_> = array.iter().collect();
    for run in written.chunk_by(|a, b| *a.0 + 1 == *b.0) {
        let mut sectors = vec![0; run.len() * SECTOR_BYTES];
        read(*run[0].0, &mut sectors).unwrap();
        for (&(lsn, &seed), sector) in run.iter().zip(sectors.chunks(SECTOR_BYTES)) {
            assert!(
                sector == random_bytes(seed, SECTOR_BYTES),
                "sector {lsn} differs"
            );
        }
    }
    for &lsn in others.keys().filter(|lsn| !array.contains_key(lsn)) {
        let mut sector = [1; SECTOR_BYTES];
        match read(lsn, &mut sector) {
            Ok(()) => assert!(
                sector == [0; SECTOR_BYTES],
                "sector {lsn} was never written"
            ),
            Err(Error::Unrecorded(run)) => assert_eq!(run, Extent::new(lsn, 1)),
            Err(error) => panic!("{error}"),
        }
    }
}

/// A change to a 32-bit field, as a hostile disc might make it.
pub(crate) fn mutate(field: &mut [u8], random: &mut fastrand::Rng) {
    let old = field.u32_at(0);
    let near = old.wrapping_add(random.u32(..129)).wrapping_sub(64);
    let choices = [
        0,
        1,
        u32::MAX,
        u32::MAX >> 1,
        random.u32(..),
        old ^ 1 << random.u32(..32),
        near,
    ];
    field.put_u32(0, choices[random.usize(..choices.len())]);
}

/// Makes every kind of call on a hostile disc. Any may fail, but none may panic or hang.
pub(crate) fn exercise(memory: Memory, closes: bool) {
    let disc = Disc::open_on(memory, Access::Write).unwrap();
    let mut sectors = vec![0; 64 * SECTOR_BYTES];
    assert!(disc.room().sectors <= disc.layout().sectors);
    assert!(disc.written().is_sorted_by(|a, b| a.end() <= b.first));
    _ = (disc.status(), disc.defect_list(), disc.session_starts());
    for first in [0, 32, RESERVED, disc.recorded_end().0].map(Lsn) {
        _ = (
            disc.read(first, &mut sectors),
            disc.units_holding(Extent::new(first, 64)),
        );
        (0..4).for_each(|epoch| _ = disc.read_as_of(Epoch(epoch), first, &mut sectors));
    }
    for (units, area) in disc.recorder().recorded().unwrap().into_iter().take(6) {
        _ = disc
            .recorder()
            .inspect(Units::new(units.first, units.count.min(2)), area);
    }
    _ = (
        disc.append(&sectors),
        disc.overwrite(Lsn(30), &sectors),
        disc.reserve(50),
        disc.commit(),
    );
    if closes {
        _ = (
            disc.close(Closing::Session, &mut |_, _| {}),
            disc.close(Closing::Disc, &mut |_, _| {}),
        );
    }
    disc.sync().unwrap();
}
