//! The threads that encode and decode.

use std::num::NonZeroUsize;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::LazyLock;

use crossbeam_channel::{Sender, bounded, unbounded};

use crate::Result;
use crate::environment::Variable;

const MOST_WORKERS: usize = 256;

type Job = Box<dyn FnOnce() + Send>;

/// Threads that take jobs in order. Whoever spawns the jobs bounds their number.
pub(crate) struct Pool(Sender<Job>);

/// For work on the CPU. A job here must never wait for another.
pub(crate) static WORKERS: LazyLock<Pool> = LazyLock::new(|| Pool::new("worker", count()));

/// For waiting on the host while reading ahead.
pub(crate) static LOADERS: LazyLock<Pool> = LazyLock::new(|| Pool::new("loader", 2));

/// Starts the threads that encode and decode. Otherwise the first thread that needs them does, and
/// they take on its cores and its priority.
pub fn start_workers() {
    LazyLock::force(&WORKERS);
    LazyLock::force(&LOADERS);
}

/// How many workers the user asks for.
pub(crate) const THREADS: Variable<NonZeroUsize> = Variable {
    name: "BURNFS_THREADS",
    takes: "a whole number from 1",
    parse: |text| text.parse().ok(),
};

/// [`THREADS`], or one for each core.
pub(crate) fn count() -> usize {
    static COUNT: LazyLock<usize> = LazyLock::new(|| {
        let wish = THREADS.value().ok().flatten();
        let count = wish.or_else(|| std::thread::available_parallelism().ok());
        count.map_or(1, usize::from).min(MOST_WORKERS)
    });
    *COUNT
}

impl Pool {
    fn new(name: &str, threads: usize) -> Self {
        let (sender, jobs) = unbounded::<Job>();
        for _ in 0..threads {
            let jobs = jobs.clone();
            let work = move || {
                jobs.iter()
                    .for_each(|job| drop(catch_unwind(AssertUnwindSafe(job))))
            };
            // With fewer threads than wished the work still gets done; see `spawn`.
            std::thread::Builder::new()
                .name(name.into())
                .spawn(work)
                .ok();
        }
        Self(sender)
    }

    pub(crate) fn spawn(&self, job: impl FnOnce() + Send + 'static) {
        if let Err(unsent) = self.0.send(Box::new(job)) {
            unsent.into_inner()();
        }
    }
}

/// Runs `work` on each item on all cores, and hands `each` the results in order. Few results wait
/// at any time, and the first error ends it.
///
/// It has threads of its own, so `work` may wait for the host or for the pools.
pub(crate) fn in_order<I: Send, T: Send>(
    items: impl Iterator<Item = I>,
    work: impl Fn(I) -> Result<T> + Sync,
    mut each: impl FnMut(T) -> Result<()>,
) -> Result<()> {
    // One more than the cores, to keep them busy while a thread waits for the host.
    let threads = if count() == 1 { 1 } else { count() + 1 };
    std::thread::scope(|scope| {
        let (sender, jobs) = unbounded::<(I, Sender<Result<T>>)>();
        for _ in 0..threads {
            let (jobs, work) = (jobs.clone(), &work);
            let serve = move || {
                jobs.iter()
                    .for_each(|(item, reply)| drop(reply.send(work(item))))
            };
            std::thread::Builder::new()
                .name("worker".into())
                .spawn_scoped(scope, serve)?;
        }
        drop(jobs);
        let (mut items, mut replies) = (items.fuse(), std::collections::VecDeque::new());
        loop {
            for item in items.by_ref().take(2 * threads - replies.len()) {
                let (reply, result) = bounded(1);
                sender.send((item, reply)).ok();
                replies.push_back(result);
            }
            // A missing reply means that `work` panicked, which the scope passes on.
            match replies.pop_front().and_then(|result| result.recv().ok()) {
                Some(result) => each(result?)?,
                None => return Ok(()),
            }
        }
    })
}
