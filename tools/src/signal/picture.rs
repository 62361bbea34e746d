//! The camera's pictures as a PNG file: one square for each page, from the top down.

use std::fs::File;
use std::io::{self, BufRead, BufWriter, Read, Seek, SeekFrom, Write};

use anyhow::{Context, Result, ensure};
use burnfs_media::signal::{self, Picture};
use burnfs_media::{Disc, Unit, Units};

use super::Args;
use crate::message::About;
use crate::progress::Bar;

/// Enough for two chapters.
const MOST_PAGES: u64 = 416;
/// The widest picture that is read, and the most pixels that are held at once.
const MOST_WIDTH: u32 = 8192;
const MOST_PIXELS: u64 = 3 * (MOST_WIDTH as u64).pow(2) / 2;

/// Whether a file that starts with `head` is a PNG file.
pub fn is_png(head: &[u8]) -> bool {
    head.starts_with(b"\x89PNG\r\n\x1A\n")
}

pub fn take(args: &Args, disc: &Disc, unit: Unit) -> burnfs_media::Result<Picture> {
    signal::picture(disc, unit, args.conditions(0))
}

pub fn write(args: &Args, disc: &Disc, runs: &[Units], file: &File) -> Result<()> {
    let pages: u64 = runs.iter().map(|run| u64::from(run.count)).sum();
    ensure!(
        pages <= MOST_PAGES,
        "one picture file takes {MOST_PAGES} pages at most; choose fewer"
    );
    let units = runs.iter().flat_map(|run| run.iter());
    let mut pictures = units.map(|unit| take(args, disc, unit).about(&args.disc));
    let first = pictures.next().context("no page is chosen")??;

    let height = first.height * pages as u32;
    let mut encoder = png::Encoder::new(BufWriter::new(file), first.width, height);
    encoder.set_color(png::ColorType::Grayscale);
    encoder.set_compression(png::Compression::Fast);
    let mut writer = encoder.write_header().about(&args.output)?;
    let mut rows = writer.stream_writer().about(&args.output)?;
    let (bar, size) = (Bar::new("Writing"), first.pixels.len() as u64);
    for (done, picture) in (1..).zip(std::iter::once(Ok(first)).chain(pictures)) {
        rows.write_all(&picture?.pixels).about(&args.output)?;
        bar.set(done * size, pages * size);
    }
    rows.finish().about(&args.output)?;
    writer.finish().about(&args.output)
}

/// The pictures in a PNG file of any depth and colour.
pub fn read(input: impl BufRead) -> Result<impl Iterator<Item = io::Result<Picture>>> {
    let mut decoder = png::Decoder::new(Forward(input));
    decoder.set_transformations(png::Transformations::EXPAND);
    let mut reader = decoder.read_info()?;
    let (width, all_rows) = reader.info().size();
    let count = (all_rows.saturating_add(width / 2) / width).max(1);
    let is_interlaced = reader.info().interlaced;
    let held_rows = if is_interlaced {
        all_rows
    } else {
        all_rows / count
    };
    ensure!(
        width <= MOST_WIDTH && u64::from(width) * u64::from(held_rows) <= MOST_PIXELS,
        "the picture is too large; scale it to {MOST_WIDTH} pixels across or fewer, without \
         interlacing"
    );
    let (colour, depth) = reader.output_color_type();
    let is_deep = depth == png::BitDepth::Sixteen;
    let pixel_bytes = colour.samples() * (1 + usize::from(is_deep));
    let row_bytes = width as usize * pixel_bytes;
    let mut interlaced = Vec::new();
    if is_interlaced {
        interlaced.resize(row_bytes * all_rows as usize, 0);
        reader.next_frame(&mut interlaced)?;
    }

    Ok((0..count).map(move |index| {
        let top = |index| (u64::from(all_rows) * u64::from(index) / u64::from(count)) as usize;
        let mut levels = Vec::new();
        for row in top(index)..top(index + 1) {
            let row = match is_interlaced {
                true => &interlaced[row * row_bytes..][..row_bytes],
                false => reader.next_row()?.map_or(&[][..], |row| row.data()),
            };
            let level = |pixel: &[u8]| u16::from_be_bytes([pixel[0], pixel[usize::from(is_deep)]]);
            levels.extend(row.chunks_exact(pixel_bytes).map(level));
        }
        // A camera of 10 or 12 bits may fill only the bottom of a 16-bit file.
        let brightest = u32::from(levels.iter().copied().max().unwrap_or(0)).max(1);
        let grey = |&level: &u16| ((u32::from(level) * 255 + brightest / 2) / brightest) as u8;
        Ok(Picture {
            width,
            height: (levels.len() / width as usize) as u32,
            pixels: levels.iter().map(grey).collect(),
        })
    }))
}

/// Lets a pipe be read: the `png` crate asks for `Seek`, and needs none for one image.
struct Forward<R>(R);

impl<R: Read> Read for Forward<R> {
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        self.0.read(bytes)
    }
}

impl<R: BufRead> BufRead for Forward<R> {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        self.0.fill_buf()
    }

    fn consume(&mut self, count: usize) {
        self.0.consume(count);
    }
}

impl<R> Seek for Forward<R> {
    fn seek(&mut self, _: SeekFrom) -> io::Result<u64> {
        Err(io::ErrorKind::NotSeekable.into())
    }
}
