//! Large buffers, reused: a fresh one costs a page fault for every 4 KiB.

use std::alloc::{Layout, handle_alloc_error};

use memmap2::{Advice, MmapMut};
use parking_lot::Mutex;

/// The most bytes kept idle.
const IDLE_BYTES: usize = 48 << 20;
const HUGE_PAGE: usize = 2 << 20;

static IDLE: Mutex<Vec<MmapMut>> = Mutex::new(Vec::new());

/// Bytes that go back to the pool when dropped. `None` only while that happens.
pub(crate) struct Buffer(Option<MmapMut>);

impl Buffer {
    /// At least `length` bytes, aligned to a page, holding whatever they held before.
    pub(crate) fn stale(length: usize) -> Self {
        // Sizes go in steps, so that like requests meet the same buffers.
        let step = match length {
            0..=0xF_FFFF => (length.next_power_of_two() / 4).max(4096),
            _ => HUGE_PAGE,
        };
        let size = length.max(1).next_multiple_of(step);
        let mut idle = IDLE.lock();
        let kept = idle
            .iter()
            .rposition(|bytes| bytes.len() == size)
            .map(|at| idle.remove(at));
        drop(idle);
        Self(Some(kept.unwrap_or_else(|| fresh(size))))
    }
}

fn fresh(size: usize) -> MmapMut {
    let bytes = MmapMut::map_anon(size).unwrap_or_else(|_| handle_alloc_error(Layout::new::<u8>()));
    // Direct I/O pins and lists every page of a buffer, so huge ones make it far cheaper.
    bytes.advise(Advice::HugePage).ok();
    bytes
}

impl Drop for Buffer {
    fn drop(&mut self) {
        let mut idle = IDLE.lock();
        idle.extend(self.0.take());
        let mut bytes: usize = idle.iter().map(|bytes| bytes.len()).sum();
        while bytes > IDLE_BYTES || idle.len() > 64 {
            bytes -= idle.remove(0).len();
        }
    }
}

impl std::ops::Deref for Buffer {
    type Target = [u8];

    fn deref(&self) -> &[u8] {
        self.0.as_deref().unwrap_or_default()
    }
}

impl std::ops::DerefMut for Buffer {
    fn deref_mut(&mut self) -> &mut [u8] {
        self.0.as_deref_mut().unwrap_or_default()
    }
}

/// User bytes gathered for one encoding job: like a `Vec`, but pooled and of fixed capacity.
pub(crate) struct Batch {
    buffer: Buffer,
    length: usize,
}

impl Batch {
    pub(crate) fn with_capacity(capacity: usize) -> Self {
        Self {
            buffer: Buffer::stale(capacity),
            length: 0,
        }
    }

    pub(crate) fn extend_from_slice(&mut self, bytes: &[u8]) {
        self.buffer[self.length..][..bytes.len()].copy_from_slice(bytes);
        self.length += bytes.len();
    }

    pub(crate) fn resize(&mut self, length: usize, fill: u8) {
        self.buffer[self.length.min(length)..length].fill(fill);
        self.length = length;
    }
}

impl std::ops::Deref for Batch {
    type Target = [u8];

    fn deref(&self) -> &[u8] {
        &self.buffer[..self.length]
    }
}

impl std::ops::DerefMut for Batch {
    fn deref_mut(&mut self) -> &mut [u8] {
        &mut self.buffer[..self.length]
    }
}
