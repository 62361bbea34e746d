//! A disc in memory, with the checks that most tests make of it.

use super::*;
use crate::testing::fact;

/// A disc, and what was appended to it.
pub(super) struct Rig {
    pub memory: Memory,
    pub disc: Disc,
    pub written: Vec<(Extent, Arc<[u8]>)>,
}

impl Rig {
    pub fn new(kind: Kind, recording: Recording) -> Self {
        let memory = Memory::default();
        let disc = Disc::create_on(memory.clone(), kind, recording).unwrap();
        Self {
            memory,
            disc,
            written: Vec::new(),
        }
    }

    pub fn with_commits(kind: Kind, sizes: &[u32]) -> Self {
        let mut rig = Self::new(kind, Recording::Sequential);
        sizes.iter().for_each(|&sectors| rig.commit(sectors));
        rig
    }

    pub fn on(memory: Memory, written: &[(Extent, Arc<[u8]>)]) -> Self {
        let disc = Disc::open_on(memory.clone(), Access::Write).unwrap();
        Self {
            memory,
            disc,
            written: written.to_vec(),
        }
    }

    pub fn reopen(self) -> Self {
        self.disc.sync().unwrap();
        Self::on(self.memory.copy(), &self.written)
    }

    pub fn append(&mut self, sectors: u32) {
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

    pub fn commit(&mut self, sectors: u32) {
        self.append(sectors);
        self.disc.commit().unwrap();
        self.disc.sync().unwrap();
    }

    pub fn close(&self, closing: Closing) {
        self.disc
            .close(closing, &mut |done, total| assert!(done <= total))
            .unwrap();
    }

    pub fn end(&self) -> Lsn {
        self.written.last().unwrap().0.end()
    }

    pub fn read(&self, extent: Extent) -> Result<Vec<u8>> {
        let mut bytes = vec![0; extent.count as usize * SECTOR_BYTES];
        self.disc.read(extent.first, &mut bytes).map(|()| bytes)
    }

    pub fn dump(&self, units: Units, stage: &str) -> Vec<u8> {
        let mut bytes = Vec::new();
        self.disc.dump(units, stage, &mut bytes).unwrap();
        bytes
    }

    /// The first byte of the ID of each sector.
    pub fn sector_information(&self, unit: Unit) -> Vec<u8> {
        self.dump(Units::new(unit, 1), "frames")
            .into_iter()
            .step_by(2064)
            .collect()
    }

    pub fn rmd(&self) -> (Unit, Rmd) {
        let zones = Zones::of(self.disc.kind());
        let unit =
            zones.rmd_blocks().first + (self.disc.status().unwrap().management_used as u32 - 1);
        (
            unit,
            Rmd::parse(&self.dump(Units::new(unit, 1), "user"), zones).unwrap(),
        )
    }

    pub fn fact(&self, key: &str) -> Value {
        fact(&self.disc, key)
    }

    pub fn overwrite(&self, unit: Unit, offset: u64, bytes: &[u8]) {
        self.disc
            .file()
            .overwrite(self.disc.file().place(unit) + offset, bytes);
    }

    pub fn assert_reads(&self) {
        for (extent, bytes) in &self.written {
            assert!(self.read(*extent).unwrap() == **bytes, "{extent:?}");
        }
    }

    /// Everything reads, and no block in use is worse than `worst`.
    pub fn assert_sound(&self, worst: Condition) {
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
    pub fn assert_seamless(&self, units: Units) {
        let levels = self.dump(units, "channel");
        assert_legal_runs(&levels);
        assert!(peak_dsv(&levels) <= 80, "{}", peak_dsv(&levels));
    }
}
