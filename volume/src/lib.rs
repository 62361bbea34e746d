//! A UDF volume with commits and history on an emulated write-once disc.
#![allow(unused_variables)]

mod error;
mod types;
mod volume;

pub use burnfs_media as media;
pub use error::{Error, Result};
pub use types::*;
pub use volume::{Volume, export_sectors, verify};
