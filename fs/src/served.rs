//! The volume as the daemon's threads share it.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::time::{Duration, Instant};

use burnfs_volume::{Error, Result, Volume};
use fuser::Errno;
use parking_lot::{Mutex, RwLock};

use crate::convert;

/// A damaged file fails page by page; the log needs to hear of it only now and then.
const LOG_INTERVAL: Duration = Duration::from_secs(1);

pub(crate) struct Served {
    /// Taken away for the last commit, so that no change is accepted after it.
    volume: RwLock<Option<Volume>>,
    last_logged: Mutex<Option<Instant>>,
}

impl Served {
    pub(crate) fn new(volume: Volume) -> Self {
        Self {
            volume: RwLock::new(Some(volume)),
            last_logged: Mutex::new(None),
        }
    }

    /// Runs `call`. A panic in it fails that call alone.
    pub(crate) fn run<T>(&self, call: impl FnOnce(&Volume) -> Result<T>) -> Result<T> {
        let volume = self.volume.read();
        let volume = volume.as_ref();
        let volume = volume.ok_or_else(|| Error::Damaged("the mount is ending".into()))?;
        catch_unwind(AssertUnwindSafe(|| call(volume)))
            .unwrap_or_else(|_| Err(Error::Damaged("an internal error".into())))
    }

    /// [`run`](Self::run), for the kernel's `request`.
    pub(crate) fn answer<T>(
        &self,
        request: &str,
        call: impl FnOnce(&Volume) -> Result<T>,
    ) -> Result<T, Errno> {
        self.run(call).map_err(|error| self.refuse(request, &error))
    }

    /// Logs what an errno cannot say, and gives the errno.
    pub(crate) fn refuse(&self, request: &str, error: &Error) -> Errno {
        if convert::needs_telling(error) {
            let mut last = self.last_logged.lock();
            if last.is_none_or(|last| last.elapsed() >= LOG_INTERVAL) {
                *last = Some(Instant::now());
                log::error!("{request} failed: {error}");
            }
        }
        convert::errno(error)
    }

    /// Waits for the calls under way, makes the last commit and frees the disc.
    pub(crate) fn close(&self) -> Result<()> {
        let volume = self.volume.write().take();
        volume.map_or(Ok(()), |volume| eject(&volume))
    }
}

/// Readies the disc to leave the drive. A read-only volume is always ready.
pub(crate) fn eject(volume: &Volume) -> Result<()> {
    if volume.is_read_only() {
        return Ok(());
    }
    volume.eject()
}
