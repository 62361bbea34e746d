//! The 446 bytes that follow a page's 47 sectors, and say what they are.

use super::slot::{PAGE_SECTORS, Slot};
use crate::crc::dvd_edc;
use crate::defect_list::fields::Fields;
use crate::defect_list::journal::Stamp;
use crate::hdsd::packet::USER_BYTES;
use crate::{Lsn, SECTOR_BYTES, Unit};

/// Bytes before the trailer.
pub(super) const BODY_BYTES: usize = PAGE_SECTORS as usize * SECTOR_BYTES;

const MAGIC: &[u8] = b"BFSP";
const FLAGS_AT: usize = 4;
const STAMP_AT: usize = 8;
const HOME_AT: usize = 36;
const APPENDED_END_AT: usize = 40;
const CHECKPOINT_AT: usize = 44;
const SPOILED_AT: usize = 48;
const HOLDINGS_AT: usize = 64;
const CHECK_AT: usize = USER_BYTES - 4;

const IS_CHECKPOINT: u8 = 1;
const AT_ONCE: u8 = 2;
const NONE: u32 = u32::MAX;
const OVERWRITTEN: u32 = 1 << 31;

/// What a slot holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Holding {
    Nothing,
    /// The sector that belongs there.
    Appended(Lsn),
    /// Any sector, which the defect list then finds there.
    Overwritten(Lsn),
}

impl Holding {
    pub(super) fn lsn(self) -> Option<Lsn> {
        match self {
            Self::Nothing => None,
            Self::Appended(lsn) | Self::Overwritten(lsn) => Some(lsn),
        }
    }
}

pub(super) type Holdings = [Holding; PAGE_SECTORS as usize];
pub(super) const EMPTY: Holdings = [Holding::Nothing; PAGE_SECTORS as usize];

#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Trailer {
    /// The page is part of a checkpoint. Its stamp then counts the checkpoint's pages.
    pub is_checkpoint: bool,
    pub at_once: bool,
    pub stamp: Stamp,
    /// The sector that belongs in the page's first slot.
    pub home: Lsn,
    /// The sector after the last one appended.
    pub appended_end: Lsn,
    /// The last page of the newest checkpoint before this page.
    pub checkpoint: Option<Unit>,
    /// The spoiled pages stepped over so far.
    pub spoiled: u32,
    pub holdings: Holdings,
}

impl Trailer {
    /// Writes all but the check, which [`seal`] adds.
    pub(super) fn write(&self, user: &mut [u8]) {
        let bytes = &mut user[BODY_BYTES..];
        bytes.put(0, MAGIC);
        bytes[FLAGS_AT] =
            u8::from(self.is_checkpoint) * IS_CHECKPOINT + u8::from(self.at_once) * AT_ONCE;
        self.stamp.write(&mut bytes[STAMP_AT..]);
        bytes.put_u32(HOME_AT, self.home.0);
        bytes.put_u32(APPENDED_END_AT, self.appended_end.0);
        bytes.put_u32(
            CHECKPOINT_AT,
            self.checkpoint.map_or(NONE, |page| page - Unit(0)),
        );
        bytes.put_u32(SPOILED_AT, self.spoiled);
        for (index, holding) in self.holdings.iter().enumerate() {
            let field = match holding {
                Holding::Nothing => NONE,
                Holding::Appended(lsn) => lsn.0,
                Holding::Overwritten(lsn) => lsn.0 | OVERWRITTEN,
            };
            bytes.put_u32(HOLDINGS_AT + 4 * index, field);
        }
    }

    /// The trailer in the user data of `page`, if the check holds and it makes sense there.
    pub(super) fn parse(page: Unit, user: &[u8]) -> Option<Self> {
        let bytes = &user[BODY_BYTES..];
        if !bytes.starts_with(MAGIC) || user.u32_at(CHECK_AT) != dvd_edc(&user[..CHECK_AT]) {
            return None;
        }
        let holding = |index| match bytes.u32_at(HOLDINGS_AT + 4 * index) {
            NONE => Holding::Nothing,
            lsn @ ..OVERWRITTEN => Holding::Appended(Lsn(lsn)),
            field => Holding::Overwritten(Lsn(field - OVERWRITTEN)),
        };
        let checkpoint = Unit(0) + bytes.u32_at(CHECKPOINT_AT);
        let trailer = Self {
            is_checkpoint: bytes[FLAGS_AT] & IS_CHECKPOINT != 0,
            at_once: bytes[FLAGS_AT] & AT_ONCE != 0,
            stamp: Stamp::parse(&bytes[STAMP_AT..])?,
            home: Lsn(bytes.u32_at(HOME_AT)),
            appended_end: Lsn(bytes.u32_at(APPENDED_END_AT)),
            checkpoint: (checkpoint < page).then_some(checkpoint),
            spoiled: bytes.u32_at(SPOILED_AT).min(page - Unit(0)),
            holdings: std::array::from_fn(holding),
        };
        let mut sectors = trailer.holdings.iter().filter_map(|holding| holding.lsn());
        (sectors.all(|lsn| lsn.0 < Slot::END.0) && trailer.appended_end.0 <= Slot::END.0)
            .then_some(trailer)
    }
}

/// Adds the check to a page that has a trailer. The standard gives a page no check of its own.
pub(super) fn seal(user: &mut [u8]) {
    if user[BODY_BYTES..].starts_with(MAGIC) {
        let check = dvd_edc(&user[..CHECK_AT]);
        user.put_u32(CHECK_AT, check);
    }
}
