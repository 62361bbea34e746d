//! Pages to the disc file, and the running parity of their chapter.

use std::sync::Arc;

use crossbeam_channel::{Receiver, Sender, bounded};
use parking_lot::Mutex;

use super::slot::parity_pages;
use super::trailer;
use crate::defect_list::surface::completes;
use crate::disc_file::{DiscFile, Stretch};
use crate::hdsd::chapter::Parity;
use crate::hdsd::packet::USER_BYTES;
use crate::hdsd::page::{self, BATCH_PAGES, IMAGE_BYTES};
use crate::pipeline::{self, Batch, Pipeline};
use crate::{Result, Unit, Units};

/// A chapter's parity, which the workers add their pages to.
struct Running {
    parity: Arc<Mutex<Parity>>,
    /// Each job holds a sender until it has added its pages. Nothing is ever sent.
    adding: (Sender<()>, Receiver<()>),
}

impl Running {
    fn new(parity: Parity) -> Self {
        Self {
            parity: Arc::new(Mutex::new(parity)),
            adding: bounded(0),
        }
    }
}

pub(super) struct Pen {
    file: Arc<DiscFile>,
    pipeline: Pipeline<()>,
    /// Consecutive pages that wait to be encoded together, from this one.
    gathered: Option<(Unit, Batch)>,
    running: Option<Running>,
    /// The chapter holds a commit or a checkpoint.
    holds_commit: bool,
}

fn units_of(first: Unit, users: &[u8]) -> Units {
    Units::new(first, (users.len() / USER_BYTES) as u32)
}

impl Pen {
    pub(super) fn new(file: Arc<DiscFile>) -> Self {
        Self {
            pipeline: Pipeline::new(file.clone(), ()),
            file,
            gathered: None,
            running: None,
            holds_commit: false,
        }
    }

    /// Goes on in a chapter whose pages so far have this `parity`.
    pub(super) fn resume(&mut self, parity: Parity) {
        (self.running, self.holds_commit) = (Some(Running::new(parity)), true);
    }

    /// Records a data page. It can be read only after the next [`submit`](Self::submit).
    pub(super) fn record(&mut self, page: Unit, user: &[u8]) {
        if self.gathered().end() != page {
            self.submit();
        }
        let fresh = || (page, pipeline::batch(BATCH_PAGES as usize * USER_BYTES));
        self.gathered
            .get_or_insert_with(fresh)
            .1
            .extend_from_slice(user);
        if self.gathered().count == BATCH_PAGES {
            self.submit();
        }
    }

    /// Records the page that ends a commit or a checkpoint: when all before it is durable, and
    /// before anything that follows it.
    pub(super) fn record_last(&mut self, page: Unit, user: &[u8]) {
        self.barrier();
        self.record(page, user);
        self.barrier();
        self.holds_commit = true;
    }

    /// The pages that wait for [`submit`](Self::submit).
    pub(super) fn gathered(&self) -> Units {
        (self.gathered.as_ref())
            .map_or_else(Units::default, |(first, users)| units_of(*first, users))
    }

    pub(super) fn submit(&mut self) {
        let Some((first, users)) = self.gathered.take() else {
            return;
        };
        let running = self
            .running
            .get_or_insert_with(|| Running::new(Parity::new()));
        let (parity, adding) = (running.parity.clone(), running.adding.0.clone());
        self.encode(first, users, move |users| {
            users.chunks_mut(USER_BYTES).for_each(trailer::seal);
            parity
                .lock()
                .add(units_of(first, users).iter().zip(users.chunks(USER_BYTES)));
            drop(adding);
        });
    }

    fn encode(
        &self,
        first: Unit,
        mut users: Batch,
        prepare: impl FnOnce(&mut [u8]) + Send + 'static,
    ) {
        let (units, place) = (units_of(first, &users), self.file.place(first));
        let encode = move || {
            prepare(&mut users);
            let mut images = Stretch::reused(place, units.count as usize * IMAGE_BYTES);
            page::encode(first, users.chunks(USER_BYTES), &mut images);
            images
        };
        self.pipeline
            .submit(units, encode, |(), images, file| file.record(images));
    }

    pub(super) fn barrier(&mut self) {
        self.submit();
        self.pipeline.then(|(), file| file.barrier());
    }

    /// Records the parity of the chapter that `page` is in.
    pub(super) fn close_chapter(&mut self, page: Unit) {
        self.submit();
        // Parity over pages that a power cut then drops would leave the commit unprotected.
        if std::mem::take(&mut self.holds_commit) {
            self.barrier();
        }
        let Running {
            parity,
            adding: (sender, added),
        } = self
            .running
            .take()
            .unwrap_or_else(|| Running::new(Parity::new()));
        drop(sender);
        added.recv().ok();
        let parity = parity.lock();
        let mut pages = parity.pages();
        for units in parity_pages(page).chunks(BATCH_PAGES) {
            let mut users = pipeline::batch(BATCH_PAGES as usize * USER_BYTES);
            (pages.by_ref().take(units.count as usize))
                .for_each(|user| users.extend_from_slice(user));
            self.encode(units.first, users, |_| {});
        }
    }

    /// Records a page outside the running parity, over whatever an interrupted try at the same
    /// left. Records nothing if other marks are in the way.
    pub(super) fn record_over(&self, page: Unit, user: &[u8]) -> Result<()> {
        self.pipeline.drain();
        let mut image = Stretch::reused(self.file.place(page), IMAGE_BYTES);
        page::encode(page, [user], &mut image);
        if completes(&self.file, &image)? {
            self.file.record(image);
        }
        Ok(())
    }
}
