//! Recording Management Data (28.3.2). Field 2, which is the user's, holds what the standard's
//! fields have no place for; `docs/dvd-r.md` lists its bytes.

use super::border::{Border, MOST_BLOCKS, SHORT_BLOCKS};
use super::zones::{self, DATA_START, Zones, lsn_of, psn_of, unit_at, unit_of};
use super::{BLOCK_BYTES, pre_pit};
use crate::address::Psn;
use crate::{Extent, Lsn, Medium, SECTOR_BYTES, Unit, Units};

/// Fields 4 to 12 have room for so many.
pub(super) const MOST_RZONES: usize = 2302;
pub(super) const MOST_BORDERS: usize = 512;

/// Where a field starts in the block, whose first sector is linking loss.
const fn field(number: usize) -> usize {
    (number + 1) * SECTOR_BYTES
}

const FORMAT: usize = field(0);
const DISK_STATUS: usize = field(0) + 2;
const DISK_ID: usize = field(0) + 4;
const PRE_PIT_COPY: usize = field(0) + 22;
const CALIBRATIONS: usize = field(1);
const CALIBRATION_ADDRESS: usize = field(1) + 80;
const SIGNATURE: usize = field(2);
const FLAGS: usize = field(2) + 8;
const CONFIRMED_END: usize = field(2) + 12;
const LINKS: usize = field(2) + 16;
const LEAD_OUT: usize = field(2) + 20;
const SPOILED: usize = field(2) + 32;
const BORDER_SIZES: usize = field(2) + 1024;
const BORDERS: usize = field(3);
const RZONE_COUNT: usize = field(4);
const RZONES: usize = field(4) + 16;

const SIGNATURE_TEXT: &[u8; 8] = b"burnfs\0\x01";
const WHOLE_LEAD_IN: u8 = 1;
const CLOSING: u8 = 2;
const FINALIZED: u8 = 4;

/// How far closing has come.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) enum Phase {
    #[default]
    Open,
    /// The last border, or the image recorded at once, is decided on but may not be all recorded.
    Closing,
    Finalized,
}

/// What lies where in the Information Zone.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(super) struct Map {
    pub at_once: bool,
    pub phase: Phase,
    /// The Complete RZones. None is empty, and each starts a block.
    pub complete: Vec<Extent>,
    /// What is recorded of the Invisible RZone.
    pub open: Extent,
    pub borders: Vec<Border>,
    /// Where the Lead-out Zone is, or is about to be.
    pub lead_out: Option<Units>,
    /// Whether the Initial Zone has its full size.
    pub whole_lead_in: bool,
    /// The sector after the last commit.
    pub confirmed_end: Lsn,
}

impl Map {
    /// The RZones that hold something.
    pub fn rzones(&self) -> impl DoubleEndedIterator<Item = Extent> {
        let open = Some(self.open).filter(|open| open.count > 0);
        self.complete.iter().copied().chain(open)
    }

    /// The first RZone that holds `lsn` or a later sector.
    pub fn rzone_from(&self, lsn: Lsn) -> Option<Extent> {
        let index = self.complete.partition_point(|rzone| rzone.end() <= lsn);
        let open = Some(self.open).filter(|open| open.count > 0 && lsn < open.end());
        self.complete.get(index).copied().or(open)
    }

    /// The sector after the last one of any RZone.
    pub fn end(&self) -> Lsn {
        self.rzones().next_back().map_or(Lsn(0), Extent::end)
    }

    /// The sector after the last one of any RZone before `border`.
    pub fn end_before(&self, border: Border) -> Lsn {
        let mut earlier = self
            .rzones()
            .filter(|rzone| rzone.first < lsn_of(border.0.first));
        earlier.next_back().map_or(Lsn(0), Extent::end)
    }

    /// Where the first RZone after `border` starts.
    pub fn start_after(&self, border: Border) -> Unit {
        let mut starts = self.complete.iter().map(|rzone| unit_of(rzone.first));
        starts
            .find(|&start| start > border.0.first)
            .unwrap_or(unit_of(self.open.first))
    }

    /// Whether nothing is recorded since the last border, or at all.
    pub fn is_border_empty(&self) -> bool {
        self.end()
            <= self
                .borders
                .last()
                .map_or(Lsn(0), |last| lsn_of(last.0.first))
    }

    /// Completes the Invisible RZone, or moves it if it is empty, so that it starts at `start`.
    pub fn start_rzone(&mut self, start: Unit) {
        let old = std::mem::replace(&mut self.open, Extent::new(lsn_of(start), 0));
        self.complete.extend(Some(old).filter(|old| old.count > 0));
    }

    /// Whether everything lies in rising order on the disc, as the rest of the code assumes.
    fn is_sound(&self, zones: Zones) -> bool {
        let rzones = self.rzones().map(zones::units_of);
        let mut parts: Vec<_> = rzones
            .chain(self.borders.iter().map(|border| border.0))
            .collect();
        parts.sort();
        let track = Units::between(Unit(0), Medium::Dvd.track().end());
        let on_track = |units: &Units| units.overlap(track) == Some(*units);
        let last = parts.last().map_or(Unit(0), |last| last.end());
        let after_data = self.borders.last().map_or(last, |border| border.out_end());
        parts.iter().chain(&self.lead_out).all(on_track)
            && parts.is_sorted_by(|a, b| a.end() <= b.first)
            && self.rzones().is_sorted()
            && self.borders.is_sorted_by_key(|border| border.0)
            && self
                .borders
                .iter()
                .all(|border| (SHORT_BLOCKS..=MOST_BLOCKS).contains(&border.0.count))
            && self.complete.iter().all(|rzone| rzone.count > 0)
            && self
                .complete
                .iter()
                .chain([&self.open])
                .all(|rzone| rzone.first.0 % 16 == 0)
            && track.contains(unit_of(self.open.first))
            && zones::unit_from(self.open.end()) >= last
            && self
                .lead_out
                .is_none_or(|lead_out| lead_out.first >= after_data)
            && self.end() <= lsn_of(zones.data().end())
            && self.confirmed_end <= self.end()
    }
}

/// One RMD block.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(super) struct Rmd {
    pub map: Map,
    /// Links up to the map's confirmed end.
    pub links: u32,
    /// Sectors of the Power Calibration Area that are used up.
    pub calibrations: u32,
    /// Earlier RMD blocks that an interrupted recording spoiled.
    pub spoiled: Vec<Unit>,
}

impl Rmd {
    /// The Main Data of the block.
    pub fn to_block(&self, zones: Zones, disk_id: [u8; 16]) -> Vec<u8> {
        let map = &self.map;
        let finalized = map.phase == Phase::Finalized;
        let mut block = vec![0; BLOCK_BYTES];
        for &unit in &self.spoiled {
            let index = (unit - zones.rmd_blocks().first) as usize;
            block[SPOILED + index / 8] |= 1 << (index % 8);
        }
        let mut put = |at: usize, bytes: &[u8]| block[at..at + bytes.len()].copy_from_slice(bytes);
        put(FORMAT, &[0, 1]);
        put(
            DISK_STATUS,
            &[if map.at_once {
                1
            } else {
                2 + u8::from(finalized)
            }],
        );
        put(DISK_ID, &disk_id);
        for (index, field) in pre_pit::fields(zones.kind).iter().enumerate() {
            put(PRE_PIT_COPY + 8 * index, field);
        }
        put(CALIBRATIONS, &self.calibrations.to_be_bytes());
        let calibrated = psn_of(zones.pca().end()).0 - self.calibrations;
        put(CALIBRATION_ADDRESS, &(calibrated / 16).to_be_bytes());

        put(SIGNATURE, SIGNATURE_TEXT);
        let phase = match map.phase {
            Phase::Open => 0,
            Phase::Closing => CLOSING,
            Phase::Finalized => FINALIZED,
        };
        put(
            FLAGS,
            &[phase | if map.whole_lead_in { WHOLE_LEAD_IN } else { 0 }],
        );
        put(CONFIRMED_END, &map.confirmed_end.0.to_be_bytes());
        put(LINKS, &self.links.to_be_bytes());
        if let Some(lead_out) = map.lead_out {
            put(LEAD_OUT, &psn_of(lead_out.first).0.to_be_bytes());
            put(LEAD_OUT + 4, &lead_out.count.to_be_bytes());
        }
        for (index, Border(zone)) in map.borders.iter().enumerate() {
            put(BORDER_SIZES + 2 * index, &(zone.count as u16).to_be_bytes());
            put(BORDERS + 4 * index, &psn_of(zone.first).0.to_be_bytes());
        }

        let invisible = Some(&map.open).filter(|_| !finalized);
        for (index, rzone) in map.complete.iter().chain(invisible).enumerate() {
            let first = DATA_START + rzone.first.0;
            let last = rzone
                .count
                .checked_sub(1)
                .map_or(Psn(0), |count| first + count);
            put(RZONE_COUNT, &(index as u16 + 1).to_be_bytes());
            put(RZONES + 8 * index, &first.0.to_be_bytes());
            put(RZONES + 8 * index + 4, &last.0.to_be_bytes());
        }
        block
    }

    /// Reads the Main Data of a block, if it is an RMD of ours that makes sense.
    pub fn parse(block: &[u8], zones: Zones) -> Option<Self> {
        let block: &[u8; BLOCK_BYTES] = block.try_into().ok()?;
        let half = |at: usize| u16::from_be_bytes([block[at], block[at + 1]]);
        let number = |at: usize| u32::from(half(at)) << 16 | u32::from(half(at + 2));
        let rzone_count = usize::from(half(RZONE_COUNT));
        let calibrations = number(CALIBRATIONS);
        if half(FORMAT) != 1
            || !block[SIGNATURE..].starts_with(SIGNATURE_TEXT)
            || rzone_count > MOST_RZONES
            || calibrations > 16 * zones.pca().count
        {
            return None;
        }

        let rzone = |index: usize| {
            let [first, last] = [0, 4].map(|at| Psn(number(RZONES + 8 * index + at)));
            Extent::new(Lsn(first - DATA_START), (last + 1) - first)
        };
        let border = |index: usize| {
            let start = Some(number(BORDERS + 4 * index)).filter(|&start| start != 0)?;
            Some(Border(Units::new(
                unit_at(Psn(start)),
                half(BORDER_SIZES + 2 * index).into(),
            )))
        };
        let lead_out = Units::new(unit_at(Psn(number(LEAD_OUT))), number(LEAD_OUT + 4));
        let mut map = Map {
            at_once: block[DISK_STATUS] == 1,
            phase: match block[FLAGS] & (CLOSING | FINALIZED) {
                0 => Phase::Open,
                CLOSING => Phase::Closing,
                _ => Phase::Finalized,
            },
            complete: (0..rzone_count).map(rzone).collect(),
            open: Extent::default(),
            borders: (0..MOST_BORDERS).map_while(border).collect(),
            lead_out: Some(lead_out).filter(|lead_out| lead_out.count > 0),
            whole_lead_in: block[FLAGS] & WHOLE_LEAD_IN != 0,
            confirmed_end: Lsn(number(CONFIRMED_END)),
        };
        map.open = if map.phase == Phase::Finalized {
            let end = map
                .borders
                .last()
                .map_or(zones::unit_from(map.end()), |last| last.0.end());
            Extent::new(lsn_of(end), 0)
        } else {
            map.complete.pop()?
        };
        let is_spoiled =
            |&(index, _): &(usize, Unit)| block[SPOILED + index / 8] >> (index % 8) & 1 == 1;
        let spoiled = zones.rmd_blocks().iter().enumerate().filter(is_spoiled);
        map.is_sound(zones).then(|| Self {
            map,
            links: number(LINKS),
            calibrations,
            spoiled: spoiled.map(|(_, unit)| unit).collect(),
        })
    }
}
