//! The seam between a disc and what holds its file.

use std::io;

/// What holds a disc file's bytes: a file on the host, or a test's stand-in.
///
/// Offsets, lengths and buffers are aligned to 4,096 bytes. Until [`sync`](Self::sync) returns, a
/// write or a change of length may be lost in whole or in part.
pub trait Storage: Send + Sync + 'static {
    /// The length in bytes.
    fn length(&self) -> io::Result<u64>;
    /// Grows to `length` bytes; the new ones are zero.
    fn grow(&self, length: u64) -> io::Result<()>;
    /// Fills `bytes` from `offset`, with zeros for what lies beyond the end.
    fn read(&self, offset: u64, bytes: &mut [u8]) -> io::Result<()>;
    /// Writes `bytes` at `offset`, within the length.
    fn write(&self, offset: u64, bytes: &[u8]) -> io::Result<()>;
    /// Makes all earlier writes durable.
    fn sync(&self) -> io::Result<()>;
}
