//! Known answers from other encoders and from real discs.

use super::*;
use crate::Lsn;
use crate::cd::scrambler::SEQUENCE;
use crate::cd::sector::RAW_BYTES;
use crate::cd::subcode::INCREMENTAL;
use crate::cd::{SECTION_BYTES, raw_sector};
use crate::testing::vector;

#[test]
#[ignore = "needs the shared test vectors"]
fn sectors_match() {
    for (name, first) in [("cd/libcdio.sectors", 16), ("cd/mixed.sectors", 0)] {
        for (address, sector) in (first..).zip(vector(name).as_chunks::<RAW_BYTES>().0) {
            assert_eq!(
                &raw_sector(Lsn(address), sector[16..].first_chunk().unwrap()),
                sector
            );
        }
    }
}

#[test]
#[ignore = "needs the shared test vectors"]
fn a_run_of_sectors_encodes_bit_for_bit() {
    let user = vector("cd/mixed.user");
    let block = |unit: Unit, sector: &mut RawSector| {
        let subcode = user_block(&user)(unit, sector);
        if unit.0 < 0 {
            // The delay lines start as zeros.
            *sector = SEQUENCE;
        }
        subcode
    };
    for level in simd::levels() {
        let levels = encode(level, sections(6), block, &mut State::default());
        assert!(levels == vector("cd/mixed.channel"), "{level:?}");
    }
}

#[test]
#[ignore = "needs the shared test vectors"]
fn packets_encode_bit_for_bit() {
    let user = vector("cd/packets.user");
    let block = |unit: Unit, sector: &mut RawSector| {
        let roles = [-5, 4, 14].map(|link| Role::near(Unit(link), unit));
        let role = roles.into_iter().find(|&role| role != Role::User);
        let index = if unit.0 < 9 { unit.0 } else { unit.0 - 7 };
        let data = role.map_or(data_of(&user, Unit(index)), |_| &[]);
        sector::fill(sector, Header::new(unit, role.unwrap_or(Role::User)), data);
        subcode(DATA | INCREMENTAL, unit)
    };
    let frames = Frame::of(Unit(-5), 26)..Frame::of(Unit(14), 26);
    let levels = encode(simd::level(), frames, block, &mut State::default());
    assert!(levels == vector("cd/packets.channel")[1911..][..19 * SECTION_BYTES]);
}

#[test]
#[ignore = "needs the shared test vectors"]
fn captures_decode() {
    for (channel, expected) in [
        ("mixed", "mixed.user"),
        ("packets", "packets.user"),
        ("packets-rough", "packets.user"),
        ("real-audio", "real-audio.stream"),
    ] {
        let (out, decoded) = decode(&vector(&format!("cd/{channel}.channel")));
        assert!(out == vector(&format!("cd/{expected}")), "{channel}");
        assert_eq!(
            (decoded.lost_units, decoded.audio),
            (0, channel == "real-audio")
        );
        assert!(decoded.corrected_units == 0 || channel == "packets-rough");
    }
}

#[test]
#[ignore = "needs the shared test vectors"]
fn a_real_capture_decodes_through_errors() {
    let mut levels = vector("cd/real-audio.channel");
    flip_bits(&mut levels[200..], 5e-4, 1);
    levels[20_000..20_400].fill(0);
    let (out, decoded) = decode(&levels);
    assert!(out == vector("cd/real-audio.stream"));
    assert!(decoded.audio && decoded.corrected_units > 0 && decoded.lost_units == 0);
}
