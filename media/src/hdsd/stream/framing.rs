//! Finding the page images in a stream of pixels that may start anywhere.

use std::io::{self, Read};

use crate::bits::read_bits;
use crate::hdsd::image;
use crate::hdsd::layout::{self, SIDE, SUBPAGE_SIDE, SUBPAGES, SYNC, SYNC_SPAN};
use crate::hdsd::page::IMAGE_BYTES;

const PAGE_BITS: usize = 8 * IMAGE_BYTES;

/// Cuts a stream into page images.
pub(super) struct Framing<'a> {
    source: &'a mut dyn Read,
    /// What was read and not yet handed out.
    window: Vec<u8>,
    /// The bit of `window` where the next image starts.
    at: usize,
}

impl<'a> Framing<'a> {
    /// Goes to the first whole image that shows a sync pattern.
    ///
    /// Also counts the images before it, if the stream starts with an image.
    pub(super) fn find(source: &'a mut dyn Read) -> io::Result<(Self, u64)> {
        // The window holds a page before the one being searched, and two after.
        let mut framing = Self {
            source,
            window: vec![0; IMAGE_BYTES],
            at: PAGE_BITS,
        };
        let mut passed = 0;
        loop {
            framing.fill(4 * IMAGE_BYTES)?;
            if let Some(origin) = origin(&framing.window) {
                let is_fragment = passed == 0 && origin < PAGE_BITS;
                framing.at = origin + if is_fragment { PAGE_BITS } else { 0 };
                return Ok((framing, if origin == PAGE_BITS { passed } else { 0 }));
            }
            if framing.window.len() <= 2 * IMAGE_BYTES {
                framing.window.clear();
                return Ok((framing, 0));
            }
            framing.window.drain(..IMAGE_BYTES);
            passed += 1;
        }
    }

    /// Up to `count` images. The stream may end within the last.
    pub(super) fn take(&mut self, count: usize) -> io::Result<Vec<u8>> {
        self.window.drain(..self.window.len().min(self.at / 8));
        self.at %= 8;
        self.fill(count * IMAGE_BYTES + 1)?;
        let rest = self
            .window
            .split_off(self.window.len().min(count * IMAGE_BYTES));
        let mut images = std::mem::replace(&mut self.window, rest);
        if self.at > 0 {
            let mut next = self.window.first().copied().unwrap_or(0);
            for byte in images.iter_mut().rev() {
                (*byte, next) = (*byte << self.at | next >> (8 - self.at), *byte);
            }
        }
        Ok(images)
    }

    fn fill(&mut self, bytes: usize) -> io::Result<()> {
        let missing = bytes.saturating_sub(self.window.len());
        self.window.reserve(missing);
        self.source
            .take(missing as u64)
            .read_to_end(&mut self.window)
            .map(drop)
    }
}

/// The first bit of the image that has a sync pattern in the second page of `window`.
fn origin(window: &[u8]) -> Option<usize> {
    let searched = window.get(IMAGE_BYTES..window.len().min(2 * IMAGE_BYTES))?;
    if image::is_dark(searched) {
        return None;
    }
    let sync = (PAGE_BITS..PAGE_BITS + 8 * searched.len()).find(|&at| is_sync(window, at))?;
    // All syncs are alike, so only the outline of the octagon tells which one this is.
    let offset = |row, column| SUBPAGE_SIDE * (row * SIDE + column);
    let corner = sync - offset(SUBPAGES - 1, SUBPAGES - 1);
    // The syncs found around it, with the images laid on top of each other.
    let mut found = [[0; 2 * SUBPAGES]; SUBPAGES];
    for row in 0..3 * SUBPAGES {
        for (column, found) in found[row % SUBPAGES].iter_mut().enumerate() {
            *found += u32::from(is_sync(window, corner + offset(row, column)));
        }
    }
    let subpages: Vec<_> = layout::subpages().collect();
    let guesses = subpages.iter().map(|&(row, column)| {
        let (top, left) = (SUBPAGES - 1 - row, SUBPAGES - 1 - column);
        let explained =
            (subpages.iter()).map(|(row, column)| found[(top + row) % SUBPAGES][left + column]);
        let origin = sync - offset(row, column) - SYNC_SPAN.start * (SIDE + 1);
        (explained.sum::<u32>(), origin == PAGE_BITS, origin)
    });
    guesses.max().map(|(_, _, origin)| origin)
}

/// Whether a sync pattern or its negative starts at bit `at`, with a quarter wrong at most.
fn is_sync(window: &[u8], at: usize) -> bool {
    let mut wrong = 0;
    SYNC.iter().zip(1..).all(|(&expected, rows): (_, u32)| {
        let seen = read_bits(window, at + SIDE * (rows as usize - 1), 16) as u16;
        wrong += (seen ^ expected).count_ones();
        // The first rows get some slack, as they may be unlucky.
        wrong.min(16 * rows - wrong) <= (4 * rows + 3).min(64)
    })
}
