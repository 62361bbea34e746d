//! Emulated write-once discs: sectors to channel bits and back.
#![allow(dead_code, unused_variables, unused_imports)]

mod address;
mod bd;
#[cfg(feature = "bench")]
#[doc(hidden)]
pub mod bench;
mod bits;
mod cd;
mod crc;
mod disc;
mod disc_file;
mod dvd;
mod error;
mod galois;
mod hdsd;
mod kind;
mod recorder;
mod reed_solomon;
mod report;
mod simd;
mod storage;
#[cfg(test)]
mod testing;
mod transpose;

pub use address::{Epoch, Extent, Lsn, SECTOR_BYTES, Unit, Units};
pub use disc::{Access, Disc, decode};
pub use error::{Error, Result};
pub use kind::{Kind, Medium};
pub use recorder::{Closing, Layout, Link, Recording, Room};
pub use report::{
    Area, Condition, Decoded, Fact, Finding, Measure, Notice, Progress, Status, Value,
};
pub use storage::Storage;
