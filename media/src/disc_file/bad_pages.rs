//! Reading on past the pages that the host cannot read.

use std::collections::BTreeMap;
use std::io;
use std::ops::Range;

use parking_lot::Mutex;

use super::stretch::{PAGE, Place};
use crate::Storage;

/// The pages that have failed: the end of each run of them, by its start.
#[derive(Default)]
pub(super) struct BadPages(Mutex<BTreeMap<Place, Place>>);

/// Whether the host blames the place: a bad sector, or a checksum of its own that fails.
fn is_local(error: &io::Error) -> bool {
    use libc::{EBADMSG, EILSEQ, EIO, ENODATA, EUCLEAN};
    matches!(
        error.raw_os_error(),
        Some(EIO | EBADMSG | EILSEQ | ENODATA | EUCLEAN)
    )
}

impl BadPages {
    /// Reads the levels of `place` from `offset`, with zeros for each bad page.
    pub(super) fn read(
        &self,
        storage: &dyn Storage,
        offset: u64,
        place: Place,
        levels: &mut [u8],
    ) -> io::Result<()> {
        let span = place..place + levels.len() as u64;
        // A failing disk takes seconds over a bad sector, so none is asked for again.
        if !self.touches(&span) {
            match storage.read(offset, levels) {
                Err(error) if is_local(&error) => {}
                read => return read,
            }
        }
        if levels.len() <= PAGE {
            levels.fill(0);
            self.insert(span);
            return Ok(());
        }
        let mut pages = (0..).step_by(PAGE).zip(levels.chunks_mut(PAGE));
        pages.try_for_each(|(at, page)| self.read(storage, offset + at, place + at, page))
    }

    fn touches(&self, span: &Range<Place>) -> bool {
        let runs = self.0.lock();
        let nearest = runs.range(..span.end).next_back();
        nearest.is_some_and(|(_, &end)| end > span.start)
    }

    fn insert(&self, Range { mut start, mut end }: Range<Place>) {
        let mut runs = self.0.lock();
        while let Some((&from, &to)) = runs.range(..=end).next_back().filter(|run| *run.1 >= start)
        {
            (start, end) = (start.min(from), end.max(to));
            runs.remove(&from);
        }
        runs.insert(start, end);
    }

    pub(super) fn runs(&self) -> Vec<Range<Place>> {
        self.0
            .lock()
            .iter()
            .map(|(&start, &end)| start..end)
            .collect()
    }
}
