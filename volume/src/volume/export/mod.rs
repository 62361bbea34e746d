//! Images for other programs to read.

mod plain;
mod sectors;

use std::fs::File;
use std::os::unix::fs::FileExt;

pub use self::sectors::export_sectors;
use crate::udf::BLOCK;
use crate::{Error, Result};

/// Blocks copied at a time.
const CHUNK: u32 = 512;

/// Zeros of this many bytes are left as a hole in the image.
const HOLE: usize = 32 * BLOCK;

/// Writes `bytes` at `offset` of an image that is all zeros there.
fn write_sparse(image: &File, mut offset: u64, mut bytes: &[u8]) -> Result<()> {
    let is_zero = |part: &&[u8]| **part == [0; HOLE][..part.len()];
    while !bytes.is_empty() {
        let zeros: usize = bytes
            .chunks(HOLE)
            .take_while(is_zero)
            .map(<[u8]>::len)
            .sum();
        let data = bytes[zeros..]
            .chunks(HOLE)
            .take_while(|part| !is_zero(part));
        let end = zeros + data.map(<[u8]>::len).sum::<usize>();
        image
            .write_all_at(&bytes[zeros..end], offset + zeros as u64)
            .map_err(Error::Output)?;
        (offset, bytes) = (offset + end as u64, &bytes[end..]);
    }
    Ok(())
}
