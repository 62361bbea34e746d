//! The holograms that close a disk (clause 15, annex J).

use super::embossed::Sdi;
use super::geometry::{Hologram, finalizing_unit};
use super::packet::USER_BYTES;
use crate::Unit;

/// The all-ONE page and its two copies. Any one of them means that the disk is finalized.
pub(crate) const MARK_UNITS: [Unit; 3] =
    [finalizing_unit(0), finalizing_unit(4), finalizing_unit(6)];
/// The page with table J.1's disk information.
pub(crate) const INFORMATION_UNIT: Unit = finalizing_unit(2);

const TANGENTIAL_SHIFT_UM: u16 = 5;
const RADIAL_SHIFT_UM: u16 = 800;
const SIGNAL_BEAM_DEGREES: u16 = 45;
const REFERENCE_BEAM_DEGREES: u16 = 0;
const TEMPERATURE_CELSIUS: u16 = 35;
/// The count of pages follows the disk ID and the table's eleven items.
const PAGES_AT: usize = 8 + 11 * 2;

/// The user data of the pages at [`MARK_UNITS`].
pub(crate) fn mark() -> Vec<u8> {
    vec![0xFF; USER_BYTES]
}

/// The user data of the page at [`INFORMATION_UNIT`], for a user zone recorded up to `end`.
pub(crate) fn information(sdi: &Sdi, end: Unit) -> Vec<u8> {
    let pages = end - Unit(0);
    let last = (pages.checked_sub(1))
        .and_then(|last| Hologram::of(Unit(0) + last))
        .map(|hologram| hologram.sector)
        .unwrap_or_default();
    let items = [
        sdi.wavelength_nm,
        sdi.recording_pulse_nj,
        sdi.pre_cure_mj,
        sdi.post_cure_mj,
        TANGENTIAL_SHIFT_UM,
        RADIAL_SHIFT_UM,
        SIGNAL_BEAM_DEGREES,
        REFERENCE_BEAM_DEGREES,
        last.track.0,
        last.number,
        TEMPERATURE_CELSIUS,
    ];
    let mut user = sdi.disk_id.to_vec();
    user.extend(items.into_iter().flat_map(u16::to_be_bytes));
    user.extend(pages.to_be_bytes());
    user.resize(USER_BYTES, 0);
    user
}

/// The end of the user zone's recording, as the user data of an information page gives it.
pub(crate) fn recorded_end(information: &[u8]) -> Option<Unit> {
    let pages = information.get(PAGES_AT..)?.first_chunk()?;
    Some(Unit(0) + u32::from_be_bytes(*pages))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_information_page_follows_table_j1() {
        let user = information(&Sdi::of_blank([7; 16]), Unit(417));
        let items = [405, 500, 1000, 3000, 5, 800, 45, 0, 20, 1, 35, 0, 417];
        assert_eq!(user[..8], [7; 8]);
        assert_eq!(user[8..34], *items.map(u16::to_be_bytes).as_flattened());
        assert_eq!(recorded_end(&user), Some(Unit(417)));
        assert_eq!(
            information(&Sdi::of_blank([7; 16]), Unit(0))[24..28],
            [0; 4]
        );
    }
}
