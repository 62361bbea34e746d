//! Channel bits as one byte for each run: the `.efm` files of ld-decode's tools.

use std::io::{self, Read, Write};

use crate::bits::BitWriter;

/// Reads a file of run lengths as the levels that [`decode`](crate::decode) takes.
pub struct RunLengths<R> {
    source: R,
    level: bool,
    /// Levels still to be read, in whole bytes.
    ready: io::Cursor<Vec<u8>>,
    /// The levels after those, and how many they are.
    rest: (u32, u32),
}

impl<R: Read> RunLengths<R> {
    /// Takes each byte of `source` as the number of channel bits from one change of level to the
    /// next.
    pub fn new(source: R) -> Self {
        Self {
            source,
            level: true,
            ready: io::Cursor::default(),
            rest: (0, 0),
        }
    }

    /// Says whether there was more.
    fn refill(&mut self) -> io::Result<bool> {
        let mut runs = Vec::new();
        self.source.by_ref().take(1 << 16).read_to_end(&mut runs)?;
        let (rest, mut count) = std::mem::take(&mut self.rest);
        let mut out = BitWriter::with_capacity(runs.len());
        out.push(rest, count);
        for &run in &runs {
            let mut left = u32::from(run);
            count += left;
            while left > 0 {
                let bits = left.min(16);
                out.push(u32::from(self.level) * ((1 << bits) - 1), bits);
                left -= bits;
            }
            self.level = !self.level;
        }
        let mut bytes = out.finish();
        if count % 8 != 0 && !runs.is_empty() {
            self.rest = (
                u32::from(bytes.pop().unwrap_or(0)) >> (8 - count % 8),
                count % 8,
            );
        }
        self.ready = io::Cursor::new(bytes);
        Ok(count > 0 || !runs.is_empty())
    }
}

impl<R: Read> Read for RunLengths<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        loop {
            let count = self.ready.read(buffer)?;
            if count > 0 || buffer.is_empty() || !self.refill()? {
                return Ok(count);
            }
        }
    }
}

/// Writes levels as run lengths.
///
/// Blank or damaged disc has runs that no byte holds. They go out in pieces, so that the frames
/// after them keep their places.
#[derive(Default)]
pub(super) struct RunWriter {
    /// The level of the run under way, and its length so far.
    level: bool,
    length: u64,
}

impl RunWriter {
    pub(super) fn write(&mut self, levels: &[u8], out: &mut dyn Write) -> io::Result<()> {
        let mut runs = Vec::with_capacity(2 * levels.len());
        for &byte in levels {
            let mut changes = byte ^ (byte >> 1 | u8::from(self.level) << 7);
            let mut done = 0;
            while changes != 0 {
                let at = changes.leading_zeros();
                self.length += u64::from(at - done);
                self.end_run(&mut runs);
                (changes, done) = (changes ^ 0x80 >> at, at);
            }
            self.length += u64::from(8 - done);
            self.level = byte & 1 == 1;
        }
        out.write_all(&runs)
    }

    /// Writes the last run.
    pub(super) fn finish(mut self, out: &mut dyn Write) -> io::Result<()> {
        let mut runs = Vec::new();
        self.end_run(&mut runs);
        out.write_all(&runs)
    }

    fn end_run(&mut self, runs: &mut Vec<u8>) {
        while self.length > 0 {
            let piece = self.length.min(u8::MAX.into());
            runs.push(piece as u8);
            self.length -= piece;
        }
    }
}
