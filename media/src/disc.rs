//! An open disc, as a drive would show it.

use std::fs::File;
use std::io::{Read, Write};
use std::path::Path;

use crate::{
    Closing, Decoded, Epoch, Extent, Fact, Finding, Kind, Layout, Link, Lsn, Measure, Medium,
    Notice, Progress, Recording, Result, Room, Status, Storage, Units,
};

/// What a disc is opened for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Access {
    /// Reading. Takes no lock, so a writer may be at work.
    Read,
    /// Recording. One process at a time.
    Write,
}

/// A disc in a drive: 2,048-byte logical sectors, stored only as channel bits.
///
/// Any thread may read at any time. Writes must come one at a time. Dropping a disc records
/// nothing more: what was not committed is then debris, as after a crash.
pub struct Disc;

impl Disc {
    /// Makes the empty `file` a blank of `kind`, and prepares it for `recording`.
    ///
    /// A blank is no disc yet. Give the file its final name after the first commit.
    pub fn create(file: File, kind: Kind, recording: Recording) -> Result<Self> {
        todo!()
    }

    /// [`create`](Self::create), on any empty storage.
    pub fn create_on(storage: impl Storage, kind: Kind, recording: Recording) -> Result<Self> {
        todo!()
    }

    /// Opens a disc file. Records nothing, whatever state it finds.
    ///
    /// A disc that is finalized, cut short or has lost a commit opens for reading only, whatever
    /// `access` says: see [`writable`](Self::writable) and [`notices`](Self::notices).
    pub fn open(path: &Path, access: Access) -> Result<Self> {
        todo!()
    }

    /// [`open`](Self::open), on any storage.
    pub fn open_on(storage: impl Storage, access: Access) -> Result<Self> {
        todo!()
    }

    /// Whether some process has the disc file open for recording.
    pub fn has_writer(path: &Path) -> Result<bool> {
        todo!()
    }

    /// The kind of blank.
    pub fn kind(&self) -> Kind {
        todo!()
    }

    /// The shape of its logical sectors.
    pub fn layout(&self) -> Layout {
        todo!()
    }

    /// The recorder's state. May read the disc.
    pub fn status(&self) -> Result<Status> {
        todo!()
    }

    /// What opening found.
    pub fn notices(&self) -> Vec<Notice> {
        todo!()
    }

    /// Whether another process was recording when the disc was opened. Its unfinished work looks
    /// like debris and is none.
    pub fn is_shared_with_writer(&self) -> bool {
        todo!()
    }

    /// Whether the disc is closed for good.
    pub fn is_finalized(&self) -> bool {
        todo!()
    }

    /// Whether it was recorded with [`Recording::AtOnce`].
    pub fn is_at_once(&self) -> bool {
        todo!()
    }

    /// Fails with the reason if the disc takes no writes.
    pub fn writable(&self) -> Result<()> {
        todo!()
    }

    /// What the disc still takes. Cheap.
    pub fn room(&self) -> Room {
        todo!()
    }

    /// The sector after the last one appended, or after the debris that a crash left.
    ///
    /// It is exact for an image recorded at once. Otherwise padding, links and borders may
    /// lie between the last appended sector and it.
    pub fn recorded_end(&self) -> Lsn {
        todo!()
    }

    /// The management area vouches that a commit was completed whose last sector is at or after
    /// the one before this. Zero if it vouches for none.
    pub fn confirmed_end(&self) -> Lsn {
        todo!()
    }

    /// The first user sector of each border or session, an empty open one included.
    pub fn session_starts(&self) -> Vec<Lsn> {
        todo!()
    }

    /// Decodes and checks whole sectors. Sees what was written, committed or not.
    ///
    /// [`Unreadable`](crate::Error::Unreadable) and [`Unrecorded`](crate::Error::Unrecorded) name
    /// the first run that failed, within the request; the sectors before it are filled in.
    pub fn read(&self, first: Lsn, sectors: &mut [u8]) -> Result<()> {
        todo!()
    }

    /// Exactly where the next appended sector will lie, past any link or spoiled unit.
    pub fn next_writable(&self) -> Result<Lsn> {
        todo!()
    }

    /// Records whole sectors from the next writable address, and says where.
    ///
    /// Like `write(2)` it may take only the first of them, for instance up to a spoiled unit.
    /// It takes at least one or fails, and a failure takes none.
    pub fn append(&self, sectors: &[u8]) -> Result<Extent> {
        todo!()
    }

    /// Ends the recording under way: pads its last unit and links. [`sync`](Self::sync) then waits
    /// for it. Does nothing if nothing was written.
    ///
    /// The unit with the last sector written reaches the host only when all before it is durable.
    /// With logical overwrite the commit is atomic, and ends the [`Epoch`].
    pub fn commit(&self) -> Result<()> {
        todo!()
    }

    /// Waits until every commit so far is durable. After a failure it can be called again.
    pub fn sync(&self) -> Result<()> {
        todo!()
    }

    /// Fails while the host refuses a write made in the background, after trying it once more.
    pub fn check_host(&self) -> Result<()> {
        todo!()
    }

    /// After the last commit: records what the medium wants before it leaves the drive, and syncs.
    /// Does nothing if nothing was written.
    pub fn eject(&self) -> Result<()> {
        todo!()
    }

    /// After the last commit: closes the session or the disc, and syncs. If interrupted, it can be
    /// called again.
    pub fn close(&self, closing: Closing, progress: Progress<'_>) -> Result<()> {
        todo!()
    }

    /// Chooses the link of later recordings on DVD-R.
    pub fn set_link(&self, link: Link) -> Result<()> {
        todo!()
    }

    /// With logical overwrite: sets aside at least `sectors` at the next writable address, aligned
    /// to 32, for [`overwrite`](Self::overwrite) to fill. Fill them from the front where possible.
    pub fn reserve(&self, sectors: u32) -> Result<Extent> {
        todo!()
    }

    /// With logical overwrite: writes whole sectors at any address, recorded or not.
    ///
    /// It may move the next writable address. Within an epoch, rising addresses cost least.
    pub fn overwrite(&self, first: Lsn, sectors: &[u8]) -> Result<()> {
        todo!()
    }

    /// With logical overwrite: the epoch that the next commit will end.
    pub fn epoch(&self) -> Result<Epoch> {
        todo!()
    }

    /// With logical overwrite: [`read`](Self::read), as the sectors stood when `epoch` ended.
    pub fn read_as_of(&self, epoch: Epoch, first: Lsn, sectors: &mut [u8]) -> Result<()> {
        todo!()
    }

    /// Rising runs outside of which no sector was ever written.
    pub fn written(&self) -> Vec<Extent> {
        todo!()
    }

    /// The defect list as a table, where the medium has one.
    pub fn defect_list(&self) -> Option<Fact> {
        todo!()
    }

    /// The units where the sectors of `extent` lie now, in the order of the sectors.
    pub fn units_holding(&self, extent: Extent) -> Vec<Units> {
        todo!()
    }

    /// Writes `units` at one of the medium's [`stages`](Medium::stages), one after the other.
    pub fn dump(&self, units: Units, stage: &str, out: &mut dyn Write) -> Result<()> {
        todo!()
    }

    /// Decodes everything recorded, on all cores, and reports each unit in rising order.
    pub fn survey(&self, report: &mut dyn FnMut(Finding), progress: Progress<'_>) -> Result<()> {
        todo!()
    }
}

/// Decodes channel bits that start anywhere, in either polarity, to user bytes.
pub fn decode(kind: Kind, levels: &mut dyn Read, out: &mut dyn Write) -> Result<Decoded> {
    todo!()
}

impl Medium {
    /// The stages that [`Disc::dump`] takes, from `user` down to `channel`.
    pub fn stages(self) -> &'static [&'static str] {
        todo!()
    }

    /// The counts that [`Disc::survey`] reports.
    pub fn measures(self) -> &'static [Measure] {
        todo!()
    }
}

impl Kind {
    /// The most sectors that an image recorded at once may have.
    pub fn image_sectors(self) -> u32 {
        todo!()
    }
}
