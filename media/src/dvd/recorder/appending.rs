//! Recording user data: links (clause 23), RZones, and when an RMD is worth a block.

use super::track::{Ending, Opening, TAKE_BLOCKS, Take};
use super::{DvdR, Head};
use crate::dvd::BLOCK_BYTES;
use crate::dvd::border::BORDER_IN_BLOCKS;
use crate::dvd::codec::Label;
use crate::dvd::data_frame::Zone;
use crate::dvd::rmd::{MOST_RZONES, Map, Phase};
use crate::dvd::zones::{BLOCK_SECTORS, before, lsn_of, unit_from, unit_of, units_of};
use crate::recorder::Recorder;
use crate::{Error, Extent, Link, Lsn, Result, SECTOR_BYTES, Unit, Units};

/// An RMD follows the first commit that ends this many blocks after the last checkpoint.
const CHECKPOINT_BLOCKS: u32 = 1024;
/// RMD blocks that only closing may use, with room for it to be interrupted many times.
const CLOSING_RMDS: u32 = 16;
/// Spare RMD blocks that are kept for borders.
const BORDER_RMDS: u32 = 32;
/// Blank blocks that a new RZone wants ahead, so that a patch of defects costs only one.
const CLEARANCE: u32 = 8;

/// How the next sector gets onto the disc.
#[derive(Clone, Copy)]
pub(super) enum Start {
    /// In the recording under way.
    Continue(Lsn),
    /// After a link in this block.
    Link(Unit, Link),
    /// In an RZone that starts at this block, on blank disc.
    RZone(Unit),
}

impl Start {
    pub fn first_sector(self) -> Lsn {
        match self {
            Self::Continue(next) => next,
            Self::Link(unit, Link::Sector) => lsn_of(unit) + 1,
            Self::Link(unit, Link::Block) => lsn_of(unit + 1),
            Self::RZone(unit) => lsn_of(unit),
        }
    }
}

/// The blocks before the next RZone that must be blank too: its link block, and the Border-in if
/// it opens a border.
pub(super) fn run_up(map: &Map) -> u32 {
    if map.is_border_empty() && !map.borders.is_empty() {
        BORDER_IN_BLOCKS
    } else {
        1
    }
}

impl DvdR {
    /// Decides where recording goes on. Records nothing.
    pub(super) fn plan(&self, head: &Head) -> Result<Start> {
        let view = self.view.read();
        let (open, debris_end, run_up) = (view.map.open, view.debris_end, run_up(&view.map));
        let is_stuck = view.map.at_once && (debris_end.is_some() || view.map.phase != Phase::Open);
        drop(view);
        if is_stuck {
            let text = "the recording of this image was interrupted; record it on a new disc";
            return Err(Error::Invalid(text.into()));
        }

        let next = unit_from(open.end());
        let (start, needed) = if head.take.is_some() {
            (
                Start::Continue(open.end()),
                Units::between(next, unit_of(open.end()) + 1),
            )
        } else if open.count > 0 {
            let whole = u32::from(head.link == Link::Block);
            (Start::Link(next, head.link), Units::new(next + 1, whole))
        } else {
            (
                Start::RZone(next),
                Units::between(before(next, run_up).max(Unit(0)), next + 1),
            )
        };
        let is_link = matches!(start, Start::Link(..));
        let is_free = debris_end.is_none()
            && self.track.is_blank(needed)?
            && (!is_link || self.track.is_blank_after_splice(next)?);
        let start = if is_free {
            start
        } else {
            // One block after debris stays blank, or the debris would seem to have been completed.
            self.find_clearance(debris_end.unwrap_or(next) + 1, run_up)?
        };
        if start.first_sector() < lsn_of(self.limit()) {
            Ok(start)
        } else {
            Err(Error::Full("disc"))
        }
    }

    fn find_clearance(&self, mut from: Unit, run_up: u32) -> Result<Start> {
        while from < self.limit() {
            match self
                .track
                .first_marked(Units::new(from, run_up + CLEARANCE))?
            {
                Some(spoiled) => from = spoiled + 1,
                None => break,
            }
        }
        Ok(Start::RZone(from + run_up))
    }

    pub(super) fn sectors_left(&self) -> u32 {
        let view = self.view.read();
        let (map, end, marks_end) = (&view.map, view.map.open.end(), view.marks_end);
        // All blocks up to the last stray mark are written off, so that the figure is a promise.
        let obstacles = view
            .debris_end
            .map_or(marks_end, |debris| debris.max(marks_end));
        let has_obstacles =
            obstacles > before(unit_of(end), run_up(map) - 1) || view.debris_end.is_some();
        let next = if has_obstacles {
            lsn_of(obstacles + 1 + run_up(map))
        } else {
            end
        };
        let is_finalized = map.phase == Phase::Finalized;
        drop(view);
        if is_finalized {
            0
        } else {
            lsn_of(self.limit()) - next
        }
    }

    pub(super) fn append_at(&self, head: &mut Head, sectors: &[u8]) -> Result<Extent> {
        let start = self.plan(head)?;
        let first = start.first_sector();
        let end = lsn_of(self.limit()).min(first + (sectors.len() / SECTOR_BYTES) as u32);
        let later_blocks = Units::between(unit_of(first) + 1, unit_from(end));
        let end = self.track.first_marked(later_blocks)?.map_or(end, lsn_of);

        let mut take = match (
            start,
            head.take.take_if(|_| matches!(start, Start::Continue(_))),
        ) {
            (_, Some(take)) => take,
            (Start::Link(unit, link), None) => self.link(head, unit, link)?,
            (_, None) => self.start_rzone(head, unit_of(first))?,
        };
        let mut rest = &sectors[..(end - first) as usize * SECTOR_BYTES];
        while !rest.is_empty() {
            const TAKE_BYTES: usize = TAKE_BLOCKS as usize * BLOCK_BYTES;
            if take.user.len() == TAKE_BYTES {
                let next = Take::new(take.units().end(), TAKE_BLOCKS, Opening::default());
                self.track.record(std::mem::replace(&mut take, next));
            }
            let (now, later) = rest.split_at(rest.len().min(TAKE_BYTES - take.user.len()));
            take.user.extend_from_slice(now);
            take.labels.resize(
                take.user.len().div_ceil(BLOCK_BYTES),
                Label::plain(Zone::Data),
            );
            rest = later;
        }

        let mut view = self.view.write();
        view.map.open = Extent::between(view.map.open.first, end);
        view.held = Some(take.first);
        head.take = Some(take);
        Ok(Extent::between(first, end))
    }

    /// Starts a recording with its linking loss area in `unit`.
    fn link(&self, head: &Head, unit: Unit, link: Link) -> Result<Take> {
        let opening = if head.is_at_own_splice {
            self.track.at_own_splice()
        } else {
            self.track.following(unit)?
        };
        let mut take = Take::new(unit, TAKE_BLOCKS, opening);
        match link {
            Link::Sector => take.user.resize(SECTOR_BYTES, 0),
            Link::Block => take.push(Label::link(Zone::Data), &[]),
        }
        Ok(take)
    }

    /// Starts a recording on blank disc, with a link block before `start`.
    fn start_rzone(&self, head: &mut Head, start: Unit) -> Result<Take> {
        if self.is_at_once() {
            if start != Unit(0) {
                return Err(Error::Damaged(
                    "the blank has a defect, and an image cannot skip it".into(),
                ));
            }
            return Ok(Take::new(start, TAKE_BLOCKS, Opening::awaiting()));
        }
        self.finish_border(head, &mut |_, _| ())?;
        // A recording that meets a spoiled block just stops: only a commit ends in a link.
        self.flush(head);

        let old = self.map();
        let mut map = Map {
            lead_out: None,
            ..old.clone()
        };
        // The last RZone is kept for the one after the final border. Until then the gap is simply
        // part of this one, and reads as damage.
        if map.complete.len() + 2 < MOST_RZONES || map.open.count == 0 {
            map.start_rzone(start);
        }
        if old.lead_out.is_some() || map != old && self.spare_rmds(head) > BORDER_RMDS {
            self.record_rmd(head, &map)?;
        }
        let opens_border = map.is_border_empty() && !map.borders.is_empty();
        let mut view = self.view.write();
        (view.map, view.debris_end) = (map, None);
        drop(view);

        // The lead-in or the Border-in before the link block is recorded later.
        let opening = if opens_border || start == Unit(0) {
            Opening::awaiting()
        } else {
            Opening::fresh()
        };
        let mut link = Take::new(before(start, 1), 1, opening);
        link.push(
            Label::link(if start == Unit(0) {
                Zone::LeadIn
            } else {
                Zone::Data
            }),
            &[],
        );
        self.track.record(link);
        Ok(Take::new(start, TAKE_BLOCKS, Opening::default()))
    }

    /// Records the held blocks as they are, with zeros to fill the last.
    pub(super) fn flush(&self, head: &mut Head) {
        if let Some(mut take) = head.take.take() {
            take.user.resize(take.labels.len() * BLOCK_BYTES, 0);
            self.track.record(take);
            self.view.write().held = None;
        }
    }

    /// Pads the last block, and records it and the link once all before it is durable.
    pub(super) fn end_recording(&self, head: &mut Head) {
        let Some(mut take) = head.take.take_if(|_| !self.is_at_once()) else {
            return;
        };
        let end = self.view.read().map.open.end();
        take.labels.pop();
        let length = take.labels.len() * BLOCK_BYTES;
        let opening = if length == 0 {
            take.opening
        } else {
            Opening::default()
        };
        let mut last = Take::new(take.units().end(), 1, opening);
        last.push(
            Label::ending(Zone::Data, (end.0 - 1) % BLOCK_SECTORS),
            &take.user[length..],
        );
        last.ending = Ending::Link(Zone::Data);
        if length > 0 {
            take.user.resize(length, 0);
            self.track.record(take);
        }
        self.track.barrier();
        self.track.record(last);
        // Whatever is found after a commit then shows that it was completed.
        self.track.barrier();

        (head.is_at_own_splice, head.has_committed) = (true, true);
        head.rma.links.counted = head.rma.links.counted.saturating_add(1);
        let mut view = self.view.write();
        (view.map.confirmed_end, view.held) = (end, None);
    }

    pub(super) fn record_rmd(&self, head: &mut Head, map: &Map) -> Result<()> {
        head.is_at_own_splice = false;
        head.rma.record(&self.track, map)
    }

    /// RMD blocks beyond those for closing and for checkpoints up to the end of the disc.
    pub(super) fn spare_rmds(&self, head: &Head) -> u32 {
        let blocks_left = self.limit() - unit_of(head.rma.checkpoint);
        head.rma
            .left()
            .saturating_sub(CLOSING_RMDS + blocks_left.div_ceil(CHECKPOINT_BLOCKS))
    }

    /// Blocks of whole commits that the RMD in force does not know.
    fn blocks_since_checkpoint(&self, head: &Head) -> u32 {
        let confirmed_end = self.view.read().map.confirmed_end;
        let is_at_commit = head.has_committed && head.take.is_none();
        u32::from(is_at_commit)
            * units_of(Extent::between(head.rma.checkpoint, confirmed_end)).count
    }

    pub(super) fn checkpoint(&self, head: &mut Head) -> Result<()> {
        if self.blocks_since_checkpoint(head) >= CHECKPOINT_BLOCKS && head.rma.left() > CLOSING_RMDS
        {
            self.record_rmd(head, &self.map())?;
        }
        Ok(())
    }

    /// Drives record an RMD on every eject. Here each takes more new data than the one before, so
    /// that there are never more than 32.
    pub(super) fn checkpoint_on_eject(&self, head: &mut Head) -> Result<()> {
        let is_due = self.blocks_since_checkpoint(head) >= head.rma.used().count.pow(2).max(1);
        if is_due && self.spare_rmds(head) > BORDER_RMDS {
            self.record_rmd(head, &self.map())?;
        }
        Ok(())
    }
}
