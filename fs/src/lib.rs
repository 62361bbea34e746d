//! Serves a burnfs volume through FUSE, and finds and ends such mounts.
//!
//! [`Daemon`] is the serving side. [`Mounted`] and [`wait_for_disc`] are how other processes see it.

mod background;
mod committer;
mod control;
mod convert;
mod daemon;
mod error;
mod feedback;
mod holder;
mod mounted;
mod open_files;
mod options;
mod pace;
mod process;
mod requests;
mod served;

pub use background::{Fork, Starting, fork};
pub use daemon::{Daemon, check_fuse};
pub use error::{Error, Result};
pub use holder::{Holder, wait_for_disc};
pub use mounted::Mounted;
pub use options::{Audience, Options};
