//! UDF's structures, to and from bytes. Nothing here touches a disc.
//!
//! Numbers in calls such as `put_u32(212, ..)` are byte offsets within the descriptor.

pub mod allocation;
pub mod entry;
pub mod fid;
pub mod symlink;
pub mod tag;
pub mod text;
pub mod time;
pub mod volume;

use std::ops::Add;

/// Bytes in a logical block, which is one sector.
pub const BLOCK: usize = burnfs_media::SECTOR_BYTES;

/// One logical block.
pub type Block = [u8; BLOCK];

/// The blocks that `bytes` take.
pub fn blocks_for(bytes: u64) -> u32 {
    u32::try_from(bytes.div_ceil(BLOCK as u64)).unwrap_or(u32::MAX)
}

/// The bytes in `blocks`.
pub fn bytes_in(blocks: u32) -> u64 {
    u64::from(blocks) * BLOCK as u64
}

/// A block in a partition (`lb_addr`).
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Address {
    /// The index of the partition's map.
    pub partition: u16,
    pub block: u32,
}

impl Address {
    pub const fn new(partition: u16, block: u32) -> Self {
        Self { partition, block }
    }
}

impl Add<u32> for Address {
    type Output = Self;

    /// Saturates, which keeps a bad address out of range.
    fn add(self, blocks: u32) -> Self {
        Self::new(self.partition, self.block.saturating_add(blocks))
    }
}

/// Little-endian fields at offsets that the caller knows to be in range.
pub trait Fields {
    fn array_at<const N: usize>(&self, at: usize) -> [u8; N];
    fn put(&mut self, at: usize, bytes: &[u8]);

    fn u16_at(&self, at: usize) -> u16 {
        u16::from_le_bytes(self.array_at(at))
    }

    fn u32_at(&self, at: usize) -> u32 {
        u32::from_le_bytes(self.array_at(at))
    }

    fn u64_at(&self, at: usize) -> u64 {
        u64::from_le_bytes(self.array_at(at))
    }

    fn put_u16(&mut self, at: usize, value: u16) {
        self.put(at, &value.to_le_bytes());
    }

    fn put_u32(&mut self, at: usize, value: u32) {
        self.put(at, &value.to_le_bytes());
    }

    fn put_u64(&mut self, at: usize, value: u64) {
        self.put(at, &value.to_le_bytes());
    }

    /// Where the `long_ad` at `at` points.
    fn long_ad_at(&self, at: usize) -> Address {
        Address::new(self.u16_at(at + 8), self.u32_at(at + 4))
    }

    /// Writes a `long_ad` of one block.
    fn put_long_ad(&mut self, at: usize, address: Address) {
        self.put_u32(at, BLOCK as u32);
        self.put_u32(at + 4, address.block);
        self.put_u16(at + 8, address.partition);
    }
}

impl Fields for [u8] {
    fn array_at<const N: usize>(&self, at: usize) -> [u8; N] {
        let mut array = [0; N];
        array.copy_from_slice(&self[at..at + N]);
        array
    }

    fn put(&mut self, at: usize, bytes: &[u8]) {
        self[at..at + bytes.len()].copy_from_slice(bytes);
    }
}
