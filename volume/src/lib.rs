//! A UDF volume with commits and history on an emulated write-once disc.
//!
//! [`Volume`] has the calls of a POSIX file system, by inode number. A commit makes all changes so
//! far durable at once, and every commit can be opened again. See `examples/history.rs`.

mod error;
mod store;
#[cfg(test)]
mod tests;
mod tree;
mod types;
mod udf;
mod volume;

pub use burnfs_media as media;
pub use error::{Error, Result};
use error::{OrDamaged, Salvage};
pub use types::*;
pub use volume::{Volume, export_sectors, verify};
