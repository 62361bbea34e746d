//! Reading a waveform or a picture back, for `burnfs decode`.

use std::io::{self, BufRead, Read, Write};

use anyhow::{Result, ensure};
use burnfs_media::signal::{
    self, Detector, GrooveReader, Optics, Page, Picture, Playback, Quality, Waveform,
};
use burnfs_media::{Decoded, Fact, Kind, Medium, Value};
use clap::builder::{PossibleValuesParser, TypedValueParser};

use super::{Layer, picture, wav};
use crate::message::{Usage, counted};

/// So many bytes tell a signal from channel bits.
pub const HEAD_BYTES: u64 = 12;

/// How `decode` reads a waveform.
#[derive(clap::Args)]
pub struct Options {
    /// What a .wav file holds [default: by its sample rate]
    #[arg(long, value_parser = PossibleValuesParser::new(["rf", "groove"]).map(layer))]
    kind: Option<Layer>,
    /// How to tell the bits of an rf waveform [default: the medium's own]
    #[arg(long, value_parser = PossibleValuesParser::new(DETECTORS.map(|d| d.0)).map(detector))]
    detector: Option<Detector>,
}

const DETECTORS: [(&str, Detector); 3] = [
    ("slicer", Detector::Slicer),
    ("limit", Detector::Limit),
    ("viterbi", Detector::Viterbi),
];

fn layer(name: String) -> Layer {
    if name == "rf" {
        Layer::Rf
    } else {
        Layer::Groove
    }
}

fn detector(name: String) -> Detector {
    let named = DETECTORS.into_iter().find(|detector| detector.0 == name);
    named.map_or(Detector::Slicer, |detector| detector.1)
}

/// What came of an input.
pub enum Reading {
    /// User bytes from channel bits.
    Bits(Decoded),
    /// User bytes, and a line of figures on the signal that they came from.
    Data(Decoded, String),
    /// A line for each frame of a groove, and how many of them there were and were unreadable.
    Groove { frames: u64, unreadable: u64 },
}

/// Whether a file that starts with `head` is a waveform or a picture.
pub fn is_signal(head: &[u8]) -> bool {
    wav::is_wav(head) || picture::is_png(head)
}

impl Options {
    /// Refuses options given for a file that is no waveform.
    pub fn check_unused(&self) -> Result<()> {
        let refusal = "--kind and --detector are for .wav files";
        let is_unused = self.kind.is_none() && self.detector.is_none();
        ensure!(is_unused, Usage(refusal.into()));
        Ok(())
    }

    /// Reads `input`, a file that starts with `head`.
    pub fn read(
        &self,
        kind: Kind,
        head: &[u8],
        input: impl BufRead,
        out: &mut dyn Write,
    ) -> Result<Reading> {
        if picture::is_png(head) {
            self.check_unused()?;
            let refusal = "only HDSD is read from pictures; use --media hdsd";
            ensure!(kind.medium() == Medium::Hdsd, Usage(refusal.into()));
            return pages(picture::read(input)?, out);
        }
        let waveform = wav::read(input)?;
        let is_groove = match (self.kind, self.detector) {
            (None, None) => suits_groove(kind, waveform.sample_rate().into()),
            (layer, _) => layer == Some(Layer::Groove),
        };
        if is_groove {
            let refusal = "--detector is for rf waveforms";
            ensure!(self.detector.is_none(), Usage(refusal.into()));
            return groove(kind, waveform, out);
        }
        let mut playback = match self.detector {
            Some(detector) => Playback::with_detector(kind, waveform, detector)?,
            None => Playback::new(kind, waveform)?,
        };
        let decoded = burnfs_media::decode(kind, &mut playback, out);
        ensure!(
            playback.quality().is_some() || matches!(decoded, Err(burnfs_media::Error::Host(_))),
            "no channel clock shows through its noise; check --media, or add --kind groove"
        );
        let decoded = decoded?;
        let raw = raw_rate(decoded.wrong_bytes, decoded.code_bytes, "byte", &decoded);
        let figures = format!("{}, {raw}", quality(playback.quality()));
        Ok(Reading::Data(decoded, figures))
    }
}

/// Whether a sample rate is enough for the wobble and too low for the marks.
fn suits_groove(kind: Kind, rate: f64) -> bool {
    let bit_rate = f64::from(Optics::of(kind).bit_rate);
    signal::wobble_frequency(kind)
        .is_none_or(|wobble| (3.0 * wobble..0.7 * bit_rate).contains(&rate))
}

pub fn quality(quality: Option<Quality>) -> String {
    match quality {
        Some(Quality::Jitter(share)) => format!("jitter {:.1} %", 100.0 * share),
        Some(Quality::IMlse(share)) => format!("i-MLSE {:.1} %", 100.0 * share),
        None => "no clock".into(),
    }
}

/// Only what was corrected is known to have been wrong, so lost units cannot count.
fn raw_rate(wrong: u64, all: u64, noun: &str, decoded: &Decoded) -> String {
    if all == 0 {
        return "raw error rate beyond correction".into();
    }
    let rate = match wrong {
        0 => "0".into(),
        _ => format!("{:.2e}", wrong as f64 / all as f64),
    };
    let rest = if decoded.lost_units > 0 {
        ", lost units aside"
    } else {
        ""
    };
    format!(
        "raw error rate {rate} ({wrong} of {}{rest})",
        counted(all, noun)
    )
}

fn groove(kind: Kind, waveform: Waveform<'_>, out: &mut dyn Write) -> Result<Reading> {
    let word = |fact: &Fact| match &fact.value {
        Value::Number(number) => format!("{}={number}", fact.key),
        Value::Text(text) if text.contains(' ') => format!("{}=\"{text}\"", fact.key),
        Value::Text(text) => format!("{}={text}", fact.key),
        Value::Table(_) => fact.key.into(),
    };
    let (mut frames, mut unreadable) = (0, 0);
    for frame in GrooveReader::new(kind, waveform)? {
        let frame = frame?;
        let mut words = Vec::from_iter(frame.address.iter().chain(&frame.fields).map(word));
        if words.is_empty() {
            words.push("unreadable".into());
            unreadable += 1;
        }
        frames += 1;
        writeln!(out, "{}", words.join(" "))?;
    }
    ensure!(
        frames > unreadable,
        "holds no readable address of a {} groove; check --media and --kind",
        kind.medium()
    );
    Ok(Reading::Groove { frames, unreadable })
}

fn pages(
    pictures: impl Iterator<Item = io::Result<Picture>>,
    out: &mut dyn Write,
) -> Result<Reading> {
    let mut camera = Camera {
        pictures,
        pixels: io::Cursor::default(),
        found: 0,
        corrected: 0,
        wrong_bits: 0,
        code_bits: 0,
    };
    let mut decoded = burnfs_media::decode(Kind::Hdsd, &mut camera, out)?;
    // The pages that it was given were corrected already.
    let whole = decoded.units - decoded.lost_units;
    decoded.corrected_units = whole.min(decoded.corrected_units + camera.corrected);
    ensure!(
        camera.found > 0,
        "no page's sync patterns show in the picture"
    );
    let figures = raw_rate(camera.wrong_bits, camera.code_bits, "bit", &decoded);
    Ok(Reading::Data(decoded, figures))
}

/// Reads as the pixels of the pages in some pictures.
struct Camera<P> {
    pictures: P,
    pixels: io::Cursor<Vec<u8>>,
    found: u64,
    corrected: u64,
    wrong_bits: u64,
    code_bits: u64,
}

impl<P: Iterator<Item = io::Result<Picture>>> Read for Camera<P> {
    fn read(&mut self, pixels: &mut [u8]) -> io::Result<usize> {
        if self.pixels.fill_buf()?.is_empty()
            && let Some(picture) = self.pictures.next()
        {
            let page = signal::read_picture(&picture?);
            self.found += u64::from(page.is_some());
            if let Some(wrong_bits) = page.as_ref().and_then(|page| page.wrong_bits) {
                self.corrected += u64::from(wrong_bits > 0);
                self.wrong_bits += u64::from(wrong_bits);
                self.code_bits += u64::from(Page::CODE_BITS);
            }
            // Pixels that are no page keep the place of one that does not show.
            let lost = || vec![0x6C; Medium::Hdsd.unit_bytes()];
            self.pixels = io::Cursor::new(page.map_or_else(lost, |page| page.pixels));
        }
        self.pixels.read(pixels)
    }
}
