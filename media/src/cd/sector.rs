//! Sectors of Modes 0, 1 and 2 (clause 14), and the blocks that link packets.

use std::ops::Range;

use crc_fast::{CrcAlgorithm, checksum};

use super::rspc;
use super::time::Time;
use crate::{Lsn, SECTOR_BYTES, Unit};

pub(super) const RAW_BYTES: usize = 2352;
pub(super) type RawSector = [u8; RAW_BYTES];

pub(super) const SYNC: [u8; 12] = [0, 255, 255, 255, 255, 255, 255, 255, 255, 255, 255, 0];
/// Where the header starts.
pub(super) const HEADER: usize = SYNC.len();
/// Where the mode byte is.
pub(super) const MODE: usize = 15;
const DATA: usize = 16;
const EDC: usize = DATA + SECTOR_BYTES;

/// The Sector Mode: the low bits of the mode byte.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Mode {
    /// No user data.
    Zero,
    /// 2,048 bytes under EDC, P and Q.
    One,
    /// 2,336 bytes under CIRC alone.
    Two,
}

impl Mode {
    pub(super) fn of(mode_byte: u8) -> Option<Self> {
        let modes = [Self::Zero, Self::One, Self::Two];
        modes.get(usize::from(mode_byte & 0x1F)).copied()
    }

    /// Where a sector has its user data.
    pub(super) fn user_data(self) -> Range<usize> {
        match self {
            Self::Zero => DATA..DATA,
            Self::One => DATA..EDC,
            Self::Two => DATA..RAW_BYTES,
        }
    }
}

/// What a block is in its packet: the top three bits of the mode byte.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Role {
    User,
    RunIn4,
    RunIn3,
    RunIn2,
    RunIn1,
    Link,
    RunOut2,
    RunOut1,
}

/// Blocks from a link block to the first user block.
pub(super) const RUN_IN: u32 = 5;
/// Blocks from the end of the user blocks to the next link block.
pub(super) const RUN_OUT: u32 = 2;

impl Role {
    /// The blocks between the user blocks of two packets.
    pub(super) const LINKING: [Self; (RUN_OUT + RUN_IN) as usize] = [
        Self::RunOut1,
        Self::RunOut2,
        Self::Link,
        Self::RunIn1,
        Self::RunIn2,
        Self::RunIn3,
        Self::RunIn4,
    ];

    fn of(mode_byte: u8) -> Self {
        let place = Self::LINKING.len() - usize::from(mode_byte >> 5);
        Self::LINKING.get(place).copied().unwrap_or(Self::User)
    }

    /// The role of `unit`, going by a link block at `link` alone.
    pub(super) fn near(link: Unit, unit: Unit) -> Self {
        let place = usize::try_from(unit.0 - link.0 + RUN_OUT as i32).ok();
        let role = place.and_then(|place| Self::LINKING.get(place));
        role.copied().unwrap_or(Self::User)
    }
}

/// A sector's address and mode byte.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Header {
    pub unit: Unit,
    pub role: Role,
    pub mode: Mode,
}

impl Header {
    /// The header of a Mode 1 block.
    pub(super) fn new(unit: Unit, role: Role) -> Self {
        let mode = Mode::One;
        Self { unit, role, mode }
    }

    fn of(sector: &RawSector) -> Option<Self> {
        let [mut minutes, seconds, fraction] = [0, 1, 2].map(|at| sector[HEADER + at]);
        // A pressed disc's lead-in adds A0 to its relative time (14.2).
        if minutes >= 0xA0 {
            minutes -= 0xA0;
        }
        Some(Self {
            unit: Time([minutes, seconds, fraction]).unit()?,
            role: Role::of(sector[MODE]),
            mode: Mode::of(sector[MODE])?,
        })
    }

    /// The link block that this block runs in from or out to.
    pub(super) fn link(self) -> Option<Unit> {
        let place = Role::LINKING.iter().position(|&role| role == self.role)?;
        Some(Unit(self.unit.0 - place as i32 + RUN_OUT as i32))
    }
}

fn edc(sector: &RawSector) -> [u8; 4] {
    (checksum(CrcAlgorithm::Crc32CdRomEdc, &sector[..EDC]) as u32).to_le_bytes()
}

fn edc_holds(sector: &RawSector) -> bool {
    sector[EDC..EDC + 4] == edc(sector)
}

/// Lays out all of a sector but P and Q. Zeros make up for short `data`.
pub(super) fn fill(sector: &mut RawSector, header: Header, data: &[u8]) {
    sector[..HEADER].copy_from_slice(&SYNC);
    sector[HEADER..MODE].copy_from_slice(&Time::of(header.unit).0);
    sector[MODE] = (header.role as u8) << 5 | header.mode as u8;
    let (given, rest) = sector[DATA..].split_at_mut(data.len());
    given.copy_from_slice(data);
    rest.fill(0);
    if header.mode == Mode::One {
        let edc = edc(sector);
        sector[EDC..EDC + 4].copy_from_slice(&edc);
    }
}

/// The 2,352-byte Mode 1 sector that holds `data` at `address`, as a BIN file has it.
pub fn raw_sector(address: Lsn, data: &[u8; SECTOR_BYTES]) -> [u8; 2352] {
    let mut sector = [0; RAW_BYTES];
    fill(
        &mut sector,
        Header::new(Unit(0) + address.0, Role::User),
        data,
    );
    rspc::encode(&mut sector);
    sector
}

/// A sector that passed its mode's check.
#[derive(Clone, Copy, Debug)]
pub(super) struct Checked {
    pub header: Header,
    /// It needed P and Q.
    pub repaired: bool,
}

/// Checks an unscrambled sector, correcting it by P and Q if need be.
///
/// `suspects` are the places of the bytes that CIRC gave up on.
pub(super) fn check(sector: &mut RawSector, suspects: &[usize]) -> Option<Checked> {
    sector[..HEADER].copy_from_slice(&SYNC);
    let mut repaired = !suspects.is_empty();
    let sound = match Mode::of(sector[MODE]) {
        Some(Mode::Zero) => sector[DATA..].iter().all(|&byte| byte == 0),
        Some(Mode::One) => edc_holds(sector),
        Some(Mode::Two) => suspects.iter().all(|&place| place < HEADER),
        None => false,
    };
    if !sound {
        rspc::correct(sector, suspects, edc_holds).then_some(())?;
        repaired = true;
    }
    let header = Header::of(sector)?;
    if header.mode == Mode::One && repaired {
        // The EDC vouches for nothing after itself.
        sector[EDC + 4..].fill(0);
        rspc::encode(sector);
    }
    let header_is_suspect = suspects.iter().any(|place| (HEADER..DATA).contains(place));
    (header.mode == Mode::One || sound && !header_is_suspect)
        .then_some(Checked { header, repaired })
}
