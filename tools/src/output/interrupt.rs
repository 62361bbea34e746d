//! Removes unfinished files when a signal ends the process.

use std::ffi::{CString, OsStr, c_int};
use std::io;
use std::os::fd::{AsRawFd, BorrowedFd, RawFd};
use std::os::unix::ffi::OsStrExt;
use std::ptr;
use std::sync::atomic::{AtomicPtr, Ordering::SeqCst};

const SIGNALS: [c_int; 3] = [libc::SIGINT, libc::SIGTERM, libc::SIGHUP];

/// A name in an open folder.
type Place = (RawFd, CString);

/// The files to remove. No command has more outputs at once.
static PLACES: [AtomicPtr<Place>; 4] = [const { AtomicPtr::new(ptr::null_mut()) }; 4];

/// While this lives, Ctrl-C removes a file before it ends the process.
pub struct RemoveOnInterrupt(&'static AtomicPtr<Place>);

impl RemoveOnInterrupt {
    pub fn new(folder: BorrowedFd<'_>, name: &OsStr) -> io::Result<Self> {
        // Never freed, since the handler may be reading it on another thread.
        let place = Box::into_raw(Box::new((
            folder.as_raw_fd(),
            CString::new(name.as_bytes())?,
        )));
        let claim = |slot: &&AtomicPtr<Place>| {
            slot.compare_exchange(ptr::null_mut(), place, SeqCst, SeqCst)
                .is_ok()
        };
        let slot = PLACES.iter().find(claim);
        let slot = slot.ok_or_else(|| io::Error::other("too many outputs at once"))?;
        handle_with(remove_and_die as extern "C" fn(c_int) as libc::sighandler_t);
        Ok(Self(slot))
    }
}

impl Drop for RemoveOnInterrupt {
    fn drop(&mut self) {
        self.0.store(ptr::null_mut(), SeqCst);
        if PLACES.iter().all(|slot| slot.load(SeqCst).is_null()) {
            handle_with(libc::SIG_DFL);
        }
    }
}

fn handle_with(handler: libc::sighandler_t) {
    for signal in SIGNALS {
        // SAFETY: the handler is the default or `remove_and_die`, which is async-signal-safe.
        unsafe {
            // A signal that the caller ignores, as under nohup, stays ignored.
            if libc::signal(signal, handler) == libc::SIG_IGN {
                libc::signal(signal, libc::SIG_IGN);
            }
        }
    }
}

extern "C" fn remove_and_die(signal: c_int) {
    // SAFETY: a place is never freed or changed, and all three calls are async-signal-safe.
    unsafe {
        for (folder, name) in PLACES.iter().filter_map(|slot| slot.load(SeqCst).as_ref()) {
            libc::unlinkat(*folder, name.as_ptr(), 0);
        }
        libc::signal(signal, libc::SIG_DFL);
        libc::raise(signal);
    }
}
