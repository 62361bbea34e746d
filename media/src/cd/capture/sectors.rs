//! Finding the sectors in CIRC's output, at any multiple of four bytes (clause 16).

use std::io::Write;
use std::ops::Range;

use super::Window;
use crate::cd::circ::F1_BYTES;
use crate::cd::scrambler::scramble;
use crate::cd::sector::{self, Checked, Header, Mode, RAW_BYTES, RawSector, Role, SYNC};
use crate::cd::zones::back;
use crate::{Decoded, Result, Unit, Units};

/// The place in a run of sectors.
#[derive(Default)]
pub(super) struct Sectors {
    /// Where the next sector is due in the next window.
    due: usize,
    /// The last one that was read.
    last: Option<Header>,
    /// Those since then that were not.
    failed: u32,
}

fn read(window: &Window, start: usize) -> Option<(RawSector, Checked)> {
    let mut sector: RawSector = *window.bytes.get(start..)?.first_chunk()?;
    let has_sync = sector.starts_with(&SYNC);
    scramble(&mut sector);
    let checked = sector::check(
        &mut sector,
        &window.report.suspects(start..start + RAW_BYTES),
    )?;
    // Without an EDC, only the sync shows that this is a sector.
    (has_sync || checked.header.mode == Mode::One).then_some((sector, checked))
}

fn search(window: &Window, starts: Range<usize>) -> Option<usize> {
    let has_sync = |start: usize| {
        window
            .bytes
            .get(start..)
            .is_some_and(|rest| rest.starts_with(&SYNC))
    };
    starts
        .step_by(4)
        .find(|&start| has_sync(start) && read(window, start).is_some())
}

impl Sectors {
    /// Where the first readable sector starts.
    pub(super) fn first_in(window: &Window) -> Option<usize> {
        search(window, 0..window.bytes.len())
    }

    /// Writes the user data in `window`. Returns how many frames the next window can do without.
    pub(super) fn take(
        &mut self,
        window: &Window,
        decoded: &mut Decoded,
        out: &mut dyn Write,
    ) -> Result<usize> {
        let mut start = self.due;
        if self.last.is_none() {
            start = Self::first_in(window).map_or(start, |first| first % RAW_BYTES);
        }
        let ahead = if window.is_last {
            RAW_BYTES
        } else {
            2 * RAW_BYTES
        };
        while start + ahead <= window.bytes.len() {
            if let Some((sector, Checked { header, repaired })) = read(window, start) {
                self.write_lost(Some(header), decoded, out)?;
                // A recording starts within its link block, so the blank there is no error.
                if self.last.is_some() || header.role != Role::Link {
                    window.count(start..start + RAW_BYTES, repaired, decoded);
                }
                if header.role == Role::User {
                    out.write_all(&sector[header.mode.user_data()])?;
                }
                self.last = Some(header);
                start += RAW_BYTES;
            } else {
                // A splice or a dropout may have moved the sectors.
                let next =
                    search(window, start + 4..start + RAW_BYTES).unwrap_or(start + RAW_BYTES);
                self.failed = self
                    .failed
                    .saturating_add((next - start > RAW_BYTES / 2).into());
                start = next;
            }
        }
        self.due = start % F1_BYTES;
        Ok(start / F1_BYTES)
    }

    /// Accounts for the sectors that failed at the end.
    pub(super) fn finish(&mut self, decoded: &mut Decoded, out: &mut dyn Write) -> Result<()> {
        self.write_lost(None, decoded, out)
    }

    /// Writes zeros for the user blocks that failed before `next`.
    fn write_lost(
        &mut self,
        next: Option<Header>,
        decoded: &mut Decoded,
        out: &mut dyn Write,
    ) -> Result<()> {
        let failed = std::mem::take(&mut self.failed);
        let missing = match (self.last, next) {
            // From the run-out of one packet to the run-in of another, however far apart.
            (Some(last), Some(next)) if last.link() > Some(last.unit) && next.link().is_some() => {
                return Ok(());
            }
            // Addresses count better than frames do, unless the capture jumped.
            (Some(last), Some(next)) if next.unit - (last.unit + 1) <= failed.saturating_add(2) => {
                Units::between(last.unit + 1, next.unit)
            }
            (_, Some(next)) => Units::new(back(next.unit, failed), failed),
            (last, None) => Units::new(last.map_or(Unit(0), |last| last.unit + 1), failed),
        };
        let known = || self.last.into_iter().chain(next);
        let is_user = |unit: &Unit| {
            known()
                .filter_map(Header::link)
                .all(|link| Role::near(link, *unit) == Role::User)
        };
        let mode = known().next().map_or(Mode::One, |header| header.mode);
        for _ in missing.iter().filter(is_user) {
            out.write_all(&[0; RAW_BYTES][mode.user_data()])?;
            decoded.units += 1;
            decoded.lost_units += 1;
        }
        Ok(())
    }
}
