//! An open disc, as a drive would show it.

use std::fs::File;
use std::io::Write;
use std::ops::Deref;
use std::path::Path;
use std::sync::Arc;

use crate::disc_file::DiscFile;
use crate::host_file::{self, HostFile, WriterLock};
use crate::recorder::{Overwriter, Recorder};
use crate::{
    Area, Closing, Epoch, Error, Extent, Fact, Finding, Kind, Layout, Link, Lsn, Medium, Notice,
    Progress, Recording, Result, Room, SECTOR_BYTES, Status, Storage, Units, format, workers,
};

/// Channel bytes that a survey gives one thread at a time.
const SURVEY_BYTES: usize = 2 << 20;

/// What a disc is opened for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Access {
    /// Reading. Takes no lock, so a writer may be at work.
    Read,
    /// Reading, where what the host cannot read counts as damage: the codes correct it, or it is
    /// lost. See [`Disc::host_damage`].
    Salvage,
    /// Recording. One process at a time.
    Write,
}

/// A disc in a drive: 2,048-byte logical sectors, stored only as channel bits.
///
/// Any thread may read at any time. Writes must come one at a time. Dropping a disc records
/// nothing more: what was not committed is then debris, as after a crash.
pub struct Disc {
    recorder: Box<dyn Recorder>,
    file: Closer,
    access: Access,
    /// Declared last, so that it is let go only after the last write.
    lock: Option<WriterLock>,
}

/// Ends the writing when the disc is dropped, though reading ahead may still hold the file.
struct Closer(Arc<DiscFile>);

impl Deref for Closer {
    type Target = Arc<DiscFile>;

    fn deref(&self) -> &Arc<DiscFile> {
        &self.0
    }
}

impl Drop for Closer {
    fn drop(&mut self) {
        self.close();
    }
}

fn extent_of(first: Lsn, sectors: &[u8]) -> Result<Extent> {
    let count = u32::try_from(sectors.len() / SECTOR_BYTES).ok();
    match count.filter(|count| first.0.checked_add(*count).is_some()) {
        Some(count) if sectors.len().is_multiple_of(SECTOR_BYTES) => Ok(Extent::new(first, count)),
        _ => Err(Error::Invalid(format!(
            "{} bytes from sector {first} are no run of whole sectors",
            sectors.len()
        ))),
    }
}

impl Disc {
    /// Makes the empty `file` a blank of `kind`, and prepares it for `recording`.
    ///
    /// A blank is no disc yet. Give the file its final name after the first commit.
    pub fn create(file: File, kind: Kind, recording: Recording) -> Result<Self> {
        let lock = WriterLock::take(&file)?;
        let mut disc = Self::create_on(HostFile::new(file), kind, recording)?;
        disc.lock = Some(lock);
        Ok(disc)
    }

    /// [`create`](Self::create), on any empty storage.
    pub fn create_on(storage: impl Storage, kind: Kind, recording: Recording) -> Result<Self> {
        if recording == Recording::Random && kind.medium() != Medium::Bd {
            return Err(Error::Invalid(format!(
                "{} has no random recording mode; only BD-R has",
                kind.medium()
            )));
        }
        let file = DiscFile::create(storage, kind)?;
        Ok(Self::new(
            format::format(file.clone(), recording)?,
            file,
            Access::Write,
        ))
    }

    /// Opens a disc file. Records nothing, whatever state it finds.
    ///
    /// A disc that is finalized, cut short or has lost a commit opens for reading only, whatever
    /// `access` says: see [`writable`](Self::writable) and [`notices`](Self::notices).
    pub fn open(path: &Path, access: Access) -> Result<Self> {
        let mut disc = Self::open_locked(path, access)?;
        // Any number of readers may share a disc that takes no writes.
        if disc.writable().is_err() {
            (disc.lock, disc.access) = (None, Access::Read);
        }
        Ok(disc)
    }

    /// Records what the finalized disc at `path` still [lacks](Self::lacks_last_marks).
    pub fn complete(path: &Path, progress: Progress<'_>) -> Result<()> {
        Self::open_locked(path, Access::Write)?.close(Closing::Disc, progress)
    }

    fn open_locked(path: &Path, access: Access) -> Result<Self> {
        let file = host_file::open(path, access)?;
        let lock = (access == Access::Write)
            .then(|| WriterLock::take(&file))
            .transpose()?;
        let shared = lock.is_none() && host_file::has_writer(&file)?;
        let file = DiscFile::open(HostFile::new(file), shared)?;
        let mut disc = Self::load(file, access)?;
        disc.lock = lock;
        Ok(disc)
    }

    /// [`open`](Self::open), on any storage.
    pub fn open_on(storage: impl Storage, access: Access) -> Result<Self> {
        Self::load(DiscFile::open(storage, false)?, access)
    }

    fn load(file: Arc<DiscFile>, access: Access) -> Result<Self> {
        if access == Access::Salvage {
            file.pass_bad_pages();
        }
        Ok(Self::new(format::open(file.clone())?, file, access))
    }

    /// Whether some process has the disc file open for recording.
    pub fn has_writer(path: &Path) -> Result<bool> {
        Ok(host_file::has_writer(&host_file::open(
            path,
            Access::Read,
        )?)?)
    }

    /// The kind of blank.
    pub fn kind(&self) -> Kind {
        self.file.kind()
    }

    /// The shape of its logical sectors.
    pub fn layout(&self) -> Layout {
        self.recorder.layout()
    }

    /// The recorder's state. May read the disc.
    pub fn status(&self) -> Result<Status> {
        self.recorder.status()
    }

    /// What opening found.
    pub fn notices(&self) -> Vec<Notice> {
        let mut notices = self.recorder.notices();
        if self.is_shared_with_writer() || self.file.is_cut_short() {
            notices.retain(|notice| !matches!(notice, Notice::Debris(_)));
        }
        if self.file.is_cut_short() && !notices.contains(&Notice::CutShort) {
            notices.insert(0, Notice::CutShort);
        }
        let has_debris = notices
            .iter()
            .any(|notice| matches!(notice, Notice::Debris(_)));
        if self.host_damage().is_some() && (has_debris || self.has_bad_pages_in_blank()) {
            notices.push(Notice::EndUnknown);
        }
        notices
    }

    /// With [`Access::Salvage`]: what the host has failed to read so far, if anything.
    pub fn host_damage(&self) -> Option<Notice> {
        let bytes = self.file.bad_runs().iter().map(|(bytes, _)| bytes).sum();
        (bytes > 0).then_some(Notice::HostDamage(bytes))
    }

    /// Whether the recorder took any bad page for blank disc, where a later commit may lie.
    fn has_bad_pages_in_blank(&self) -> bool {
        if self.is_finalized() {
            return false;
        }
        let recorded = self.recorder.recorded().unwrap_or_default();
        self.file.bad_runs().into_iter().any(|(_, bad)| {
            let from = recorded.partition_point(|(units, _)| units.end() <= bad.first);
            let shared = recorded[from..]
                .iter()
                .map_while(|(units, _)| units.overlap(bad));
            shared.map(|units| units.count).sum::<u32>() < bad.count
        })
    }

    /// Whether another process was recording when the disc was opened. Its unfinished work looks
    /// like debris and is none.
    pub fn is_shared_with_writer(&self) -> bool {
        self.file.has_other_writer()
    }

    /// Whether the disc is closed for good.
    pub fn is_finalized(&self) -> bool {
        self.recorder.is_finalized()
    }

    /// Whether finalizing was interrupted after it had made the disc final. No data is lost by
    /// that, and [`complete`](Self::complete) records the rest.
    pub fn lacks_last_marks(&self) -> bool {
        self.is_finalized() && !self.file.is_cut_short() && self.recorder.lacks_last_marks()
    }

    /// Whether it was recorded with [`Recording::AtOnce`].
    pub fn is_at_once(&self) -> bool {
        self.recorder.is_at_once()
    }

    /// Fails with the reason if the disc takes no writes.
    pub fn writable(&self) -> Result<()> {
        if self.is_finalized() {
            Err(Error::Finalized)
        } else if self.file.is_cut_short() {
            Err(Error::CutShort)
        } else if self.access != Access::Write {
            Err(Error::ReadOnly)
        } else {
            Ok(())
        }
    }

    /// What the disc still takes. Cheap.
    pub fn room(&self) -> Room {
        self.recorder.room()
    }

    /// The sector after the last one appended, or after the debris that a crash left.
    ///
    /// It is exact for an image recorded at once. Otherwise padding, links and borders may
    /// lie between the last appended sector and it.
    pub fn recorded_end(&self) -> Lsn {
        self.recorder.recorded_end()
    }

    /// The management area vouches that a commit was completed whose last sector is at or after
    /// the one before this. Zero if it vouches for none.
    pub fn confirmed_end(&self) -> Lsn {
        self.recorder.confirmed_end()
    }

    /// The first user sector of each border or session, an empty open one included.
    pub fn session_starts(&self) -> Vec<Lsn> {
        self.recorder.session_starts()
    }

    /// Decodes and checks whole sectors. Sees what was written, committed or not.
    ///
    /// [`Unreadable`](crate::Error::Unreadable) and [`Unrecorded`](crate::Error::Unrecorded) name
    /// the first run that failed, within the request; the sectors before it are filled in.
    pub fn read(&self, first: Lsn, sectors: &mut [u8]) -> Result<()> {
        if extent_of(first, sectors)?.count == 0 {
            return Ok(());
        }
        self.recorder.read(first, sectors)
    }

    /// Exactly where the next appended sector will lie, past any link or spoiled unit.
    pub fn next_writable(&self) -> Result<Lsn> {
        self.writable()?;
        self.recorder.next_writable()
    }

    /// Records whole sectors from the next writable address, and says where.
    ///
    /// Like `write(2)` it may take only the first of them, for instance up to a spoiled unit.
    /// It takes at least one or fails, and a failure takes none.
    pub fn append(&self, sectors: &[u8]) -> Result<Extent> {
        self.admit(Lsn(0), sectors)?;
        self.recorder.append(sectors)
    }

    /// Ends the recording under way: pads its last unit and links. [`sync`](Self::sync) then waits
    /// for it. Does nothing if nothing was written.
    ///
    /// The unit with the last sector written reaches the host only when all before it is durable.
    /// With logical overwrite the commit is atomic, and ends the [`Epoch`].
    pub fn commit(&self) -> Result<()> {
        self.writable()?;
        self.recorder.commit()
    }

    /// Waits until every commit so far is durable. After a failure it can be called again.
    pub fn sync(&self) -> Result<()> {
        self.file.flush()
    }

    /// Fails while the host refuses a write made in the background, after trying it once more.
    pub fn check_host(&self) -> Result<()> {
        self.file.check()
    }

    /// After the last commit: records what the medium wants before it leaves the drive, and syncs.
    /// Does nothing if nothing was written.
    pub fn eject(&self) -> Result<()> {
        if self.writable().is_ok() {
            self.recorder.eject()?;
        }
        self.sync()
    }

    /// After the last commit: closes the session or the disc, and syncs. If interrupted, it can be
    /// called again.
    pub fn close(&self, closing: Closing, progress: Progress<'_>) -> Result<()> {
        let completes = closing != Closing::Session && self.access == Access::Write;
        if !(completes && self.lacks_last_marks()) {
            self.writable()?;
        }
        self.recorder.close(closing, progress)?;
        self.sync()
    }

    /// Chooses the link of later recordings on DVD-R.
    pub fn set_link(&self, link: Link) -> Result<()> {
        self.recorder.set_link(link)
    }

    /// With logical overwrite: sets aside at least `sectors` at the next writable address, aligned
    /// to 32, for [`overwrite`](Self::overwrite) to fill. Fill them from the front where possible.
    pub fn reserve(&self, sectors: u32) -> Result<Extent> {
        self.writable()?;
        self.overwriter()?.reserve(sectors)
    }

    /// With logical overwrite: writes whole sectors at any address, recorded or not.
    ///
    /// It may move the next writable address. Within an epoch, rising addresses cost least.
    pub fn overwrite(&self, first: Lsn, sectors: &[u8]) -> Result<()> {
        self.admit(first, sectors)?;
        self.overwriter()?.overwrite(first, sectors)
    }

    /// With logical overwrite: the epoch that the next commit will end.
    pub fn epoch(&self) -> Result<Epoch> {
        Ok(self.overwriter()?.epoch())
    }

    /// With logical overwrite: [`read`](Self::read), as the sectors stood when `epoch` ended.
    pub fn read_as_of(&self, epoch: Epoch, first: Lsn, sectors: &mut [u8]) -> Result<()> {
        if extent_of(first, sectors)?.count == 0 {
            return Ok(());
        }
        self.overwriter()?.read_as_of(epoch, first, sectors)
    }

    /// Rising runs outside of which no sector was ever written.
    pub fn written(&self) -> Vec<Extent> {
        let appended = || vec![Extent::between(Lsn(0), self.recorded_end())];
        self.recorder
            .overwriter()
            .map_or_else(appended, Overwriter::written)
    }

    /// The defect list as a table, where the medium has one.
    pub fn defect_list(&self) -> Option<Fact> {
        self.recorder.overwriter().map(Overwriter::defect_list)
    }

    /// The units where the sectors of `extent` lie now, in the order of the sectors.
    pub fn units_holding(&self, extent: Extent) -> Vec<Units> {
        self.recorder.units_holding(extent)
    }

    /// Writes `units` at one of the medium's [`stages`](Medium::stages), one after the other.
    pub fn dump(&self, units: Units, stage: &str, out: &mut dyn Write) -> Result<()> {
        let medium = self.kind().medium();
        if !medium.stages().contains(&stage) {
            let stages = medium.stages().join(", ");
            return Err(Error::Invalid(format!(
                "{medium} has no stage {stage:?}; choose from {stages}"
            )));
        }
        let track = match stage {
            "embossed" => crate::hdsd::geometry::EMBOSSED_UNITS,
            _ => medium.track(),
        };
        if units.overlap(track) != Some(units) {
            let (first, last) = (track.first, track.end().0 - 1);
            return Err(Error::Invalid(format!(
                "that stretch leaves the track, which runs from unit {first} to {last}"
            )));
        }
        self.recorder.dump(units, stage, out)
    }

    /// Decodes everything recorded, on all cores, and reports each unit in rising order.
    pub fn survey(&self, report: &mut dyn FnMut(Finding), progress: Progress<'_>) -> Result<()> {
        let runs = self.recorder.recorded()?;
        let unit_bytes = u64::from(self.layout().unit_sectors) * SECTOR_BYTES as u64;
        let total = runs
            .iter()
            .map(|(units, _)| u64::from(units.count) * unit_bytes)
            .sum();
        let piece = (SURVEY_BYTES / self.file.unit_bytes()).max(64) as u32;
        let pieces = runs
            .iter()
            .flat_map(|&(units, area)| units.chunks(piece).map(move |units| (units, area)));
        let mut done = 0;
        workers::in_order(
            pieces,
            |(units, area)| self.inspect(units, area),
            |findings| {
                done += findings.len() as u64 * unit_bytes;
                findings.into_iter().for_each(&mut *report);
                progress(done, total);
                Ok(())
            },
        )
    }

    /// Leaves out the units that a file which is cut short no longer holds.
    fn inspect(&self, units: Units, area: Area) -> Result<Vec<Finding>> {
        match self.recorder.inspect(units, area) {
            Err(Error::CutShort) if units.count <= 1 => Ok(Vec::new()),
            Err(Error::CutShort) => {
                let middle = units.first + units.count / 2;
                let mut findings = self.inspect(Units::between(units.first, middle), area)?;
                findings.extend(self.inspect(Units::between(middle, units.end()), area)?);
                Ok(findings)
            }
            findings => findings,
        }
    }

    fn new(recorder: Box<dyn Recorder>, file: Arc<DiscFile>, access: Access) -> Self {
        // Recording on would bury the evidence of what was lost.
        let has_loss = recorder
            .notices()
            .iter()
            .any(|notice| matches!(notice, Notice::Loss(_)));
        let access = if has_loss { Access::Read } else { access };
        Self {
            recorder,
            file: Closer(file),
            access,
            lock: None,
        }
    }

    fn admit(&self, first: Lsn, sectors: &[u8]) -> Result<()> {
        self.writable()?;
        if extent_of(first, sectors)?.count == 0 {
            return Err(Error::Invalid("there are no sectors to write".into()));
        }
        self.file.check()
    }

    fn overwriter(&self) -> Result<&dyn Overwriter> {
        let refusal =
            || Error::Invalid(format!("{} has no logical overwrite", self.kind().medium()));
        self.recorder.overwriter().ok_or_else(refusal)
    }

    pub(crate) fn file(&self) -> &Arc<DiscFile> {
        &self.file
    }

    pub(crate) fn recorder(&self) -> &dyn Recorder {
        &*self.recorder
    }
}
