//! Opening: from the last page back to a checkpoint, and forward again by the pages' trailers.

use std::sync::Arc;

use super::ledger::{Ledger, MOST_PAGES};
use super::pages::{Page, Pages};
use super::slot::{USER_ZONE, data_page_from, data_pages, parity_pages};
use super::state::State;
use super::trailer::{BODY_BYTES, Trailer};
use crate::defect_list::UnitSet;
use crate::defect_list::journal::{self, Entry, Replay};
use crate::defect_list::surface::is_marked_to_end;
use crate::hdsd::chapter;
use crate::hdsd::finalizing::{self, INFORMATION_UNIT, MARK_UNITS};
use crate::hdsd::page::Verdict;
use crate::{Epoch, Notice, Result, Unit, Units};

/// The pages from a checkpoint on.
pub(super) struct Scan {
    /// The checkpoint's state, and its last page. Without one, the blank's.
    pub ledger: Ledger,
    pub checkpoint: Option<Unit>,
    pub entries: Vec<Entry<Trailer>>,
    /// Zero fill, and the pages of checkpoints that were passed over.
    fill: UnitSet,
    /// Data pages that surely never held a sector.
    spoiled: UnitSet,
    /// The highest epoch that a checkpoint's page names.
    reached: Epoch,
    at_once: bool,
}

impl Scan {
    /// Reads back from `end`, stepping over plain pages, to a whole checkpoint that is `early`.
    /// Chapters that end by `closed` are repaired where they must be.
    pub(super) fn new(
        pages: &Pages,
        mut end: Unit,
        closed: Unit,
        early: impl Fn(Epoch) -> bool,
    ) -> Result<Self> {
        let mut scan = Self {
            ledger: Ledger::blank(),
            checkpoint: None,
            entries: Vec::new(),
            fill: UnitSet::default(),
            spoiled: UnitSet::default(),
            reached: Epoch::default(),
            at_once: false,
        };
        // The pages of a checkpoint, from its last one down.
        let mut parts: Vec<(Unit, Arc<Page>)> = Vec::new();
        while let Some(last) = Units::between(Unit(0), end).iter().next_back() {
            let unit = last.min(Unit(data_pages(last).end().0 - 1));
            end = unit;
            let mut page = Arc::new(pages.one(unit)?);
            let was_recording = page.is_recording();
            if !page.is_whole() && chapter::around(unit).end() <= closed {
                page = pages
                    .repaired(unit, |_| UnitSet::default())?
                    .unwrap_or(page);
            }
            let Some(trailer) = &page.trailer else {
                match page.reading.verdict {
                    Verdict::Blank => {
                        end = pages
                            .file
                            .last_marked(Units::between(Unit(0), unit))?
                            .map_or(Unit(0), |last| last + 1)
                    }
                    Verdict::Lost => {}
                    _ if was_recording => scan.fill.add(unit),
                    _ if is_marked_to_end(&pages.file, unit)? => {}
                    _ => scan.spoiled.add(unit),
                }
                continue;
            };
            let stamp = trailer.stamp;
            scan.at_once |= trailer.at_once;
            if !trailer.is_checkpoint {
                let entry = Entry::new(unit, data_pages(unit).first, stamp, true, trailer.clone());
                end = entry.units.first;
                scan.entries.push(entry);
                continue;
            }

            scan.reached = scan.reached.max(stamp.epoch);
            let above = parts.last().and_then(|(_, page)| page.trailer.as_ref());
            let follows = above.is_some_and(|above| {
                (above.stamp.serial, above.stamp.index)
                    == (stamp.serial + 1, stamp.index.wrapping_add(1))
            });
            if stamp.ends_commit || !follows {
                parts.clear();
            }
            if early(stamp.epoch)
                && (stamp.index as usize) < MOST_PAGES
                && (stamp.ends_commit || follows)
            {
                parts.push((unit, page.clone()));
            }
            if stamp.index == 0
                && let Some(ledger) = assemble(&parts)
            {
                (scan.ledger, scan.checkpoint) = (ledger, Some(parts[0].0));
                break;
            }
            scan.fill.add(unit);
        }
        Ok(scan)
    }
}

/// The checkpoint in `parts`, which run from its last page down to its first.
fn assemble(parts: &[(Unit, Arc<Page>)]) -> Option<Ledger> {
    let ((last, last_page), (first, first_page)) = (parts.first()?, parts.last()?);
    let bodies: Vec<_> = (parts.iter().rev())
        .map(|(_, page)| &page.user[..BODY_BYTES])
        .collect();
    let mut ledger = Ledger::parse(*first, first_page.trailer.as_ref()?, &bodies.concat())?;
    // Its bytes were fixed before it met the spoiled pages among its own.
    ledger.spoiled = last_page.trailer.as_ref()?.spoiled;
    let own = (parts.iter()).flat_map(|&(unit, _)| [Units::new(unit, 1), parity_pages(unit)]);
    let own: UnitSet = own.collect();
    (ledger.abandoned).extend(own.gaps(Units::between(*first, *last)));
    Some(ledger)
}

/// The page after the last recording, found from the outside in.
fn recorded_end(pages: &Pages) -> Result<Unit> {
    let mut rest = USER_ZONE;
    while let Some(last) = pages.file.last_marked(rest)? {
        if chapter::is_parity(last)
            || is_marked_to_end(&pages.file, last)?
            || pages.one(last)?.is_recording()
        {
            return Ok(last + 1);
        }
        rest = Units::between(rest.first, last);
    }
    Ok(rest.first)
}

/// Whether any finalizing hologram can be read, and the end of the recording if that one tells it.
fn finalizing(pages: &Pages) -> Result<(bool, Option<Unit>)> {
    let whole = |unit: Unit| -> Result<Option<Page>> {
        let marked = pages.file.last_marked(Units::new(unit, 1))?;
        Ok(marked
            .map(|unit| pages.one(unit))
            .transpose()?
            .filter(Page::is_whole))
    };
    if let Some(information) = whole(INFORMATION_UNIT)? {
        let end = finalizing::recorded_end(&information.user);
        return Ok((true, end.filter(|&end| end <= USER_ZONE.end())));
    }
    let marked = MARK_UNITS.into_iter().try_fold(false, |found, unit| {
        Result::<_>::Ok(found || whole(unit)?.is_some())
    })?;
    Ok((marked, None))
}

/// The state of the disk at its last whole commit, and what the user should hear of it.
pub(super) fn recover(pages: &Pages) -> Result<(State, Vec<Notice>)> {
    let (finalized, told_end) = finalizing(pages)?;
    let end = recorded_end(pages)?.max(told_end.unwrap_or_default());
    let next = data_page_from(end);
    let scan = Scan::new(pages, end, next, |_| true)?;
    pages.forget_repairs();

    let (mut ledger, notable) = (scan.ledger, scan.entries.len());
    let replay = Replay::new(scan.entries, (ledger.epoch, ledger.serial), scan.reached);
    (ledger.epoch, ledger.serial) = (replay.epoch, replay.serial);
    let (mut kept, mut settled) = (scan.fill, scan.checkpoint);
    for entry in &replay.committed {
        ledger.apply(entry);
        kept.extend([entry.units, parity_pages(entry.unit())]);
        settled = settled.max(Some(entry.unit()));
    }
    kept.extend(scan.checkpoint.map(parity_pages));
    let since = Units::between(scan.checkpoint.map_or(Unit(0), |last| last + 1), next);
    let abandoned: UnitSet = kept.gaps(since).collect();
    ledger.abandoned.extend(abandoned.runs());

    // Earlier debris was reported when it was the last thing on the disk.
    let tail = Units::between(settled.map_or(Unit(0), |last| last + 1), next);
    let debris = abandoned.count_within(tail);
    // No crash leaves a whole chapter recorded and not one page readable.
    let is_ruined = replay.void.is_empty()
        && debris == tail.count
        && debris >= chapter::PAGES
        && settled.is_none();
    let mut notices = Vec::new();
    // Another process's work, and a file's lost end, only look like debris or loss.
    if !pages.file.has_other_writer() && !pages.file.is_cut_short() {
        // Finalizing ends in a checkpoint if there is debris, so none can follow the last commit.
        if replay.lost {
            notices.push(journal::loss(ledger.epoch));
        } else if is_ruined || finalized && debris > scan.spoiled.count_within(tail) {
            notices.push(journal::lost_end(ledger.epoch));
        } else if debris > 0 {
            notices.push(Notice::Debris(debris.into()));
        }
    }

    let mut state = State::new(ledger, scan.at_once, notable);
    state.finalized = finalized;
    state.lost = if journal::has_loss(&notices) {
        tail
    } else {
        Units::default()
    };
    state.checkpoint = scan.checkpoint;
    state.checkpoint_due = abandoned.count() > 0;
    state.unchecked_chapter = settled;
    (state.next, state.readable_end) = (next, next);
    Ok((state, notices))
}
