//! The embossed sectors and the Specific Disk Information in them (clause 12, annex D).

use std::iter::repeat_n;

use super::geometry::{Sector, Track};

pub(crate) const SECTOR_BITS: usize = 2520;
/// A sector's levels, packed. A pit is 1.
pub(crate) type Levels = [u8; SECTOR_BITS / 8];

const PIT: bool = true;
const LAND: bool = false;
const ADDRESS_MARK: [(bool, usize); 4] = [(PIT, 9), (LAND, 15), (PIT, 15), (LAND, 9)];
const RESERVED: [(bool, usize); 1] = [(LAND, 40)];
const SYNC: [(bool, usize); 4] = [(LAND, 3), (PIT, 16), (LAND, 16), (PIT, 5)];
const TIMING_MARK: [(bool, usize); 2] = [(LAND, 5), (PIT, 5)];
const TIMING_MARKS: usize = 229;
const ADDRESS_AT: usize = 48;
const RESERVED_AT: usize = 144;
const SDI_AT: usize = 224;

/// What tells one disk from another.
pub(crate) type DiskId = [u8; 8];

/// The Specific Disk Information: how the maker wants the disk recorded.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Sdi {
    pub disk_id: DiskId,
    pub wavelength_nm: u16,
    pub recording_pulse_nj: u16,
    pub reading_pulse_nj: u16,
    pub pre_cure_mj: u16,
    pub post_cure_mj: u16,
}

impl Sdi {
    /// The SDI of the blank whose disc file has `id`.
    pub(crate) fn of_blank(id: [u8; 16]) -> Self {
        Self {
            disk_id: std::array::from_fn(|index| id[index]),
            wavelength_nm: 405,
            recording_pulse_nj: 500,
            reading_pulse_nj: 500,
            pre_cure_mj: 1000,
            post_cure_mj: 3000,
        }
    }

    fn to_bytes(self) -> Vec<u8> {
        let items = [
            self.wavelength_nm,
            self.recording_pulse_nj,
            self.reading_pulse_nj,
            self.pre_cure_mj,
            self.post_cure_mj,
        ];
        [&self.disk_id, items.map(u16::to_be_bytes).as_flattened()].concat()
    }

    fn from_bytes(bytes: [u8; 18]) -> Self {
        let item = |at: usize| u16::from_be_bytes([bytes[at], bytes[at + 1]]);
        Self {
            disk_id: std::array::from_fn(|index| bytes[index]),
            wavelength_nm: item(8),
            recording_pulse_nj: item(10),
            reading_pulse_nj: item(12),
            pre_cure_mj: item(14),
            post_cure_mj: item(16),
        }
    }
}

/// The levels of `sector` on a disk with this SDI.
pub(crate) fn emboss(sector: Sector, sdi: &Sdi) -> Levels {
    let ([a, b], [c, d]) = (sector.track.0.to_be_bytes(), sector.number.to_be_bytes());
    let checks = |high, low| check_bits(high) << 4 | check_bits(low);
    let mut bits: Vec<bool> = runs(&ADDRESS_MARK).collect();
    bits.extend(nrzi(&[a, b, c, d, checks(a, b), checks(c, d)], LAND));
    bits.extend(runs(&RESERVED).chain(runs(&SYNC)));
    if holds_sdi(sector) {
        bits.extend(nrzi(&sdi.to_bytes(), PIT));
    } else if !sector.track.is_lead_in() {
        bits.extend((0..TIMING_MARKS).flat_map(|_| runs(&TIMING_MARK)));
    }
    bits.resize(SECTOR_BITS, LAND);
    std::array::from_fn(|index| byte(bits[8 * index..].iter().copied()))
}

/// The address in a sector's levels, and the SDI if it holds one.
///
/// Corrects one bit in each address byte. The SDI has no check bits, only its four copies.
pub(crate) fn read(levels: &Levels) -> Option<(Sector, Option<Sdi>)> {
    // Noise moves an edge by a channel bit, which must not hide the sector.
    let misses = |at: usize, field| {
        let wrong = |&(index, bit): &(usize, bool)| level(levels, at + index) != bit;
        runs(field).enumerate().filter(wrong).count()
    };
    if misses(0, &ADDRESS_MARK) + misses(RESERVED_AT + RESERVED[0].1, &SYNC) > 8 {
        return None;
    }
    let [a, b, c, d, first, second] = un_nrzi(levels, ADDRESS_AT, LAND);
    let word = |high, low, checks: u8| {
        let bytes = [correct(high, checks >> 4)?, correct(low, checks & 15)?];
        Some(u16::from_be_bytes(bytes))
    };
    let (track, number) = (Track(word(a, b, first)?), word(c, d, second)?);
    let sector = Sector { track, number };
    let sdi = holds_sdi(sector).then(|| Sdi::from_bytes(un_nrzi(levels, SDI_AT, PIT)));
    (u32::from(number) < track.sectors()).then_some((sector, sdi))
}

fn holds_sdi(sector: Sector) -> bool {
    sector.track.is_lead_in() && sector.number == 0
}

/// The remainder of byte(x) x^4 by x^4 + x + 1.
fn check_bits(byte: u8) -> u8 {
    let step = |rest: u16, bit: u16| rest ^ ((rest >> (bit + 4) & 1) * (0b10011 << bit));
    (0..8).rev().fold(u16::from(byte) << 4, step) as u8
}

fn correct(byte: u8, checks: u8) -> Option<u8> {
    let syndrome = check_bits(byte) ^ checks;
    if syndrome.count_ones() <= 1 {
        return Some(byte);
    }
    let mut errors = (0..8).map(|bit| 1 << bit);
    Some(byte ^ errors.find(|&error| check_bits(error) == syndrome)?)
}

fn runs(field: &[(bool, usize)]) -> impl Iterator<Item = bool> {
    (field.iter()).flat_map(|&(level, length)| repeat_n(level, length))
}

/// Two channel bits for each data bit; a ONE changes the level.
fn nrzi(bytes: &[u8], mut now: bool) -> impl Iterator<Item = bool> {
    (0..8 * bytes.len()).flat_map(move |index| {
        now ^= level(bytes, index);
        [now; 2]
    })
}

fn un_nrzi<const N: usize>(levels: &Levels, at: usize, mut before: bool) -> [u8; N] {
    let mut bits = (at..).step_by(2).map(|at| {
        let now = level(levels, at);
        std::mem::replace(&mut before, now) != now
    });
    std::array::from_fn(|_| byte(&mut bits))
}

fn level(levels: &[u8], index: usize) -> bool {
    levels[index / 8] << (index % 8) & 0x80 != 0
}

fn byte(bits: impl Iterator<Item = bool>) -> u8 {
    bits.take(8).fold(0, |byte, bit| byte << 1 | u8::from(bit))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_track_reads_back() {
        let sdi = Sdi::of_blank(*b"0123456789abcdef");
        for track in (0..=390).map(Track) {
            for number in [0, track.sectors() as u16 - 1] {
                let sector = Sector { track, number };
                let expected = (track.0 < 4 && number == 0).then_some(sdi);
                assert_eq!(read(&emboss(sector, &sdi)), Some((sector, expected)));
            }
        }
        assert_eq!(read(&[0; _]), None);
    }

    #[test]
    fn one_wrong_bit_in_an_address_byte_is_corrected() {
        assert_eq!([0x01, 0x7C, 0x20].map(check_bits), [0x3, 0xF, 0xA]);
        for byte in 0..=255 {
            let word = u16::from(byte) << 4 | u16::from(check_bits(byte));
            for wrong in (0..12).map(|bit| word ^ 1 << bit) {
                assert_eq!(correct((wrong >> 4) as u8, wrong as u8 & 15), Some(byte));
            }
        }
    }
}
