//! A storage in memory that can lose power or run out of room.
//!
//! The other crates' tests include this file too, so that it need not be public.

use std::collections::HashMap;
use std::io;
use std::sync::Arc;

use parking_lot::Mutex;

use super::Storage;

const PAGE: usize = 4096;

type Page = Arc<[u8; PAGE]>;

#[derive(Clone)]
enum Step {
    Grow(u64),
    Write(u64, Vec<Page>),
    Sync,
}

#[derive(Clone, Default)]
struct Image {
    length: u64,
    pages: HashMap<u64, Page>,
}

impl Image {
    /// Applies the parts of `step` that `keep` agrees to.
    fn apply(&mut self, step: &Step, mut keep: impl FnMut() -> bool) {
        match step {
            Step::Grow(length) if keep() => self.length = self.length.max(*length),
            Step::Write(offset, pages) => {
                for (offset, page) in (*offset..self.length).step_by(PAGE).zip(pages) {
                    if keep() {
                        self.pages.insert(offset, page.clone());
                    }
                }
            }
            _ => {}
        }
    }
}

#[derive(Default)]
struct State {
    now: Image,
    /// The image that `log` starts from.
    start: Image,
    log: Vec<Step>,
    bytes_read: u64,
    is_full: bool,
}

/// Clones share their bytes.
#[derive(Clone, Default)]
pub(crate) struct Memory(Arc<Mutex<State>>);

impl Memory {
    fn from_image(image: Image) -> Self {
        Self(Arc::new(Mutex::new(State {
            start: image.clone(),
            now: image,
            ..State::default()
        })))
    }

    /// A storage of its own with the same bytes. [`crashes`](Self::crashes) starts from them.
    pub(crate) fn copy(&self) -> Self {
        Self::from_image(self.0.lock().now.clone())
    }

    /// A copy of the first `length` bytes, a multiple of 4,096.
    pub(crate) fn cut_at(&self, length: u64) -> Self {
        let mut image = self.0.lock().now.clone();
        image.pages.retain(|&offset, _| offset < length);
        Self::from_image(Image { length, ..image })
    }

    /// Steps taken so far: writes, syncs and changes of length.
    pub(crate) fn steps(&self) -> usize {
        self.0.lock().log.len()
    }

    pub(crate) fn bytes_read(&self) -> u64 {
        self.0.lock().bytes_read
    }

    /// While full, every write fails.
    pub(crate) fn set_full(&self, is_full: bool) {
        self.0.lock().is_full = is_full;
    }

    /// For each number of [`steps`](Self::steps) from 1, what a power cut just then could leave:
    /// each step since the last sync is kept, dropped or torn.
    pub(crate) fn crashes(&self, seed: u64) -> impl Iterator<Item = (usize, Self)> + use<> {
        let state = self.0.lock();
        let (mut durable, log) = (state.start.clone(), state.log.clone());
        let (mut synced, mut random) = (0, fastrand::Rng::with_seed(seed));
        (1..=log.len()).map(move |steps| {
            if let Step::Sync = log[steps - 1] {
                log[synced..steps]
                    .iter()
                    .for_each(|step| durable.apply(step, || true));
                synced = steps;
            }
            let mut image = durable.clone();
            for step in &log[synced..steps] {
                let share = [0.0, 0.5, 0.95, 1.0, 1.0][random.usize(..5)];
                image.apply(step, || random.f32() < share);
            }
            (steps, Self::from_image(image))
        })
    }

    fn take(&self, step: Step) -> io::Result<()> {
        let mut state = self.0.lock();
        if state.is_full && matches!(step, Step::Write(..)) {
            return Err(io::ErrorKind::StorageFull.into());
        }
        state.now.apply(&step, || true);
        state.log.push(step);
        Ok(())
    }
}

impl Storage for Memory {
    fn length(&self) -> io::Result<u64> {
        Ok(self.0.lock().now.length)
    }

    fn grow(&self, length: u64) -> io::Result<()> {
        self.take(Step::Grow(length))
    }

    fn read(&self, offset: u64, bytes: &mut [u8]) -> io::Result<()> {
        assert_eq!((offset as usize | bytes.len()) % PAGE, 0);
        let mut state = self.0.lock();
        state.bytes_read += bytes.len() as u64;
        for (offset, out) in (offset..).step_by(PAGE).zip(bytes.as_chunks_mut().0) {
            *out = state
                .now
                .pages
                .get(&offset)
                .map_or([0; PAGE], |page| **page);
        }
        Ok(())
    }

    fn write(&self, offset: u64, bytes: &[u8]) -> io::Result<()> {
        assert_eq!((offset as usize | bytes.len()) % PAGE, 0);
        assert!(offset + bytes.len() as u64 <= self.length()?);
        self.take(Step::Write(
            offset,
            bytes.as_chunks().0.iter().copied().map(Arc::new).collect(),
        ))
    }

    fn sync(&self) -> io::Result<()> {
        self.take(Step::Sync)
    }
}
