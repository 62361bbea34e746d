//! The thread that commits: for `fsync`, and when a change has waited long enough.

use std::sync::Arc;
use std::time::{Duration, Instant};
use std::{io, iter, thread};

use burnfs_volume::Volume;
use crossbeam_channel::{Receiver, RecvTimeoutError, Sender};
use fuser::ReplyEmpty;

use crate::served::Served;

const SHORTEST_NAP: Duration = Duration::from_millis(10);
const RETRY_AFTER: Duration = Duration::from_secs(1);

pub(crate) struct Committer(Sender<ReplyEmpty>);

impl Committer {
    /// Starts the thread, which ends with the `Committer`.
    pub(crate) fn start(served: Arc<Served>, interval: Duration) -> io::Result<Self> {
        let (sender, waiting) = crossbeam_channel::unbounded();
        // Starting early leaves the commit time to become durable within the interval.
        let patience = interval - interval / 10;
        thread::Builder::new()
            .name("commit".into())
            .spawn(move || run(&served, &waiting, patience))?;
        Ok(Self(sender))
    }

    /// Answers `reply` when all changes so far are durable.
    pub(crate) fn sync(&self, reply: ReplyEmpty) {
        // A reply that is dropped says EIO.
        let _ = self.0.send(reply);
    }
}

fn run(served: &Served, waiting: &Receiver<ReplyEmpty>, patience: Duration) {
    let time_left = || {
        let since = served.run(|volume| Ok(volume.dirty_since())).ok()??;
        Some(patience.saturating_sub(Instant::elapsed(&since)))
    };
    let mut shortest_nap = SHORTEST_NAP;
    loop {
        let nap = time_left().unwrap_or(patience).max(shortest_nap);
        // One commit serves all who asked before it began.
        let replies = match waiting.recv_timeout(nap) {
            Ok(first) => iter::once(first).chain(waiting.try_iter()).collect(),
            Err(RecvTimeoutError::Timeout) if time_left() == Some(Duration::ZERO) => Vec::new(),
            Err(RecvTimeoutError::Timeout) => continue,
            Err(RecvTimeoutError::Disconnected) => return,
        };
        let result = served.answer("a commit", commit);
        shortest_nap = result.map_or(RETRY_AFTER, |()| SHORTEST_NAP);
        for reply in replies {
            match result {
                Ok(()) => reply.ok(),
                Err(errno) => reply.error(errno),
            }
        }
    }
}

/// A read-only volume has nothing to commit, which is no error.
pub(crate) fn commit(volume: &Volume) -> burnfs_volume::Result<()> {
    if volume.is_read_only() {
        return Ok(());
    }
    volume.commit()
}
