//! Emulated write-once discs: sectors to channel bits and back.
//!
//! A [`Disc`] appends, commits and reads 2,048-byte sectors, and stores only their channel bits.
//! [`decode`] reads such bits from anywhere, [`damage`] emulates wear, and [`signal`] is the analogue
//! layer. See `examples/sectors.rs`.

mod address;
mod bd;
#[cfg(feature = "bench")]
#[doc(hidden)]
pub mod bench;
mod bits;
mod buffer;
pub mod cd;
mod crc;
mod damage;
mod defect_list;
mod disc;
mod disc_file;
mod dvd;
mod environment;
mod error;
mod format;
mod galois;
mod hdsd;
mod host_file;
mod kind;
mod pipeline;
mod reader;
mod recorder;
mod reed_solomon;
mod report;
pub mod signal;
mod simd;
mod spiral;
mod storage;
#[cfg(test)]
mod testing;
mod transpose;
mod vectorised;
mod workers;

pub use address::{Epoch, Extent, Lsn, SECTOR_BYTES, Unit, Units};
pub use damage::{Wear, damage};
pub use disc::{Access, Disc};
pub use environment::check_environment;
pub use error::{Error, Result};
pub use format::decode;
pub use kind::{Kind, Medium};
pub use recorder::{Closing, Layout, Link, Recording, Room};
pub use report::{
    Area, Condition, Decoded, Fact, Finding, Measure, Notice, Progress, Status, Value,
};
pub use spiral::Location;
pub use storage::Storage;
pub use workers::start_workers;
