//! The packet: a page's number, header, user data and footer, and the XOR over them (13.3).

use super::finalizing::{INFORMATION_UNIT, MARK_UNITS};
use super::geometry::{TEST_UNITS, USER_HOLOGRAMS};
use crate::Unit;

/// User bytes in a page.
pub(crate) const USER_BYTES: usize = 96_702;
pub(super) const PACKET_BYTES: usize = 96_750;
/// The user data follows the page number and the header.
const USER_AT: usize = 4 + 28;
/// The alternating bits of 13.3.1.
const XOR: u8 = 0x55;

/// The number that a page carries.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct PageNumber(pub u32);

impl PageNumber {
    /// The finalizing packet is all ONEs, number, header and footer too.
    const MARK: Self = Self(0xFFFF_FFFF);
    const INFORMATION: Self = Self(0xFFFF_FFFE);
    const FIRST_TEST: Self = Self(0xFFFF_0000);

    /// The number of the page that belongs at `unit`.
    pub(super) fn of(unit: Unit) -> Self {
        match unit {
            INFORMATION_UNIT => Self::INFORMATION,
            _ if MARK_UNITS.contains(&unit) => Self::MARK,
            _ if TEST_UNITS.contains(unit) => Self(Self::FIRST_TEST.0 + (unit - TEST_UNITS.first)),
            _ => Self(unit.0.cast_unsigned()),
        }
    }

    /// The page's place in the user data zone, if it belongs there.
    pub(super) fn user_unit(self) -> Option<Unit> {
        (self.0 < USER_HOLOGRAMS).then_some(Unit(0) + self.0)
    }

    fn filling(self) -> u8 {
        if self == Self::MARK { 0xFF } else { 0 }
    }
}

/// Builds the packet around `user`, and applies the XOR.
#[inline(always)]
pub(super) fn wrap(number: PageNumber, user: &[u8], xored: &mut [u8]) {
    let (head, rest) = xored[..PACKET_BYTES].split_at_mut(USER_AT);
    let (middle, footer) = rest.split_at_mut(USER_BYTES);
    head.fill(number.filling() ^ XOR);
    xor(&number.0.to_be_bytes(), &mut head[..4]);
    xor(user, middle);
    footer.fill(number.filling() ^ XOR);
}

/// The number in a packet that is still under the XOR, if its header and footer are right.
pub(super) fn number(xored: &[u8]) -> Option<PageNumber> {
    let number = PageNumber(u32::from_be_bytes(xored.first_chunk()?.map(|b| b ^ XOR)));
    let (header, footer) = (4..USER_AT, USER_AT + USER_BYTES..PACKET_BYTES);
    let mut filling = xored[header].iter().chain(&xored[footer]);
    (filling.all(|byte| byte ^ XOR == number.filling())).then_some(number)
}

/// Takes the user data out of a packet that is still under the XOR.
#[inline(always)]
pub(super) fn unwrap(xored: &[u8], user: &mut [u8]) {
    xor(&xored[USER_AT..][..USER_BYTES], user);
}

/// Applies the XOR, or undoes it.
#[inline(always)]
pub(super) fn xor(from: &[u8], to: &mut [u8]) {
    assert_eq!(from.len(), to.len());
    for (to, from) in to.iter_mut().zip(from) {
        *to = from ^ XOR;
    }
}
