//! The disc file: a track of recorded levels, of which only the touched bands take room.

mod bad_pages;
mod header;
mod map;
mod queue;
mod stretch;
mod surface;
#[cfg(test)]
mod tests;

use std::io;
use std::ops::Range;
use std::sync::Arc;
use std::thread::JoinHandle;

use parking_lot::Mutex;

use self::bad_pages::BadPages;
use self::header::Header;
pub(crate) use self::queue::Announcement;
use self::queue::Queue;
pub(crate) use self::stretch::{Place, Stretch};
use self::surface::Surface;
use crate::bits::marked_length;
use crate::{Kind, Result, Storage, Unit, Units};

/// One disc's channel bits.
pub(crate) struct DiscFile {
    surface: Arc<Surface>,
    queue: Arc<Queue>,
    writer: Mutex<Option<JoinHandle<()>>>,
}

impl DiscFile {
    /// Makes the empty `storage` a blank.
    pub(crate) fn create(storage: impl Storage, kind: Kind) -> Result<Arc<Self>> {
        let header = Header {
            kind,
            id: fastrand::u128(..).to_le_bytes(),
        };
        Self::start(Surface::create(Box::new(storage), header)?)
    }

    /// `shared` says that another process is recording on it.
    pub(crate) fn open(storage: impl Storage, shared: bool) -> Result<Arc<Self>> {
        Self::start(Surface::open(Box::new(storage), shared)?)
    }

    fn start(surface: Surface) -> Result<Arc<Self>> {
        let (surface, queue) = (Arc::new(surface), Arc::<Queue>::default());
        let writer = std::thread::Builder::new()
            .name("disc-writer".into())
            .spawn({
                let (surface, queue) = (surface.clone(), queue.clone());
                move || queue.run(&surface)
            })?;
        Ok(Arc::new(Self {
            surface,
            queue,
            writer: Mutex::new(Some(writer)),
        }))
    }

    pub(crate) fn kind(&self) -> Kind {
        self.surface.header.kind
    }

    /// A random number that the blank was made with.
    pub(crate) fn id(&self) -> [u8; 16] {
        self.surface.header.id
    }

    pub(crate) fn is_cut_short(&self) -> bool {
        self.surface.cut_at.is_some()
    }

    /// From now on, a page that the host cannot read gives zeros. Only for a file that is not written.
    pub(crate) fn pass_bad_pages(&self) {
        self.surface.bad_pages.get_or_init(BadPages::default);
    }

    /// Each run of such pages met so far: its bytes, and the units that it touches.
    pub(crate) fn bad_runs(&self) -> Vec<(u64, Units)> {
        let runs = self
            .surface
            .bad_pages
            .get()
            .into_iter()
            .flat_map(BadPages::runs);
        runs.map(|run| (run.end.0 - run.start.0, self.units(run)))
            .collect()
    }

    pub(crate) fn has_other_writer(&self) -> bool {
        self.surface.shared
    }

    pub(crate) fn unit_bytes(&self) -> usize {
        self.kind().medium().unit_bytes()
    }

    /// Where `unit` starts.
    pub(crate) fn place(&self, unit: Unit) -> Place {
        Place(u64::from(unit - self.kind().medium().track().first) * self.unit_bytes() as u64)
    }

    fn span(&self, units: Units) -> Range<Place> {
        self.place(units.first)..self.place(units.end())
    }

    /// The units that have a byte in `span`.
    fn units(&self, span: Range<Place>) -> Units {
        let (first, bytes) = (self.kind().medium().track().first, self.unit_bytes() as u64);
        Units::between(
            first + (span.start.0 / bytes) as u32,
            first + span.end.0.div_ceil(bytes) as u32,
        )
    }

    /// The levels from `place`, zero where blank. Waits for the writes under way there, so a
    /// pipeline's job must not call it.
    pub(crate) fn read(&self, place: Place, length: usize) -> Result<Stretch> {
        self.queue.read(&self.surface, place, length)
    }

    pub(crate) fn read_units(&self, units: Units) -> Result<Stretch> {
        self.read(
            self.place(units.first),
            units.count as usize * self.unit_bytes(),
        )
    }

    /// Whether the storage has no mark there. It does not see or wait for writes under way, and
    /// costs no read beyond the last mark of a band.
    pub(crate) fn is_blank(&self, place: Place, length: usize) -> Result<bool> {
        self.surface.is_blank(place..place + length as u64)
    }

    /// The rising runs within `units` that the file has room for. All others are blank.
    pub(crate) fn touched(&self, units: Units) -> Vec<Units> {
        self.queue.settle(&self.span(units));
        let mut runs: Vec<Units> = Vec::new();
        let bands = self.surface.touched(self.span(units));
        for run in bands
            .into_iter()
            .filter_map(|band| self.units(band).overlap(units))
        {
            match runs.last_mut() {
                Some(last) if last.end() >= run.first => last.count = run.end() - last.first,
                _ => runs.push(run),
            }
        }
        runs
    }

    /// The last of `units` that holds any mark, in what a file that is cut short still has.
    pub(crate) fn last_marked(&self, units: Units) -> Result<Option<Unit>> {
        const STEP: u64 = 128 << 10;
        let span = self.span(units);
        self.queue.settle(&span);
        for band in self.surface.touched(span.clone()).into_iter().rev() {
            let start = band.start.max(span.start);
            let mut end = self.surface.marked_end(band.start)?.min(span.end);
            while start < end {
                let from = start.max(end - STEP);
                if let length @ 1.. = marked_length(&self.read(from, (end.0 - from.0) as usize)?) {
                    let end = from + length as u64;
                    return Ok(Some(self.units(end - 1..end).first));
                }
                end = from;
            }
        }
        Ok(None)
    }

    /// Queues the stretch's marks, to be added to what is there.
    ///
    /// If the host refuses, the stretch stays queued and readable, and [`check`](Self::check) and
    /// [`flush`](Self::flush) say so.
    pub(crate) fn record(&self, stretch: Stretch) {
        if stretch.span().end > self.span(self.kind().medium().track()).end {
            self.abandon("the recording ran off the end of the track");
        } else if !stretch.is_empty() {
            self.queue.record(stretch);
        }
    }

    /// What is recorded after this reaches the host only once all before it is durable.
    pub(crate) fn barrier(&self) {
        self.queue.barrier();
    }

    /// Fails while the host refuses a queued write, after trying it once more.
    pub(crate) fn check(&self) -> Result<()> {
        Ok(self.queue.check()?)
    }

    /// Waits until all that is queued is durable, and all that pipelines were given before.
    pub(crate) fn flush(&self) -> Result<()> {
        self.queue.wait_for_announced();
        self.barrier();
        Ok(self.queue.drain()?)
    }

    /// Waits while much is queued, unless the queue is stuck.
    pub(crate) fn wait_for_room(&self) {
        self.queue.wait_for_room();
    }

    /// Makes flushes, and reads of `units`, wait until [`withdraw`](Self::withdraw).
    pub(crate) fn announce(&self, units: Units) -> Announcement {
        self.queue.announce(self.span(units))
    }

    pub(crate) fn withdraw(&self, announcement: Announcement) {
        self.queue.withdraw(announcement);
    }

    /// Stops all writing for good, so that no commit can follow a recording that went wrong.
    pub(crate) fn abandon(&self, cause: &str) {
        self.queue
            .abandon(io::Error::other(format!("internal error: {cause}")));
    }

    /// Lets `harm` change the levels from `place` at will, as wear does and no recorder can.
    pub(crate) fn wear(
        &self,
        place: Place,
        length: usize,
        harm: impl FnOnce(&mut [u8]),
    ) -> Result<()> {
        self.queue.settle(&(place..place + length as u64));
        self.surface.wear(place, length, harm)
    }

    #[cfg(test)]
    pub(crate) fn overwrite(&self, place: Place, bytes: &[u8]) {
        self.wear(place, bytes.len(), |levels| levels.copy_from_slice(bytes))
            .unwrap();
    }

    /// Writes what is queued, as far as the host takes it, and then nothing more.
    pub(crate) fn close(&self) {
        self.queue.close();
        if let Some(writer) = self.writer.lock().take() {
            // A panic there has already been reported, and there is nothing left to save.
            writer.join().ok();
        }
    }
}

impl Drop for DiscFile {
    fn drop(&mut self) {
        self.close();
    }
}
