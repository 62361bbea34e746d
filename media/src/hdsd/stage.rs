//! A stored page as it stood at each stage of encoding.

use std::io::Write;

use super::embossed::{self, Sdi};
use super::geometry::Hologram;
use crate::{Result, Unit, Units};

/// Writes the page at `unit` at `stage`, which is any but `embossed`.
///
/// `channel` and `interleaved` show the pixels as stored. The earlier stages are corrected, and
/// fail if the page is not whole.
pub(crate) fn dump_page(unit: Unit, image: &[u8], stage: &str, out: &mut dyn Write) -> Result<()> {
    todo!()
}

/// Writes each embossed sector that `units` pass over, in turn.
pub(crate) fn dump_embossed(units: Units, sdi: &Sdi, out: &mut dyn Write) -> Result<()> {
    let mut last = None;
    for Hologram { sector, .. } in units.iter().map_while(Hologram::of) {
        if last.replace(sector) != Some(sector) {
            out.write_all(&embossed::emboss(sector, sdi))?;
        }
    }
    Ok(())
}
