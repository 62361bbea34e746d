//! What the recorder of every medium does.

use std::io::Write;

use crate::{
    Area, Epoch, Error, Extent, Fact, Finding, Lsn, Notice, Progress, Result, Status, Unit, Units,
};

/// How a blank is going to be recorded.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Recording {
    /// Commit by commit, each after the one before.
    #[default]
    Sequential,
    /// Commit by commit, with a space bitmap (BD-R only).
    Random,
    /// One image, appended without commits and then finalized.
    AtOnce,
}

/// The linking loss area between two recordings on DVD-R.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Link {
    /// 2 KB: the linking sector.
    #[default]
    Sector,
    /// 32 KB: its whole ECC block.
    Block,
}

/// How far to close a disc.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Closing {
    /// Only the border or session; a later recording opens a new one.
    Session,
    /// For good.
    Disc,
    /// For good, padded out to the standard's smallest radius.
    Full,
}

/// What never changes about a formatted disc's logical sectors.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Layout {
    /// Logical sectors on the disc.
    pub sectors: u32,
    /// Logical sectors in a unit.
    pub unit_sectors: u32,
    /// With logical overwrite, the size of the aligned groups of sectors that are replaced
    /// together. `None` where the medium can only append.
    pub overwrite_sectors: Option<u32>,
    /// The most sectors that a commit uses up in padding, links and checkpoints.
    pub commit_overhead: u32,
}

/// What a disc still takes. Room to close it is already kept back.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct Room {
    /// Sectors left for appending, for overwriting and for each commit's overhead.
    pub sectors: u32,
    /// Further groups of sectors that the defect list can take as overwritten.
    pub overwrites: u32,
    /// Names an area so nearly full that no new change should be accepted. What was accepted can
    /// still be committed, and the disc closed.
    pub nearly_full: Option<&'static str>,
}

/// One medium's way of laying sectors on a disc file. [`Disc`](crate::Disc) documents the calls.
///
/// It checks lengths and access first, so a recorder sees whole sectors, and no write on a
/// read-only or finalized disc. Writes come one at a time; reads come beside them from any thread
/// and must not decode under a lock. A recorder only queues its writes on the disc file, which
/// keeps them through a failure of the host, so its state never has to be rolled back.
pub(crate) trait Recorder: Send + Sync {
    fn layout(&self) -> Layout;
    fn status(&self) -> Result<Status>;
    fn notices(&self) -> Vec<Notice>;
    fn is_finalized(&self) -> bool;
    fn is_at_once(&self) -> bool;
    fn room(&self) -> Room;
    fn recorded_end(&self) -> Lsn;
    fn confirmed_end(&self) -> Lsn;
    fn session_starts(&self) -> Vec<Lsn>;

    fn read(&self, first: Lsn, sectors: &mut [u8]) -> Result<()>;
    fn next_writable(&self) -> Result<Lsn>;
    fn append(&self, sectors: &[u8]) -> Result<Extent>;
    fn commit(&self) -> Result<()>;
    fn eject(&self) -> Result<()>;
    fn close(&self, closing: Closing, progress: Progress<'_>) -> Result<()>;

    /// Asked of a finalized disc, which then takes one more `close`.
    fn lacks_last_marks(&self) -> bool {
        false
    }

    fn set_link(&self, _link: Link) -> Result<()> {
        Err(Error::Invalid("only DVD-R has a choice of link".into()))
    }

    /// The further calls of a medium with logical overwrite.
    fn overwriter(&self) -> Option<&dyn Overwriter> {
        None
    }

    fn units_holding(&self, extent: Extent) -> Vec<Units>;
    fn dump(&self, units: Units, stage: &str, out: &mut dyn Write) -> Result<()>;

    /// Every run of recorded units, in rising order.
    fn recorded(&self) -> Result<Vec<(Units, Area)>>;

    /// Decodes a piece of one such run afresh: a finding for each unit. Runs on many threads.
    fn inspect(&self, units: Units, area: Area) -> Result<Vec<Finding>>;

    /// The next `count` units that user data would be recorded in, or as many as are left.
    fn next_in_line(&self, count: u32) -> Vec<Unit>;
}

/// The units in the runs that [`Recorder::recorded`] gives.
pub(crate) fn count_units(runs: &[(Units, Area)]) -> u64 {
    runs.iter().map(|(units, _)| u64::from(units.count)).sum()
}

/// Logical overwrite.
pub(crate) trait Overwriter {
    fn reserve(&self, sectors: u32) -> Result<Extent>;
    fn overwrite(&self, first: Lsn, sectors: &[u8]) -> Result<()>;
    fn epoch(&self) -> Epoch;
    fn read_as_of(&self, epoch: Epoch, first: Lsn, sectors: &mut [u8]) -> Result<()>;
    fn written(&self) -> Vec<Extent>;
    fn defect_list(&self) -> Fact;
}
