//! A mount's life, from the kernel's greeting to the last commit.

use std::fs::File;
use std::io::{self, ErrorKind};
use std::os::fd::AsFd;
use std::path::Path;
use std::sync::{Arc, OnceLock};
use std::thread;

use burnfs_volume::{Volume, media};
use fuser::Session;
use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM};
use signal_hook::iterator::Signals;

use crate::convert::REQUEST_BYTES;
use crate::holder::Stage;
use crate::requests::{Kernel, Requests};
use crate::served::Served;
use crate::{Error, Mounted, Options, Result};

/// Fails unless this user can use FUSE.
pub fn check_fuse() -> Result<()> {
    match File::options().read(true).write(true).open("/dev/fuse") {
        Ok(_) => Ok(()),
        Err(error) if error.kind() == ErrorKind::PermissionDenied => Err(Error::FuseDenied),
        Err(error) => match error.raw_os_error() {
            Some(libc::ENOENT | libc::ENODEV | libc::ENXIO) => Err(Error::NoFuse),
            _ => Err(error.into()),
        },
    }
}

/// A mounted volume. The kernel holds requests until [`serve`](Self::serve) is called.
pub struct Daemon {
    session: Session<Requests>,
    served: Arc<Served>,
    mounted: Option<Mounted>,
    disc: File,
    is_writer: bool,
    signals: Signals,
}

impl Daemon {
    /// Mounts `volume`, whose disc file is `disc`, on the folder `point`.
    pub fn mount(volume: Volume, disc: &Path, point: &Path, options: &Options) -> Result<Self> {
        // Once mounted, this process must not look into `point`, where the disc file may lie.
        let (source, point) = (disc.canonicalize()?, point.canonicalize()?);
        let disc = File::open(disc)?;
        let is_writer = !volume.is_read_only();
        if is_writer {
            Stage::Serving.show(&disc);
        }
        let signals = Signals::new(ending_signals())?;

        // Started by the request thread, they would inherit the core that it may be bound to.
        media::start_workers();
        let served = Arc::new(Served::new(volume));
        let kernel = Arc::new(OnceLock::new());
        let requests = Requests::new(served.clone(), options, &disc, kernel.clone())?;
        let config = options.config(&source, !is_writer);
        let session = Session::new(requests, &point, &config).map_err(mount_error)?;
        let device = session.as_fd().try_clone_to_owned()?;
        let line = Kernel::new(session.notifier(), device)?;
        kernel.get_or_init(|| line);

        let mounted = Mounted::uppermost(&point)?;
        if let Some(mounted) = &mounted {
            mounted.raise_read_ahead(REQUEST_BYTES);
        }
        Ok(Self {
            session,
            served,
            mounted,
            disc,
            is_writer,
            signals,
        })
    }

    /// Answers requests until the volume is unmounted or SIGTERM, SIGINT or SIGHUP comes. Then it
    /// commits and frees the disc, and the process should exit.
    pub fn serve(mut self) -> Result<()> {
        let unmounted = self.signals.handle();
        thread::Builder::new().name("fuse".into()).spawn(move || {
            if let Err(error) = self.session.run() {
                log::error!("the connection to the kernel failed: {error}");
            }
            unmounted.close();
        })?;
        let signal = self.signals.forever().next();

        if self.is_writer {
            Stage::Finishing.show(&self.disc);
        }
        if let Some(mounted) = self.mounted.filter(|_| signal.is_some()) {
            mounted.write_back_mappings();
            if let Err(error) = mounted.detach() {
                log::error!("unmounting failed: {error}");
            }
        }
        self.served.close().map_err(Error::LastCommit)
    }
}

fn ending_signals() -> Vec<i32> {
    // SAFETY: an all-zero `sigaction` is valid, and a null new action only reads the old one.
    let under_nohup = unsafe {
        let mut action: libc::sigaction = std::mem::zeroed();
        libc::sigaction(SIGHUP, std::ptr::null(), &mut action);
        action.sa_sigaction == libc::SIG_IGN
    };
    let hangup = (!under_nohup).then_some(SIGHUP);
    [SIGTERM, SIGINT].into_iter().chain(hangup).collect()
}

fn mount_error(error: io::Error) -> Error {
    match error.to_string() {
        words if words.contains("no FUSE mount helper") => Error::NoHelper,
        words => Error::refused(&words),
    }
}
