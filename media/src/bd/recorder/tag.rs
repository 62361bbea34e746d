//! What a data cluster says of itself, in its address flags and user control data.

use super::tdms::{mode_byte, recording_of};
use crate::address::Psn;
use crate::bd::codec::Label;
use crate::bd::zones::{psn_of, unit_of};
use crate::defect_list::fields::Fields;
use crate::defect_list::journal::Stamp;
use crate::{Lsn, Recording, Unit};

const ORIGINAL_AT: usize = 0;
const STAMP_AT: usize = 4;
const MODE_AT: usize = STAMP_AT + Stamp::BYTES;
const NEXT_AT: usize = 32;
const LOST_AT: usize = 36;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Tag {
    /// Where the cluster's sectors belong. If it lies elsewhere, it is a replacement.
    pub home: Unit,
    pub stamp: Stamp,
    pub recording: Recording,
    /// Where appending was to go on.
    pub next: Lsn,
    /// Bit `n` is set if sector `n` could not be read from the cluster that this one replaces.
    pub lost_sectors: u32,
}

impl Tag {
    /// The label of a cluster at `place` that replaces the one at `previous`.
    pub(super) fn label(self, place: Unit, previous: Unit, padding_sectors: u32) -> Label {
        let mut label = Label::new(psn_of(place));
        let address = |unit| {
            if place == self.home {
                0
            } else {
                psn_of(unit).0
            }
        };
        for (unit, flags) in label.flags.iter_mut().enumerate() {
            let padding = |sector: usize| (padding_sectors >> (2 * unit + sector) & 1) as u8 * 3;
            let previous = (address(previous) >> (30 - 2 * unit) & 3) as u8;
            *flags = padding(0) << 6 | padding(1) << 4 | previous;
        }
        let control = &mut label.control[..];
        control.put_u32(ORIGINAL_AT, address(self.home));
        self.stamp.write(&mut control[STAMP_AT..]);
        control[MODE_AT] = mode_byte(self.recording);
        control.put_u32(NEXT_AT, self.next.0);
        control.put_u32(LOST_AT, self.lost_sectors);
        label
    }

    pub(super) fn parse(label: &Label) -> Option<Self> {
        let control = &label.control[..];
        let home = match control.u32_at(ORIGINAL_AT) {
            0 => label.psn,
            original => Psn(original),
        };
        Some(Self {
            home: unit_of(home),
            stamp: Stamp::parse(&control[STAMP_AT..])?,
            recording: recording_of(control[MODE_AT])?,
            next: Lsn(control.u32_at(NEXT_AT)),
            lost_sectors: control.u32_at(LOST_AT),
        })
    }
}

/// Bit `n` is set if sector `n` was never written.
pub(super) fn padding_sectors(label: &Label) -> u32 {
    let pair = |flags: &u8| u32::from(flags >> 7 | flags >> 4 & 2);
    (label.flags.iter().rev()).fold(0, |sectors, flags| sectors << 2 | pair(flags))
}
