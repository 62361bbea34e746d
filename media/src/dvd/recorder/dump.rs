//! Blocks at each stage of the channel.

use std::io::Write;

use super::track::{TAKE_BLOCKS, Track};
use crate::dvd::BLOCK_LEVELS;
use crate::dvd::codec::{Block, recording_frames};
use crate::dvd::data_frame::DataFrame;
use crate::dvd::ecc_block::{COLUMNS, EccBlock};
use crate::dvd::zones::{BLOCK_SECTORS, psn_of};
use crate::{Error, Result, Unit, Units};

/// Writes each of `units` at `stage`. All stages but the channel come after correction.
pub(super) fn dump(track: &Track, units: Units, stage: &str, out: &mut dyn Write) -> Result<()> {
    for batch in units.chunks(TAKE_BLOCKS) {
        let levels = track.file.read_units(batch)?;
        if stage == "channel" {
            out.write_all(&levels)?;
            continue;
        }
        for (unit, levels) in batch.iter().zip(levels.chunks(BLOCK_LEVELS)) {
            let mut frames = EccBlock::EMPTY;
            let effort = recording_frames(levels, &mut frames);
            let block = Block::from_frames(unit, &frames, effort);
            if !block.is_whole() {
                let is_blank = track.is_blank_after_splice(unit)?;
                let why = if is_blank {
                    "is not recorded"
                } else {
                    "is damaged beyond repair"
                };
                return Err(Error::Damaged(format!(
                    "unit {unit} {why}; only its channel stage can be dumped"
                )));
            }
            write_stage(unit, &block, &frames, stage, out)?;
        }
    }
    Ok(())
}

fn write_stage(
    unit: Unit,
    block: &Block,
    frames: &EccBlock,
    stage: &str,
    out: &mut dyn Write,
) -> Result<()> {
    match stage {
        "user" => out.write_all(&block.user)?,
        "recording" => frames
            .0
            .iter()
            .try_for_each(|row| out.write_all(&row[..COLUMNS]))?,
        _ => {
            let mut frame = DataFrame::EMPTY;
            for sector in 0..BLOCK_SECTORS {
                frames.take_frame(sector as usize, &mut frame);
                if stage == "frames" {
                    frame.scramble(psn_of(unit) + sector);
                }
                out.write_all(&frame.0)?;
            }
        }
    }
    Ok(())
}
