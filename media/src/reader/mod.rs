//! Decoded units on demand: a bounded cache, filled ahead of sequential readers on all cores.

mod read_ahead;

use std::num::NonZeroUsize;
use std::sync::Arc;

use lru::LruCache;
use parking_lot::{Condvar, Mutex, MutexGuard};

use self::read_ahead::ReadAhead;
use crate::disc_file::{DiscFile, Stretch};
use crate::workers::{LOADERS, WORKERS};
use crate::{Result, Unit, Units};

/// The cache holds what this many channel bytes decode to.
const CACHED_BYTES: usize = 96 << 20;
/// The most channel bytes being read ahead at once, by all streams.
const LOADING_BYTES: usize = 40 << 20;

/// A medium's way from levels to checked data.
pub(crate) trait Decode: Send + Sync + 'static {
    /// One unit's data, or why there is none.
    type Decoded: Send + Sync + 'static;
    /// The most units to decode in one call.
    const BATCH: u32;
    /// Bytes of levels that it needs before the units.
    const BEFORE: usize = 0;
    /// And after them.
    const AFTER: usize = 0;

    /// One result for each of `units`. `levels` has `BEFORE` and `AFTER` around them.
    fn decode(&self, units: Units, levels: &[u8]) -> Vec<Self::Decoded>;
}

struct State<T> {
    cache: LruCache<Unit, Arc<T>>,
    /// What is being decoded. The runs never overlap.
    loading: Vec<Units>,
    read_ahead: ReadAhead,
}

impl<T> State<T> {
    fn is_loading(&self, unit: Unit) -> bool {
        self.loading.iter().any(|units| units.contains(unit))
    }

    /// The first run within `units` that is neither cached nor being decoded.
    fn missing(&self, units: Units) -> Option<Units> {
        let is_missing = |&unit: &Unit| !self.cache.contains(&unit) && !self.is_loading(unit);
        let first = units.iter().find(is_missing)?;
        let count = Units::between(first, units.end())
            .iter()
            .take_while(is_missing)
            .count();
        Some(Units::new(first, count as u32))
    }
}

struct Shared<D: Decode> {
    file: Arc<DiscFile>,
    decoder: D,
    state: Mutex<State<D::Decoded>>,
    loaded: Condvar,
}

pub(crate) struct Reader<D: Decode>(Arc<Shared<D>>);

impl<D: Decode> Reader<D> {
    pub(crate) fn new(file: Arc<DiscFile>, decoder: D) -> Self {
        let capacity = NonZeroUsize::MIN.saturating_add(CACHED_BYTES / file.unit_bytes());
        let state = Mutex::new(State {
            cache: LruCache::sparse(capacity),
            loading: Vec::new(),
            read_ahead: ReadAhead::new(file.unit_bytes(), D::BATCH),
        });
        Self(Arc::new(Shared {
            file,
            decoder,
            state,
            loaded: Condvar::new(),
        }))
    }

    /// Decodes `units`, or finds them decoded. Reads ahead, but never `limit` or beyond.
    ///
    /// Whatever a unit decodes to is kept, so ask only for those whose recording is over.
    pub(crate) fn get(&self, units: Units, limit: Unit) -> Result<Vec<Arc<D::Decoded>>> {
        let mut state = self.0.state.lock();
        let ahead = self.claim_ahead(&mut state, units, limit);
        if !ahead.is_empty() {
            MutexGuard::unlocked(&mut state, || ahead.into_iter().for_each(Load::spawn));
        }

        let mut found = Vec::with_capacity(units.count as usize);
        while found.len() < units.count as usize {
            let next = units.first + found.len() as u32;
            let batch = Units::new(next, D::BATCH.min(units.end() - next));
            if let Some(decoded) = state.cache.get(&next) {
                found.push(decoded.clone());
            } else if let Some(run) = state.missing(batch).filter(|run| run.first == next) {
                let load = self.claim(&mut state, run);
                found.extend(MutexGuard::unlocked(&mut state, move || {
                    load.read().map(|levels| load.decode(&levels))
                })?);
            } else {
                self.0.loaded.wait(&mut state);
            }
        }
        Ok(found)
    }

    /// Decodes `units` afresh on this thread, past the cache.
    pub(crate) fn decode(&self, units: Units) -> Result<Vec<D::Decoded>> {
        let mut decoded = Vec::with_capacity(units.count as usize);
        for batch in units.chunks(D::BATCH) {
            decoded.extend(self.0.decoder.decode(batch, &self.0.read(batch)?));
        }
        Ok(decoded)
    }

    fn claim(&self, state: &mut State<D::Decoded>, units: Units) -> Load<D> {
        state.loading.push(units);
        Load {
            shared: self.0.clone(),
            units,
        }
    }

    fn claim_ahead(
        &self,
        state: &mut State<D::Decoded>,
        asked: Units,
        limit: Unit,
    ) -> Vec<Load<D>> {
        let loading: u32 = state.loading.iter().map(|units| units.count).sum();
        let room = ((LOADING_BYTES / self.0.file.unit_bytes()) as u32).saturating_sub(loading);
        let mut loads = Vec::new();
        for batch in state.read_ahead.note(asked, limit, room).chunks(D::BATCH) {
            while let Some(run) = state.missing(batch) {
                loads.push(self.claim(state, run));
            }
        }
        loads
    }
}

impl<D: Decode> Shared<D> {
    fn read(&self, units: Units) -> Result<Stretch> {
        let length = D::BEFORE + units.count as usize * self.file.unit_bytes() + D::AFTER;
        self.file
            .read(self.file.place(units.first) - D::BEFORE as u64, length)
    }
}

/// The duty to decode some units. However it ends, those who wait for them are woken.
struct Load<D: Decode> {
    shared: Arc<Shared<D>>,
    units: Units,
}

impl<D: Decode> Load<D> {
    /// A failure is left for the reader that needs the units to meet again and report.
    fn spawn(self) {
        LOADERS.spawn(move || {
            if let Ok(levels) = self.read() {
                WORKERS.spawn(move || drop(self.decode(&levels)));
            }
        });
    }

    fn read(&self) -> Result<Stretch> {
        self.shared.read(self.units)
    }

    fn decode(self, levels: &[u8]) -> Vec<Arc<D::Decoded>> {
        let decoded = self.shared.decoder.decode(self.units, levels);
        assert_eq!(decoded.len(), self.units.count as usize);
        let decoded: Vec<_> = decoded.into_iter().map(Arc::new).collect();
        let mut state = self.shared.state.lock();
        for (unit, decoded) in self.units.iter().zip(&decoded) {
            state.cache.put(unit, decoded.clone());
        }
        drop(state);
        decoded
    }
}

impl<D: Decode> Drop for Load<D> {
    fn drop(&mut self) {
        self.shared
            .state
            .lock()
            .loading
            .retain(|&units| units != self.units);
        self.shared.loaded.notify_all();
    }
}

#[cfg(test)]
mod tests {
    use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

    use super::*;
    use crate::Kind;
    use crate::testing::Memory;

    /// Gives each unit's number and first byte, and counts them.
    struct Counting(Arc<AtomicU32>);

    impl Decode for Counting {
        type Decoded = (Unit, u8);
        const BATCH: u32 = 16;

        fn decode(&self, units: Units, levels: &[u8]) -> Vec<(Unit, u8)> {
            self.0.fetch_add(units.count, Relaxed);
            units
                .iter()
                .zip(levels.iter().copied().step_by(7203))
                .collect()
        }
    }

    fn reader() -> (Reader<Counting>, Arc<AtomicU32>) {
        let file = DiscFile::create(Memory::default(), Kind::CdR).unwrap();
        let count = Arc::<AtomicU32>::default();
        (Reader::new(file, Counting(count.clone())), count)
    }

    #[test]
    fn a_sequential_reader_gets_each_unit_decoded_once_and_none_past_the_limit() {
        let (reader, count) = reader();
        for units in Units::new(Unit(0), 2000).chunks(7) {
            let got = reader.get(units, Unit(2000)).unwrap();
            assert!(got.iter().map(|decoded| decoded.0).eq(units.iter()));
        }
        assert_eq!(count.load(Relaxed), 2000);
    }

    #[test]
    fn a_small_read_decodes_only_its_units_and_only_once() {
        let (reader, count) = reader();
        let units = Units::new(Unit(50), 2);
        reader.0.file.overwrite(reader.0.file.place(Unit(50)), &[9]);
        for _ in 0..2 {
            assert_eq!(reader.get(units, Unit(9000)).unwrap()[0].1, 9);
        }
        assert_eq!(count.load(Relaxed), 2);
    }
}
