//! WAV files: written as 16-bit mono, and read in whatever form another program left them.

use std::fs::File;
use std::io::{self, BufWriter, Read};

use anyhow::{Context, Result, bail, ensure};
use burnfs_media::signal::{Optics, Waveform};
use burnfs_media::{Disc, Medium};

use super::Args;
use crate::message::{About, Size};
use crate::progress::Bar;

/// The most bytes of samples that the header's lengths can state.
const MOST_BYTES: u64 = u32::MAX as u64 - 44;
const PIECE_BYTES: usize = 1 << 17;

const INTEGER: u16 = 1;
const FLOAT: u16 = 3;
const EXTENSIBLE: u16 = 0xFFFE;

/// Writes `waveforms`, which cover so many `units`, one after the other.
pub fn write(
    args: &Args,
    disc: &Disc,
    units: u64,
    waveforms: Vec<Waveform<'_>>,
    file: &File,
) -> Result<()> {
    let (kind, sample_rate) = (disc.kind(), waveforms[0].sample_rate());
    let unit_bits = match kind.medium() {
        // So many of an embossed sector's bits lie under each of its pages.
        Medium::Hdsd => 11,
        medium => 8 * medium.unit_bytes() as u64,
    };
    let unit_bytes = 2 * unit_bits * u64::from(sample_rate) / u64::from(Optics::of(kind).bit_rate);
    let fits = |bytes: u64| {
        ensure!(
            bytes <= MOST_BYTES,
            "a WAV file holds {} at most, which is about {} units of this signal; choose fewer",
            Size(MOST_BYTES),
            MOST_BYTES / unit_bytes
        );
        Ok(())
    };
    fits(units * unit_bytes).about(&args.output)?;

    let spec = hound::WavSpec {
        channels: 1,
        sample_rate,
        bits_per_sample: 16,
        sample_format: hound::SampleFormat::Int,
    };
    let mut wav = hound::WavWriter::new(BufWriter::new(file), spec).about(&args.output)?;
    let (bar, mut done) = (Bar::new("Writing"), 0);
    for piece in waveforms.into_iter().flatten() {
        let piece = piece.about(&args.disc)?;
        done += 2 * piece.len() as u64;
        fits(done).about(&args.output)?;
        let mut samples = wav.get_i16_writer(piece.len() as u32);
        for sample in piece {
            samples.write_sample((sample * 32_768.0 + 0.5f32.copysign(sample)) as i16);
        }
        samples.flush().about(&args.output)?;
        bar.set(done, units * unit_bytes);
    }
    wav.finalize().about(&args.output)
}

/// Whether a file that starts with `head` is a WAV file.
pub fn is_wav(head: &[u8]) -> bool {
    (head.starts_with(b"RIFF") || head.starts_with(b"RF64")) && head.get(8..12) == Some(b"WAVE")
}

/// How the samples are stored.
struct Format {
    sample_rate: u32,
    /// Bytes for all channels' samples of one moment.
    frame_bytes: usize,
    /// The first channel's sample in a frame.
    sample: fn(&[u8]) -> f32,
}

impl Format {
    fn parse(chunk: &[u8]) -> Result<Self> {
        let word = |at: usize| Some(u16::from_le_bytes(*chunk.get(at..)?.first_chunk()?));
        let word = |at| word(at).context("its format chunk is cut short");
        let (channels, frame_bytes) = (usize::from(word(2)?), usize::from(word(12)?));
        let tag = if word(0)? == EXTENSIBLE {
            word(24)?
        } else {
            word(0)?
        };
        let sample: fn(&[u8]) -> f32 = match (tag, frame_bytes.checked_div(channels)) {
            (INTEGER, Some(1)) => |bytes| f32::from(bytes[0]) / 128.0 - 1.0,
            (INTEGER, Some(2)) => integer::<2>,
            (INTEGER, Some(3)) => integer::<3>,
            (INTEGER, Some(4)) => integer::<4>,
            (FLOAT, Some(4)) => |bytes| bytes.first_chunk().map_or(0.0, |b| f32::from_le_bytes(*b)),
            (FLOAT, Some(8)) => |bytes| {
                bytes
                    .first_chunk()
                    .map_or(0.0, |b| f64::from_le_bytes(*b) as f32)
            },
            _ => bail!("its samples are neither integers of 8 to 32 bits nor floats; convert it"),
        };
        Ok(Self {
            sample_rate: u32::from(word(6)?) << 16 | u32::from(word(4)?),
            frame_bytes,
            sample,
        })
    }
}

fn integer<const BYTES: usize>(bytes: &[u8]) -> f32 {
    let high = |wide: i32, &byte: &u8| (wide as u32 >> 8 | u32::from(byte) << 24) as i32;
    bytes[..BYTES].iter().fold(0, high) as f32 / -(i32::MIN as f32)
}

/// The first channel of a WAV file, as far as the file goes.
///
/// The `hound` crate would refuse 64-bit floats, RF64, and the open lengths that a pipe leaves.
pub fn read<'a>(mut input: impl Read + 'a) -> Result<Waveform<'a>> {
    const NO_SAMPLES: &str = "the WAV file ends before its samples";
    input.read_exact(&mut [0; 12]).context(NO_SAMPLES)?;
    let mut format = None;
    let length = loop {
        let mut header = [[0; 4]; 2];
        let found = input.read_exact(header.as_flattened_mut());
        found.context(NO_SAMPLES)?;
        let length = u32::from_le_bytes(header[1]);
        if &header[0] == b"data" {
            break length;
        }
        let mut chunk = input.by_ref().take(u64::from(length).next_multiple_of(2));
        if &header[0] == b"fmt " {
            let mut bytes = Vec::new();
            chunk.by_ref().take(40).read_to_end(&mut bytes)?;
            format = Some(Format::parse(&bytes)?);
        }
        io::copy(&mut chunk, &mut io::sink())?;
    };
    let format = format.context("the WAV file does not say how its samples are stored")?;
    let mut data = input.take(match length {
        0 | 0x7FFF_F000.. => u64::MAX,
        _ => length.into(),
    });
    let pieces = std::iter::from_fn(move || {
        let mut bytes = Vec::with_capacity(PIECE_BYTES);
        let whole = PIECE_BYTES / format.frame_bytes * format.frame_bytes;
        match data.by_ref().take(whole as u64).read_to_end(&mut bytes) {
            Ok(0) => None,
            Ok(_) => Some(Ok(Vec::from_iter(
                bytes.chunks_exact(format.frame_bytes).map(format.sample),
            ))),
            Err(error) => Some(Err(error.into())),
        }
    });
    Ok(Waveform::new(format.sample_rate, pieces))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn file(tag: u16, channels: u16, frame_bytes: u16, length: u32, data: &[u8]) -> Vec<u8> {
        let words = |words: &[u16]| Vec::from_iter(words.iter().flat_map(|w| w.to_le_bytes()));
        let format = words(&[EXTENSIBLE, channels, 0, 0x1000, 0, 0, frame_bytes, 0]);
        let parts: [&[u8]; 7] = [
            b"RIFF\0\0\0\0WAVELIST\x01\0\0\0x\0fmt \x1A\0\0\0",
            &format,
            &[0; 8],
            &tag.to_le_bytes(),
            b"data",
            &length.to_le_bytes(),
            data,
        ];
        parts.concat()
    }

    fn samples(file: &[u8]) -> Result<Vec<f32>> {
        let waveform = read(file)?;
        assert_eq!(waveform.sample_rate(), 1 << 28);
        Ok(waveform.collect::<Result<Vec<_>, _>>()?.concat())
    }

    #[test]
    fn every_sample_format_reads() {
        let halves: [(u16, &[u8]); 6] = [
            (INTEGER, &[64]),
            (INTEGER, &[0, 0xC0]),
            (INTEGER, &[0, 0, 0xC0]),
            (INTEGER, &[0, 0, 0, 0xC0]),
            (FLOAT, &(-0.5f32).to_le_bytes()),
            (FLOAT, &(-0.5f64).to_le_bytes()),
        ];
        for (tag, half) in halves {
            let stereo = [half, &vec![0; half.len()]].concat();
            let read = |length| {
                let file = file(tag, 2, stereo.len() as u16, length, &stereo.repeat(3));
                samples(&file).unwrap()
            };
            assert_eq!(read(2 * stereo.len() as u32), [-0.5; 2]);
            assert_eq!(read(u32::MAX), [-0.5; 3]);
        }
    }

    #[test]
    fn a_broken_header_is_refused() {
        for (tag, channels, frame_bytes) in [(7, 1, 1), (INTEGER, 0, 2), (FLOAT, 1, 0)] {
            assert!(samples(&file(tag, channels, frame_bytes, 2, &[0; 2])).is_err());
        }
        let whole = file(INTEGER, 1, 2, 0, &[]);
        assert!((0..whole.len()).all(|length| samples(&whole[..length]).is_err()));
    }
}
