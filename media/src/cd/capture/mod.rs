//! Decoding a capture: levels from anywhere on any CD, to user bytes or audio samples.

mod framer;
mod sectors;

use std::io::{Read, Write};
use std::ops::Range;

use self::framer::{Frame, Framer, MOST_BEFORE};
use self::sectors::Sectors;
use super::FRAMES;
use super::circ::{self, F1_BYTES, Report, SPREAD};
use super::sector::RAW_BYTES;
use super::subcode::{DATA, LEAD_OUT_TRACK, Q, q_channel};
use crate::{Decoded, Result};

/// Frames decoded together.
const WINDOW: usize = 64 * FRAMES + SPREAD;

/// What CIRC made of some frames.
struct Window {
    bytes: Vec<u8>,
    report: Report,
    /// No frames follow.
    is_last: bool,
}

impl Window {
    fn new(frames: &[Frame], scratch: &mut [u8]) -> Self {
        let mut bytes = frames
            .iter()
            .map(|frame| frame.f2)
            .collect::<Vec<_>>()
            .into_flattened();
        let erased: Vec<_> = frames.iter().map(|frame| frame.erased).collect();
        let report = circ::decode(&mut bytes, &erased, scratch);
        bytes.truncate((frames.len() - SPREAD) * F1_BYTES);
        Self {
            bytes,
            report,
            is_last: frames.len() < WINDOW,
        }
    }

    /// Counts a unit that came out whole from `bytes`.
    fn count(&self, bytes: Range<usize>, repaired: bool, decoded: &mut Decoded) {
        let words = bytes.start / F1_BYTES..bytes.end / F1_BYTES;
        let (code_bytes, wrong_bytes) = self.report.c1_bytes(words.clone());
        let errors = self.report.c1_errors(words.clone()) + self.report.c2_errors(words);
        decoded.units += 1;
        decoded.corrected_units += u64::from(repaired || errors > 0);
        decoded.code_bytes += code_bytes;
        decoded.wrong_bytes += wrong_bytes;
    }

    /// Writes the bytes as audio, with silence for the samples that are lost.
    fn play(&self, decoded: &mut Decoded, out: &mut dyn Write) -> Result<()> {
        let mut samples = self.bytes.clone();
        for (start, section) in (0..).step_by(RAW_BYTES).zip(samples.chunks_mut(RAW_BYTES)) {
            let bytes = start..start + section.len();
            let suspects = self.report.suspects(bytes.clone());
            for &byte in &suspects {
                section[byte & !1..][..2].fill(0);
            }
            if suspects.is_empty() {
                self.count(bytes, false, decoded);
            } else {
                decoded.units += 1;
                decoded.lost_units += 1;
            }
        }
        Ok(out.write_all(&samples)?)
    }
}

/// The Q channel of the first section in which it can be read.
fn first_q(frames: &[Frame]) -> Option<Q> {
    let mut sections = frames
        .windows(FRAMES)
        .filter(|section| section[0].opens_section);
    sections.find_map(|section| {
        Q::from_bytes(q_channel(&std::array::from_fn(|frame| {
            section[frame].control
        })))
    })
}

/// Whether the frames are of an audio track, if anything in them tells.
fn is_audio(frames: &[Frame], window: &Window) -> Option<bool> {
    if Sectors::first_in(window).is_some() {
        return Some(false);
    }
    let q = first_q(frames);
    // Data this long and this sound would have shown a sector.
    let is_sound = || {
        let all = 0..window.bytes.len();
        all.len() >= 2 * RAW_BYTES && window.report.suspects(all).is_empty()
    };
    q.map(|q| q.control & DATA == 0)
        .or_else(|| is_sound().then_some(true))
}

pub(crate) fn decode(levels: &mut dyn Read, out: &mut dyn Write) -> Result<Decoded> {
    let mut framer = Framer::new(levels);
    let mut frames = Vec::with_capacity(WINDOW);
    let mut scratch = vec![0; circ::scratch_bytes(MOST_BEFORE + WINDOW)];
    let (mut decoded, mut sectors, mut audio) = (Decoded::default(), Sectors::default(), None);
    loop {
        while frames.len() < WINDOW
            && let Some(frame) = framer.next()?
        {
            frames.push(frame);
        }
        if frames.len() <= SPREAD {
            break;
        }
        let window = Window::new(&frames, &mut scratch);
        audio = audio.or_else(|| is_audio(&frames, &window));
        // Audio may start and end at any frame, but a sector with a damaged end is still owed.
        if audio != Some(true) && !framer.before.is_empty() {
            frames.splice(..0, framer.before.drain(..));
            continue;
        }
        let done = if audio == Some(true) {
            sectors.finish(&mut decoded, out)?;
            window.play(&mut decoded, out)?;
            frames.len() - SPREAD
        } else {
            sectors.take(&window, &mut decoded, out)?
        };
        frames.drain(..done);
        if window.is_last {
            break;
        }
    }
    // A disc recorded at once has no run-out: its lead-out just stops.
    let is_lead_out = first_q(&frames).is_some_and(|q| q.track == LEAD_OUT_TRACK);
    frames.append(&mut framer.after);
    if audio == Some(false) && !is_lead_out && frames.len() > SPREAD {
        sectors.take(&Window::new(&frames, &mut scratch), &mut decoded, out)?;
    }
    sectors.finish(&mut decoded, out)?;
    decoded.audio = audio == Some(true);
    Ok(decoded)
}
