//! The stamps on recorded units, and the commits that they add up to.

use super::UnitSet;
use super::fields::Fields;
use crate::{Epoch, Notice, Unit, Units};

/// Epochs and serial numbers stay below this, so that counting on cannot overflow.
pub(crate) const MOST_COUNT: u64 = 1 << 62;

/// What a unit says of its part in a commit.
///
/// A unit is *plain* if it replaces nothing and ends no commit. Such units matter to a replay only
/// by their number, so a stamp vouches for those directly before it, and a scan steps over them.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Stamp {
    /// Rises with every unit recorded.
    pub serial: u64,
    pub epoch: Epoch,
    /// The units of the same commit that were recorded before this one.
    pub index: u32,
    /// The plain units of the same commit that lie directly before this one.
    pub run: u32,
    /// This unit ends the commit. It was recorded when all the others were durable.
    pub ends_commit: bool,
}

impl Stamp {
    pub(crate) const BYTES: usize = 25;

    pub(crate) fn write(self, bytes: &mut [u8]) {
        bytes.put_u64(0, self.serial);
        bytes.put_u64(8, self.epoch.0);
        bytes.put_u32(16, self.index);
        bytes.put_u32(20, self.run);
        bytes[24] = self.ends_commit.into();
    }

    pub(crate) fn parse(bytes: &[u8]) -> Option<Self> {
        let stamp = Self {
            serial: bytes.u64_at(0),
            epoch: Epoch(bytes.u64_at(8)),
            index: bytes.u32_at(16),
            run: bytes.u32_at(20),
            ends_commit: bytes[24] == 1,
        };
        ((1..MOST_COUNT).contains(&stamp.epoch.0)
            && (u64::from(stamp.index)..MOST_COUNT).contains(&stamp.serial)
            && stamp.run <= stamp.index)
            .then_some(stamp)
    }

    /// The serial number of the commit's first unit.
    fn opening(self) -> u64 {
        self.serial - u64::from(self.index)
    }
}

/// Hands out the stamps of the commit under way.
#[derive(Debug, Default)]
pub(crate) struct Stamper {
    stamped: u32,
    plain: UnitSet,
    /// The units that a scan from the last checkpoint would have to read.
    notable: u32,
}

impl Stamper {
    /// Goes on after an opening that read `notable` units beyond the checkpoint.
    pub(crate) fn after(notable: usize) -> Self {
        Self {
            notable: notable as u32,
            ..Self::default()
        }
    }

    /// The units of the commit under way so far.
    pub(crate) fn stamped(&self) -> u32 {
        self.stamped
    }

    pub(crate) fn notable(&self) -> u32 {
        self.notable
    }

    /// Stamps `unit`, and counts on `serial` and, at the end of a commit, `epoch`.
    pub(crate) fn stamp(
        &mut self,
        (epoch, serial): (&mut Epoch, &mut u64),
        unit: Unit,
        replaces: bool,
        ends_commit: bool,
    ) -> Stamp {
        let before = self.plain.run_at(Unit(unit.0 - 1));
        let stamp = Stamp {
            serial: *serial,
            epoch: *epoch,
            index: self.stamped,
            run: before.map_or(0, |run| run.count),
            ends_commit,
        };
        *serial += 1;
        self.stamped += 1;
        // A scan reads one unit of each run, and every unit that is not plain.
        self.notable += u32::from(before.is_none());
        if ends_commit {
            epoch.0 += 1;
            *self = Self::after(self.notable as usize);
        } else if !replaces {
            self.plain.add(unit);
        }
        stamp
    }
}

/// A stamped unit that a scan has read.
#[derive(Debug)]
pub(crate) struct Entry<T> {
    /// The unit, which is the last of these, and the plain ones that it vouches for.
    pub units: Units,
    pub stamp: Stamp,
    /// All of the unit can be read, and not its stamp alone.
    pub intact: bool,
    /// What else the medium's unit says.
    pub note: T,
}

impl<T> Entry<T> {
    /// The entry of `unit`, found by a scan that does not go below `floor`.
    pub(crate) fn new(unit: Unit, floor: Unit, stamp: Stamp, intact: bool, note: T) -> Self {
        let run = stamp.run.min(unit - floor);
        Self {
            units: Units::new(Unit(unit.0 - run as i32), run + 1),
            stamp,
            intact,
            note,
        }
    }

    pub(crate) fn unit(&self) -> Unit {
        self.units.first + (self.units.count - 1)
    }
}

/// How an attempt at a commit ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Outcome {
    Whole,
    /// It was interrupted, and is void.
    Torn,
    /// It was completed, but some of its stamps can no longer be read.
    Lost,
}

/// The units of one attempt at a commit, in the order of their recording.
#[derive(Debug)]
pub(crate) struct Attempt<T> {
    pub epoch: Epoch,
    pub outcome: Outcome,
    pub entries: Vec<Entry<T>>,
}

/// Sorts a scan's entries into attempts, oldest first. The disc is known to have `reached` that
/// epoch.
pub(crate) fn attempts<T>(mut entries: Vec<Entry<T>>, reached: Epoch) -> Vec<Attempt<T>> {
    let key = |entry: &Entry<T>| (entry.stamp.epoch, entry.stamp.opening());
    entries.sort_by_key(|entry| (key(entry), entry.stamp.index));
    let mut attempts = Vec::new();
    let mut rest = entries.into_iter().peekable();
    while let Some(first) = rest.peek().map(key) {
        let next = || rest.next_if(|entry| key(entry) == first);
        let entries: Vec<_> = std::iter::from_fn(next).collect();
        let (epoch, last) = (first.0, &entries[entries.len() - 1]);
        let found: u64 = entries.iter().map(|e| u64::from(e.units.count)).sum();
        let next_epoch = rest.peek().map(|entry| entry.stamp.epoch);
        let completed = next_epoch.unwrap_or(reached) > epoch;
        let ended = completed || last.stamp.ends_commit && last.intact;
        let outcome = if !ended || next_epoch == Some(epoch) {
            Outcome::Torn
        } else if last.stamp.ends_commit && found == u64::from(last.stamp.index) + 1 {
            Outcome::Whole
        } else {
            Outcome::Lost
        };
        attempts.push(Attempt {
            epoch,
            outcome,
            entries,
        });
    }
    attempts
}

/// What a scan beyond a checkpoint comes to.
pub(crate) struct Replay<T> {
    /// The entries of the whole commits that follow the checkpoint without a gap, in order.
    pub committed: Vec<Entry<T>>,
    /// All other entries.
    pub void: Vec<Entry<T>>,
    /// The epoch that the next commit will end.
    pub epoch: Epoch,
    /// The next serial number. After void entries it leaps past any that they may hide.
    pub serial: u64,
    /// The disc shows that `epoch` was ended, by a commit that cannot be read.
    pub lost: bool,
}

impl<T> Replay<T> {
    /// Rolls forward from a checkpoint that was recorded at `epoch` and `serial`.
    pub(crate) fn new(
        entries: Vec<Entry<T>>,
        (epoch, serial): (Epoch, u64),
        reached: Epoch,
    ) -> Self {
        let serials = entries.iter().map(|entry| entry.stamp.serial + 1);
        let mut replay = Self {
            committed: Vec::new(),
            void: Vec::new(),
            epoch,
            serial: serials.fold(serial, u64::max),
            lost: false,
        };
        for attempt in attempts(entries, reached) {
            let due = attempt.epoch == replay.epoch;
            if due && attempt.outcome == Outcome::Whole {
                replay.committed.extend(attempt.entries);
                replay.epoch.0 += 1;
            } else {
                replay.lost |= attempt.epoch > replay.epoch || attempt.outcome == Outcome::Lost;
                replay.void.extend(attempt.entries);
            }
        }
        replay.lost |= reached > replay.epoch;
        if !replay.void.is_empty() {
            replay.serial = ((replay.serial >> 32) + 1) << 32;
        }
        replay
    }
}

/// What to tell the user when the commit that ended `epoch` is lost.
pub(crate) fn loss(epoch: Epoch) -> Notice {
    Notice::Loss(format!(
        "commit {} was completed but can no longer be read, so the disc opens read-only as it \
         stood before it",
        epoch.0
    ))
}

/// And when a recording that was closed cannot be read from some point in `epoch` on.
pub(crate) fn lost_end(epoch: Epoch) -> Notice {
    Notice::Loss(format!(
        "the end of the recording can no longer be read, so any commit after commit {} \
         is lost",
        epoch.0 - 1
    ))
}

pub(crate) fn has_loss(notices: &[Notice]) -> bool {
    notices
        .iter()
        .any(|notice| matches!(notice, Notice::Loss(_)))
}
