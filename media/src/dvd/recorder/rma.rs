//! The Power Calibration Area (28.2) and the Recording Management Area (28.3).

use super::track::{Ending, Opening, Take, Track};
use crate::disc_file::Stretch;
use crate::dvd::codec::Label;
use crate::dvd::data_frame::Zone;
use crate::dvd::rmd::{Map, Phase, Rmd};
use crate::dvd::zones::Zones;
use crate::dvd::{BLOCK_BYTES, BLOCK_LEVELS};
use crate::{Area, Error, Lsn, Result, SECTOR_BYTES, Unit, Units};

/// A mark and a space each of 3T, 4T, 6T and 11T.
const TEST_PATTERN: [u8; 6] = [0xE3, 0xC3, 0xF0, 0x3F, 0xF8, 0x00];
const VENDOR_ID: &[u8] = b"burnfs";

/// The links in the Data Zone. Those since the last RMD are counted only when needed.
#[derive(Clone, Copy, Default)]
pub(super) struct Links {
    pub counted: u32,
    pub uncounted: Units,
}

impl Links {
    pub fn count(&mut self, track: &Track) -> Result<u32> {
        let mut count = self.counted;
        for unit in self.uncounted.iter() {
            let ends_here = track.id(unit, 15)?.is_some_and(|id| id.before_link);
            count = count.saturating_add(ends_here.into());
        }
        *self = Self {
            counted: count,
            uncounted: Units::default(),
        };
        Ok(count)
    }
}

pub(super) struct Rma {
    blocks: Units,
    /// Where the next RMD goes.
    next: Unit,
    /// The Main Data of the RMD in force.
    pub current: Vec<u8>,
    /// The end of the last commit that it knows.
    pub checkpoint: Lsn,
    pub links: Links,
    pub calibrations: u32,
    /// Whether the power has been calibrated since the disc was loaded.
    is_calibrated: bool,
    spoiled: Vec<Unit>,
}

impl Rma {
    fn empty(track: &Track) -> Self {
        let blocks = track.zones.rmd_blocks();
        Self {
            blocks,
            next: blocks.first,
            current: Vec::new(),
            checkpoint: Lsn(0),
            links: Links::default(),
            calibrations: 0,
            is_calibrated: false,
            spoiled: Vec::new(),
        }
    }

    /// Records the RMA Lead-in (table 17) and the first RMD.
    pub fn format(track: &Track, map: &Map) -> Result<Self> {
        let mut block = vec![0; BLOCK_BYTES];
        for unit in block[BLOCK_BYTES / 2..].chunks_mut(SECTOR_BYTES) {
            unit[..VENDOR_ID.len()].copy_from_slice(VENDOR_ID);
            unit[88..104].copy_from_slice(&track.file.id());
        }
        record_block(track, track.zones.rma_lead_in(), Opening::fresh(), &block);
        let mut rma = Self::empty(track);
        rma.record(track, map)?;
        Ok(rma)
    }

    /// Finds the newest RMD that can be read, and says how many after it cannot.
    pub fn open(track: &Track) -> Result<(Self, Option<Map>, u32)> {
        let mut rma = Self::empty(track);
        if let Some(last) = track.file.last_marked(rma.blocks)? {
            rma.next = last + u32::from(!track.is_blank_after_splice(last)?);
        }
        let mut unreadable = Vec::new();
        let mut map = None;
        for unit in rma.used().iter().rev() {
            if let Some((rmd, block)) = read_rmd(track, unit)? {
                rma.spoiled = rmd.spoiled.clone();
                map = Some(rma.adopt(rmd, block));
                break;
            }
            unreadable.push(unit);
        }
        rma.spoiled.extend(&unreadable);
        Ok((rma, map, unreadable.len() as u32))
    }

    /// Puts an RMD, or a copy of one, in force.
    pub fn adopt(&mut self, rmd: Rmd, block: Vec<u8>) -> Map {
        self.current = block;
        self.checkpoint = rmd.map.confirmed_end;
        self.links.counted = rmd.links;
        self.calibrations = rmd.calibrations;
        rmd.map
    }

    pub fn used(&self) -> Units {
        Units::between(self.blocks.first, self.next)
    }

    pub fn left(&self) -> u32 {
        self.blocks.end() - self.next
    }

    /// Whether the RMD in force says that the disc is finalized.
    pub fn knows_finalized(&self, zones: Zones) -> bool {
        Rmd::parse(&self.current, zones).is_some_and(|rmd| rmd.map.phase == Phase::Finalized)
    }

    /// What each RMD block so far is for.
    pub fn areas(&self) -> impl Iterator<Item = (Units, Area)> {
        self.used().iter().map(|unit| {
            let is_spoiled = self.spoiled.contains(&unit);
            (
                Units::new(unit, 1),
                if is_spoiled {
                    Area::Abandoned
                } else {
                    Area::Management
                },
            )
        })
    }

    /// Records an RMD between two barriers, so that all it tells of is on the disc before it.
    pub fn record(&mut self, track: &Track, map: &Map) -> Result<()> {
        if self.left() == 0 {
            return Err(Error::Full("recording management area"));
        }
        let opening = track.following(self.next)?;
        let links = self.links.count(track)?;
        self.calibrate(track)?;
        let rmd = Rmd {
            map: map.clone(),
            links,
            calibrations: self.calibrations,
            spoiled: self.spoiled.clone(),
        };
        let block = rmd.to_block(track.zones, track.file.id());
        track.barrier();
        record_block(track, self.next, opening, &block);
        track.barrier();
        self.next = self.next + 1;
        self.adopt(rmd, block);
        Ok(())
    }

    /// Once after loading, writes a test pattern in the next blank sector from the outside in.
    fn calibrate(&mut self, track: &Track) -> Result<()> {
        const LENGTH: usize = BLOCK_LEVELS / 16;
        let pca = track.zones.pca();
        while !self.is_calibrated && self.calibrations < 16 * pca.count {
            self.calibrations += 1;
            let place = track.file.place(pca.end()) - u64::from(self.calibrations) * LENGTH as u64;
            if track.file.is_blank(place, LENGTH)? {
                let mut pattern = Stretch::blank(place, LENGTH);
                pattern.as_chunks_mut().0.fill(TEST_PATTERN);
                track.file.record(pattern);
                self.is_calibrated = true;
            }
        }
        Ok(())
    }
}

/// Records one block of the RMA, which ends in a 2 KB link.
fn record_block(track: &Track, unit: Unit, opening: Opening, block: &[u8]) {
    let mut take = Take::new(unit, 1, opening);
    take.push(Label::ending(Zone::LeadIn, 15), block);
    take.ending = Ending::Link(Zone::LeadIn);
    track.record(take);
}

/// The RMD in `unit` and its Main Data, if that reads whole and makes sense.
pub(super) fn read_rmd(track: &Track, unit: Unit) -> Result<Option<(Rmd, Vec<u8>)>> {
    let block = track.decode(unit)?;
    let rmd = Rmd::parse(&block.user, track.zones).filter(|_| block.is_whole());
    Ok(rmd.map(|rmd| (rmd, block.user)))
}
