//! Known answers from encoders that share no code with this one.

use super::{dumped, encoded, sha256};
use crate::hdsd::chapter::{DATA_PAGES, Parity};
use crate::hdsd::embossed::{Sdi, emboss};
use crate::hdsd::geometry::{Sector, Track};
use crate::hdsd::packet::USER_BYTES;
use crate::hdsd::page::IMAGE_BYTES;
use crate::testing::vector;
use crate::{Unit, Units};

const FIRST: Unit = Unit(208_000);

/// The images of the sample chapter.
fn chapter() -> Vec<u8> {
    let byte = |at: u32| (at.wrapping_mul(2_654_435_761) >> 24) as u8;
    let mut users: Vec<u8> = (0..DATA_PAGES * USER_BYTES as u32).map(byte).collect();
    let mut parity = Parity::new();
    parity.add(
        Units::new(FIRST, DATA_PAGES)
            .iter()
            .zip(users.chunks(USER_BYTES)),
    );
    users.extend(parity.pages().flatten());
    encoded(FIRST, &users)
}

#[test]
fn the_whole_chapter_has_its_known_hash() {
    assert_eq!(
        sha256(&chapter()),
        "9d5f14fd1899fca8d30a58ec0086a1144ba36824414fe41e148f28368a96eaf9"
    );
}

#[test]
#[ignore = "needs the shared test vectors"]
fn every_stage_and_page_matches() {
    let images = chapter();
    let first = &images[..IMAGE_BYTES];
    assert!(first == vector("hdsd/page.image"));
    for stage in ["packet", "xored", "bch", "ldpc", "interleaved"] {
        assert!(
            dumped(FIRST, first, stage) == vector(&format!("hdsd/page.{stage}")),
            "{stage}"
        );
    }
    let mut table = String::from("page_number\tpacket_sha256\timage_sha256\n");
    for (image, index) in images.chunks(IMAGE_BYTES).zip(0..) {
        let packet = dumped(FIRST + index, image, "packet");
        table += &format!(
            "{}\t{}\t{}\n",
            FIRST + index,
            sha256(&packet),
            sha256(image)
        );
    }
    assert!(table.as_bytes() == vector("hdsd/chapter.tsv"));
}

#[test]
#[ignore = "needs the shared test vectors"]
fn embossed_sectors_match() {
    let sdi = Sdi::of_blank(*b"BURNFS01........");
    for (track, number) in [(0, 0), (380, 288)] {
        let levels = emboss(
            Sector {
                track: Track(track),
                number,
            },
            &sdi,
        );
        assert_eq!(
            levels,
            *vector(&format!("hdsd/track{track}-sector{number}.embossed"))
        );
    }
}
