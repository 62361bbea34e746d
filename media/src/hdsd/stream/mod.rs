//! Page images from anywhere to user bytes.

mod framing;

use std::io::{Read, Write};

use self::framing::Framing;
use super::chapter::{self, Parity};
use super::image;
use super::packet::{self, USER_BYTES};
use super::page::{self, BATCH_PAGES, IMAGE_BYTES, Verdict};
use crate::{Decoded, Result, Unit, bits, simd, workers};

/// Decodes page images of either polarity, and writes the user data of all but the parity pages.
///
/// Parity repairs lost pages wherever the stream has 188 pages of their chapter.
pub(crate) fn decode(levels: &mut dyn Read, out: &mut dyn Write) -> Result<Decoded> {
    let (mut framing, unplaced) = Framing::find(levels)?;
    let mut output = Output {
        out,
        decoded: Decoded::default(),
        chapter: Vec::new(),
        next: None,
        unplaced,
        surely_lost: 0,
    };
    let batches = std::iter::from_fn(|| match framing.take(BATCH_PAGES as usize) {
        Ok(images) if images.is_empty() => None,
        taken => Some(taken),
    });
    workers::in_order(
        batches,
        |images| Ok(read(images?)),
        |pages| pages.into_iter().try_for_each(|page| output.push(page)),
    )?;
    output.finish()
}

struct Page {
    verdict: Verdict,
    /// Its place in the user data zone, if it is whole and belongs there.
    unit: Option<Unit>,
    user: Option<Vec<u8>>,
}

fn read(mut images: Vec<u8>) -> Vec<Page> {
    let whole_images = images.len() / IMAGE_BYTES;
    images.resize(images.len().next_multiple_of(IMAGE_BYTES), 0);
    for image in images.chunks_mut(IMAGE_BYTES) {
        if image::is_negative(image) {
            bits::invert(image);
        }
    }
    let mut pages = Vec::new();
    page::examine(simd::level(), &images, &mut |reading, contents| {
        // A fragment at the end of the stream is no lost page.
        if pages.len() < whole_images || reading.is_whole() {
            let unit = contents
                .as_ref()
                .and_then(|contents| contents.number.user_unit());
            let user = contents.map(|contents| {
                let mut user = vec![0; USER_BYTES];
                packet::unwrap(contents.xored, &mut user);
                user
            });
            pages.push(Page {
                verdict: reading.verdict,
                unit,
                user,
            });
        }
    });
    pages
}

struct Output<'a> {
    out: &'a mut dyn Write,
    decoded: Decoded,
    /// Consecutive pages of one chapter, held back until it is known what parity can do for them.
    chapter: Vec<(Unit, Verdict, Option<Vec<u8>>)>,
    /// The page that should come next.
    next: Option<Unit>,
    /// Unreadable images since the last whole page.
    unplaced: u64,
    /// Those of them up to the last that was surely recorded. The rest may be blank disk.
    surely_lost: u64,
}

impl Output<'_> {
    fn push(
        &mut self,
        Page {
            verdict,
            unit,
            user,
        }: Page,
    ) -> Result<()> {
        let Some(user) = user else {
            self.unplaced += 1;
            if verdict == Verdict::Lost {
                self.surely_lost = self.unplaced;
            }
            return Ok(());
        };
        let Some(unit) = unit else {
            self.place_lost(self.surely_lost)?;
            self.end_chapter()?;
            self.next = None;
            return self.write(verdict, Some(&user));
        };
        // Recording leaves no gaps, so what lies before a page of the user zone was recorded.
        let first = *self.next.get_or_insert(
            Unit(0) + u64::from(unit - Unit(0)).saturating_sub(self.unplaced) as u32,
        );
        self.place_lost(
            self.unplaced
                .min((unit - first).into())
                .max(self.surely_lost),
        )?;
        self.place(unit, verdict, Some(user))
    }

    fn place_lost(&mut self, count: u64) -> Result<()> {
        (self.unplaced, self.surely_lost) = (0, 0);
        (0..count).try_for_each(|_| match self.next {
            Some(unit) => self.place(unit, Verdict::Lost, None),
            None => self.write(Verdict::Lost, None),
        })
    }

    fn place(&mut self, unit: Unit, verdict: Verdict, user: Option<Vec<u8>>) -> Result<()> {
        if self.next != Some(unit) || chapter::around(unit).first == unit {
            self.end_chapter()?;
        }
        self.chapter.push((unit, verdict, user));
        self.next = Some(unit + 1);
        Ok(())
    }

    fn end_chapter(&mut self) -> Result<()> {
        self.repair();
        for (unit, verdict, user) in std::mem::take(&mut self.chapter) {
            if !chapter::is_parity(unit) {
                self.write(verdict, user.as_deref())?;
            } else {
                // A lost parity page takes no user data with it.
                self.decoded.units += 1;
                self.decoded.corrected_units += u64::from(verdict == Verdict::Corrected);
            }
        }
        Ok(())
    }

    fn repair(&mut self) {
        let Some(&(lost, ..)) = self.chapter.iter().find(|(.., user)| user.is_none()) else {
            return;
        };
        let known =
            || (self.chapter.iter()).filter_map(|(unit, _, user)| Some((*unit, user.as_deref()?)));
        let is_lost = |unit: &Unit| known().all(|(known, _)| known != *unit);
        let lost: Vec<_> = chapter::around(lost).iter().filter(is_lost).collect();
        let mut parity = Parity::new();
        parity.add(known());
        for (&lost, user) in lost.iter().zip(parity.repair(&lost).unwrap_or_default()) {
            if let Some(page) = self.chapter.iter_mut().find(|page| page.0 == lost) {
                *page = (lost, Verdict::Corrected, Some(user));
            }
        }
    }

    fn write(&mut self, verdict: Verdict, user: Option<&[u8]>) -> Result<()> {
        self.decoded.units += 1;
        self.decoded.corrected_units += u64::from(verdict == Verdict::Corrected);
        self.decoded.lost_units += u64::from(user.is_none());
        match user {
            Some(user) => self.out.write_all(user)?,
            None => self.out.write_all(&vec![0; USER_BYTES])?,
        }
        Ok(())
    }

    fn finish(mut self) -> Result<Decoded> {
        self.place_lost(self.surely_lost)?;
        self.end_chapter()?;
        Ok(self.decoded)
    }
}
