//! Loading a disc: the newest RMD, and then what was recorded after it.

use super::DvdR;
use super::appending::run_up;
use super::rma::{Rma, read_rmd};
use super::track::Track;
use crate::address::Psn;
use crate::dvd::border::border_in;
use crate::dvd::control_data::Pfi;
use crate::dvd::data_frame::Zone;
use crate::dvd::rmd::{Map, Phase};
use crate::dvd::sync::{self, SYNC_LEVELS};
use crate::dvd::zones::{DATA_START, before, lsn_of, unit_at, unit_from, unit_of, units_of};
use crate::{Error, Extent, Lsn, Notice, Result, Unit, Units};

pub(super) fn load(track: Track) -> Result<DvdR> {
    let (mut rma, newest, unreadable) = Rma::open(&track)?;
    if newest.is_none() && track.last_marked_from(Unit(0))?.is_none() {
        return Err(match track.file.is_cut_short() {
            true => Error::CutShort,
            false => Error::Damaged("the disc is blank: formatting it was not completed".into()),
        });
    }
    let mut is_rebuilt = newest.is_none() || unreadable > 0;
    let mut map = newest.unwrap_or_default();
    while map.phase != Phase::Finalized
        && let Some(later) = next_closing(&track, &mut rma, &map)?
    {
        (map, is_rebuilt) = (later, true);
    }
    if map.phase != Phase::Finalized && is_sealed(&track, &map)? {
        let start = map
            .borders
            .last()
            .map_or(unit_from(map.end()), |last| last.out_end());
        let end = track
            .last_marked_from(start)?
            .map_or(start, |last| last + 1);
        map.lead_out = map.lead_out.or(Some(Units::between(start, end)));
        map.phase = Phase::Finalized;
    }

    let mut end = End::default();
    if map.phase != Phase::Finalized && !(map.at_once && map.phase == Phase::Closing) {
        end = roll_forward(&track, &mut map)?;
        let first = unit_from(rma.checkpoint).max(unit_of(map.open.first));
        rma.links.uncounted = Units::between(first, unit_from(map.confirmed_end));
    }
    let mut notices = Vec::new();
    if is_rebuilt && !track.file.is_cut_short() && !track.file.has_other_writer() {
        let text = "the newest recording management data cannot be read; the disc's state was \
                    rebuilt from older data and from what is recorded";
        notices.push(Notice::Recovered(text.into()));
    }
    if track.file.is_cut_short() {
        // The management area may tell of more than the file still has.
        let held = track
            .last_marked_from(Unit(0))?
            .map_or(Lsn(0), |last| lsn_of(last + 1));
        keep_before(&mut map, held);
        end = End::default();
    }
    if end.debris > 0 {
        notices.push(Notice::Debris(end.debris.into()));
    }

    let mut recorder = DvdR::new(track, rma, map);
    recorder.view.get_mut().marks_end = end.marks_end;
    recorder.view.get_mut().debris_end = end.debris_end;
    recorder.notices = notices;
    Ok(recorder)
}

fn keep_before(map: &mut Map, end: Lsn) {
    let held = Extent::between(Lsn(0), end);
    map.complete = map
        .complete
        .iter()
        .filter_map(|rzone| rzone.overlap(held))
        .collect();
    map.open.count = map.open.count.min(end - map.open.first);
    map.borders.retain(|border| lsn_of(border.0.first) < end);
    map.confirmed_end = Lsn(0);
}

/// The state after a closing that `map` does not know, because its RMD is lost. The lead-in or
/// the Border-in points to the Border-out, and that has copies of the RMD.
fn next_closing(track: &Track, rma: &mut Rma, map: &Map) -> Result<Option<Map>> {
    let copies = match map.borders.last() {
        Some(&last) => border_in(map.start_after(last)),
        None if map.phase == Phase::Open => track.zones.recorded_pfi(),
        None => return Ok(None),
    };
    let mut pfi = None;
    for unit in copies.iter() {
        if pfi.is_none() && !track.is_blank(Units::new(unit, 1))? {
            let block = track.decode(unit)?;
            pfi = Pfi::parse(&block.user, track.zones).filter(|_| block.is_sound(0));
        }
    }
    let Some(pfi) = pfi else {
        return Ok(None);
    };

    if pfi.border_out == Psn(0) {
        let image = Extent::new(Lsn(0), (pfi.last_sector + 1) - DATA_START);
        let fits = image.count > 0 && image.end() <= lsn_of(track.zones.data().end());
        return Ok((fits && map.borders.is_empty()).then(|| Map {
            at_once: true,
            phase: Phase::Closing,
            complete: vec![image],
            open: Extent::new(lsn_of(unit_from(image.end())), 0),
            confirmed_end: image.end(),
            ..Map::default()
        }));
    }
    let copies = Units::new(unit_at(pfi.border_out), 5).overlap(track.file.kind().medium().track());
    for unit in copies.into_iter().flat_map(Units::iter) {
        let copy = read_rmd(track, unit)?;
        if let Some((rmd, block)) =
            copy.filter(|(rmd, _)| rmd.map.borders.len() > map.borders.len())
        {
            return Ok(Some(rma.adopt(rmd, block)));
        }
    }
    Ok(None)
}

/// Whether the marks are there that finalizing records last, before its RMD.
fn is_sealed(track: &Track, map: &Map) -> Result<bool> {
    if map.at_once {
        let first_sync = track.levels(Unit(0), 0, SYNC_LEVELS)?;
        return Ok(map.phase == Phase::Closing && sync::count(&first_sync) > 0);
    }
    for marker in map
        .borders
        .last()
        .into_iter()
        .flat_map(|last| last.markers())
    {
        if track.is_blank(marker)? {
            continue;
        }
        for sector in 0..16 * marker.count {
            let id = track.id(marker.first + sector / 16, sector % 16)?;
            if id.is_some_and(|id| id.zone == Zone::LeadOut) {
                return Ok(true);
            }
        }
    }
    Ok(false)
}

/// What lies beyond the last commit.
#[derive(Default)]
struct End {
    /// Blocks that no commit holds.
    debris: u32,
    debris_end: Option<Unit>,
    /// The block after the last stray mark.
    marks_end: Unit,
}

/// The last block from `first` on that a recording reached, and the last with stray marks from
/// there on.
fn last_recorded(track: &Track, first: Unit) -> Result<(Option<Unit>, Option<Unit>)> {
    let mut last = track.last_marked_from(first)?;
    let mut stray = None;
    while let Some(unit) = last {
        let (in_link, after_link) = track.syncs(unit)?;
        if !after_link && !track.is_blank_after_splice(unit)? {
            stray = stray.or(last);
        }
        if in_link || after_link {
            break;
        }
        last = track.file.last_marked(Units::between(first, unit))?;
    }
    Ok((last, stray))
}

/// The end of the last commit in `units`: its last block has the data type bit in its last sector.
fn last_commit(track: &Track, units: Units) -> Result<Option<Lsn>> {
    for unit in units.iter().rev() {
        let says_so = track.id(unit, 15)?.map(|id| id.before_link);
        if says_so == Some(false) || track.is_blank_after_splice(unit)? {
            continue;
        }
        let block = track.decode(unit)?;
        let says_so = says_so.is_some() || block.before_link >> 15 == 1;
        // A block that is not whole was torn, unless the next recording was begun after it.
        if says_so && (block.is_whole() || track.syncs(unit + 1)?.1) {
            let last_sector = block.before_link.trailing_zeros().min(15);
            return Ok(Some(lsn_of(unit) + last_sector + 1));
        }
    }
    Ok(None)
}

/// Extends the Invisible RZone to the last commit. The search runs from the outside in, so that
/// damage is never taken for the end.
fn roll_forward(track: &Track, map: &mut Map) -> Result<End> {
    let known = unit_from(map.open.end());
    let first = match map.open.count {
        0 => before(known, run_up(map)).max(Unit(0)),
        _ => known,
    };
    let (last, stray) = last_recorded(track, first)?;
    let recorded_end = last.map_or(first, |last| last + 1);
    let unknown = Units::between(known, recorded_end.min(track.zones.data().end()));
    if let Some(end) = last_commit(track, unknown)?.filter(|_| !map.at_once) {
        map.open = Extent::between(map.open.first, end);
        map.confirmed_end = end;
        // Nothing is appended before a closing is complete.
        (map.phase, map.lead_out) = (Phase::Open, None);
    }

    let next = unit_from(map.open.end());
    let debris = if map.open.count == 0 {
        Units::between(first, recorded_end)
    } else if recorded_end == next + 1 && !track.syncs(next)?.1 {
        // The recording ends at its splice, as it should.
        Units::default()
    } else {
        // Without even the splice, a later commit may be gone: that must not pass in silence.
        Units::between(next, recorded_end.max(next + 1))
    };
    let after_commit = Extent::between(map.confirmed_end, map.end());
    let uncommitted = map.rzones().filter_map(|rzone| rzone.overlap(after_commit));
    Ok(End {
        debris: debris.count
            + uncommitted
                .map(|extent| units_of(extent).count)
                .sum::<u32>(),
        debris_end: (debris.count > 0).then_some(debris.end()),
        marks_end: stray.map_or(Unit(0), |stray| stray + 1),
    })
}
