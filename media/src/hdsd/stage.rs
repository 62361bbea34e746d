//! A stored page as it stood at each stage of encoding.

use std::io::Write;

use super::embossed::{self, Sdi};
use super::geometry::Sector;
use super::network::shape::INFORMATION;
use super::packet::{self, PACKET_BYTES, PageNumber, USER_BYTES};
use super::page::{self, Contents, Verdict};
use super::{layout, ldpc};
use crate::bits::{BitWriter, read_bits};
use crate::{Error, Result, Unit, Units, simd};

/// Writes the page at `unit` at `stage`, which is any but `embossed`.
///
/// `channel` and `interleaved` show the pixels as stored. The earlier stages are corrected, and
/// fail if the page is not whole.
pub(crate) fn dump_page(unit: Unit, image: &[u8], stage: &str, out: &mut dyn Write) -> Result<()> {
    let bytes = match stage {
        "channel" => image.to_vec(),
        "interleaved" => slots(image),
        _ => corrected(unit, image, stage)?,
    };
    Ok(out.write_all(&bytes)?)
}

fn slots(image: &[u8]) -> Vec<u8> {
    let mut slots = BitWriter::default();
    // A symbol's row is four slots.
    for pixel in layout::slot_pixels().step_by(4) {
        slots.push(read_bits(image, pixel, 4) as u32, 4);
    }
    slots.finish()
}

fn corrected(unit: Unit, image: &[u8], stage: &str) -> Result<Vec<u8>> {
    let mut bytes = Err(Error::Damaged(format!(
        "page {unit} is damaged beyond its own correction; only its pixels can be dumped"
    )));
    page::examine(
        simd::level(),
        image,
        &mut |reading, contents| match contents {
            Some(contents) if contents.number == PageNumber::of(unit) => {
                bytes = at_stage(&contents, stage)
            }
            _ if reading.verdict == Verdict::Blank => {
                bytes = Err(Error::Invalid(format!("page {unit} is not recorded")))
            }
            _ => {}
        },
    );
    bytes
}

fn at_stage(&Contents { xored, frame, .. }: &Contents<'_>, stage: &str) -> Result<Vec<u8>> {
    let undone = |length, undo: fn(&[u8], &mut [u8])| {
        let mut bytes = vec![0; length];
        undo(xored, &mut bytes);
        bytes
    };
    Ok(match stage {
        "user" => undone(USER_BYTES, packet::unwrap),
        "packet" => undone(PACKET_BYTES, packet::xor),
        "xored" => xored.to_vec(),
        "bch" => frame[INFORMATION].to_vec(),
        "ldpc" => ldpc::code_bits(frame),
        _ => return Err(Error::Invalid(format!("a page has no stage {stage:?}"))),
    })
}

/// Writes each embossed sector that `units` pass over, in turn.
pub(crate) fn dump_embossed(units: Units, sdi: &Sdi, out: &mut dyn Write) -> Result<()> {
    Sector::under(units).try_for_each(|sector| Ok(out.write_all(&embossed::emboss(sector, sdi))?))
}
