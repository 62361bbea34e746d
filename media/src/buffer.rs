//! Large buffers, reused: a fresh one costs a page fault for every 4 KiB.

use parking_lot::Mutex;

/// The most bytes kept idle.
const IDLE_BYTES: usize = 40 << 20;

static IDLE: Mutex<Vec<Vec<u8>>> = Mutex::new(Vec::new());

/// Bytes that go back to the pool when dropped.
pub(crate) struct Buffer(Vec<u8>);

impl Buffer {
    /// At least `length` bytes, holding whatever they held before.
    pub(crate) fn stale(length: usize) -> Self {
        // Sizes go in steps, so that like requests meet the same buffers.
        let size = length.next_multiple_of((length.next_power_of_two() / 8).max(4096));
        let mut idle = IDLE.lock();
        let kept = idle
            .iter()
            .rposition(|bytes| bytes.len() == size)
            .map(|at| idle.remove(at));
        drop(idle);
        Self(kept.unwrap_or_else(|| vec![0; size]))
    }
}

impl Drop for Buffer {
    fn drop(&mut self) {
        let mut idle = IDLE.lock();
        idle.push(std::mem::take(&mut self.0));
        let mut bytes: usize = idle.iter().map(Vec::len).sum();
        while bytes > IDLE_BYTES || idle.len() > 64 {
            bytes -= idle.remove(0).len();
        }
    }
}

impl std::ops::Deref for Buffer {
    type Target = [u8];

    fn deref(&self) -> &[u8] {
        &self.0
    }
}

impl std::ops::DerefMut for Buffer {
    fn deref_mut(&mut self) -> &mut [u8] {
        &mut self.0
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
