//! Decoding channel bits that start anywhere, in either polarity, and may slip.
//!
//! SYNC codes cut the bits into frames, and IDs put the frames in their blocks. Where either is
//! missing, counting on from the last one stands in.

use std::collections::VecDeque;
use std::io::{Read, Write};

use super::codec::Block;
use super::demodulation::read_id;
use super::ecc_block::{COLUMNS, ROWS};
use super::sync::{self, BLOCK_FRAMES, FRAME_LEVELS, SECTOR_FRAMES};
use super::zones;
use super::{BLOCK_BYTES, BLOCK_LEVELS};
use crate::bits::read_bits;
use crate::{Condition, Decoded, Result};

const FRAME_BITS: usize = 8 * FRAME_LEVELS;
/// Bytes read at a time.
const CHUNK: usize = 1 << 20;
/// A step in the addresses of up to this many blocks is a dropout, and is filled with zeros.
const LONGEST_DROPOUT: i64 = 16;
/// What a recording leaves in the linking sector has at most this many SYNC codes.
const LINK_SYNCS: usize = 2;

struct Frame {
    levels: [u8; FRAME_LEVELS],
    /// Which SYNC code it opens with.
    sync: Option<u8>,
}

/// Cuts bits into sync frames.
struct Framer<'a> {
    input: &'a mut dyn Read,
    bytes: Vec<u8>,
    /// The bit of `bytes` where the next frame is due.
    due: usize,
    ended: bool,
}

impl Framer<'_> {
    fn next(&mut self) -> Result<Option<Frame>> {
        if !self.ended && self.due + 2 * FRAME_BITS > 8 * self.bytes.len() {
            let used = (self.due / 8).saturating_sub(FRAME_LEVELS);
            self.bytes.drain(..used);
            self.due -= 8 * used;
            let mut input = (&mut self.input).take(CHUNK as u64);
            self.ended = input.read_to_end(&mut self.bytes)? < CHUNK;
        }
        let sync_at =
            |at: usize| Some((at, sync::identify(read_bits(&self.bytes, at, 32) as u32)?));
        let found = (0..=FRAME_BITS / 2).find_map(|slip| {
            sync_at(self.due + slip).or_else(|| sync_at(self.due.checked_sub(slip)?))
        });
        let start = found.map_or(self.due, |(at, _)| at);
        if start + FRAME_BITS / 2 > 8 * self.bytes.len() {
            return Ok(None);
        }
        self.due = start + FRAME_BITS;
        let mut levels = [0; FRAME_LEVELS];
        for (index, six) in levels.as_chunks_mut::<6>().0.iter_mut().enumerate() {
            six.copy_from_slice(&read_bits(&self.bytes, start + 48 * index, 48).to_be_bytes()[2..]);
        }
        let sync = found.map(|(_, number)| number);
        Ok(Some(Frame { levels, sync }))
    }
}

/// Numbers the frames, from sector 0 of the disc. A frame's number is its count in the input plus
/// an offset, which IDs tell.
#[derive(Default)]
struct Numberer {
    /// Frames since the last trusted ID.
    waiting: VecDeque<Frame>,
    /// Frames seen, those waiting included.
    seen: i64,
    offset: Option<i64>,
    /// The offset of an ID that disagreed, and where it was seen. A second one confirms it.
    rival: Option<(i64, i64)>,
}

impl Numberer {
    fn push(&mut self, frame: Frame, blocks: &mut Assembler) -> Result<()> {
        let id = read_id(&frame.levels).filter(|_| frame.sync.is_none_or(|number| number == 0));
        let claimed = id.map(|id| i64::from(id.psn.0) * SECTOR_FRAMES as i64 - self.seen);
        match (claimed, self.rival) {
            (None, _) => {}
            _ if claimed == self.offset => self.release(self.seen, blocks)?,
            (Some(claimed), Some((rival, at))) if claimed == rival => {
                self.adopt(rival, at, blocks)?;
            }
            (Some(claimed), _) => self.rival = Some((claimed, self.seen)),
        }
        self.waiting.push_back(frame);
        self.seen += 1;
        if self.waiting.len() >= 2 * BLOCK_FRAMES {
            self.release(self.seen - BLOCK_FRAMES as i64, blocks)?;
        }
        Ok(())
    }

    /// Hands on the frames that came before number `end` of the input.
    fn release(&mut self, end: i64, blocks: &mut Assembler) -> Result<()> {
        let first = self.seen - self.waiting.len() as i64;
        let frames = self.waiting.drain(..(end - first).max(0) as usize);
        if let Some(offset) = self.offset {
            for (number, frame) in (first + offset..).zip(frames) {
                blocks.place(number, &frame)?;
            }
        }
        Ok(())
    }

    /// Changes to the offset that the ID at number `at` of the input told.
    fn adopt(&mut self, offset: i64, at: i64, blocks: &mut Assembler) -> Result<()> {
        if let Some(old) = self.offset {
            // The break lies somewhere since the last trusted ID. Frames follow the old count for
            // as long as their SYNC codes do, and the new count after that.
            let first = self.seen - self.waiting.len() as i64;
            let fits = |&(count, frame): &(i64, &Frame)| {
                let opening = read_bits(&frame.levels, 0, 32) as u32;
                sync::may_be(opening, sync::due(count + old)) && count < at
            };
            let kept = (first..).zip(&self.waiting).take_while(fits).count();
            self.release(first + kept as i64, blocks)?;
        }
        (self.offset, self.rival) = (Some(offset), None);
        self.release(self.seen, blocks)
    }

    fn finish(mut self, blocks: &mut Assembler) -> Result<()> {
        self.offset = self.offset.or(self.rival.map(|(offset, _)| offset));
        self.release(self.seen, blocks)?;
        blocks.finish_block(true)
    }
}

/// Gathers numbered frames into blocks, and writes what they hold.
struct Assembler<'a> {
    out: &'a mut dyn Write,
    levels: Vec<u8>,
    /// The ECC block address of `levels`.
    address: Option<i64>,
    /// Its frames that the input had, and those with a SYNC code.
    frames: usize,
    syncs: usize,
    /// Blank blocks since the last one written. They are lost only if something follows.
    blanks: u64,
    decoded: Decoded,
}

impl Assembler<'_> {
    fn place(&mut self, number: i64, frame: &Frame) -> Result<()> {
        let address = number.div_euclid(BLOCK_FRAMES as i64);
        if let Some(current) = self.address.filter(|&current| current != address) {
            let step = address - current;
            if step == -1 {
                // The input gained frames, and that block is done with.
                return Ok(());
            }
            self.finish_block(false)?;
            if (2..=LONGEST_DROPOUT).contains(&step) {
                self.blanks += step as u64 - 1;
            }
        }
        self.address = Some(address);
        let index = number.rem_euclid(BLOCK_FRAMES as i64) as usize;
        self.levels[index * FRAME_LEVELS..][..FRAME_LEVELS].copy_from_slice(&frame.levels);
        self.frames += 1;
        self.syncs += usize::from(frame.sync.is_some());
        Ok(())
    }

    fn finish_block(&mut self, is_last: bool) -> Result<()> {
        let Some(address) = self.address.take() else {
            return Ok(());
        };
        let is_first = self.decoded.units == 0;
        let block = (self.syncs > LINK_SYNCS)
            .then(|| Block::decode(zones::block(address as i32), &self.levels));
        // What the ends of the input cut through is a fragment, and no loss.
        let is_fragment = (is_first || is_last) && self.frames < BLOCK_FRAMES;
        match block {
            Some(block) if block.is_whole() || !is_fragment => self.write(&block)?,
            _ if is_fragment => {}
            _ => self.blanks += u64::from(!is_first),
        }
        self.levels.fill(0);
        (self.frames, self.syncs) = (0, 0);
        Ok(())
    }

    fn write(&mut self, block: &Block) -> Result<()> {
        let decoded = &mut self.decoded;
        let blanks = std::mem::take(&mut self.blanks);
        for _ in 0..blanks {
            self.out.write_all(&[0; BLOCK_BYTES])?;
        }
        self.out.write_all(&block.user)?;
        decoded.units += blanks + 1;
        decoded.lost_units += blanks + u64::from(!block.is_whole());
        decoded.corrected_units += u64::from(block.condition() == Condition::Corrected);
        if block.is_whole() {
            decoded.code_bytes += (ROWS * COLUMNS) as u64;
            decoded.wrong_bytes += u64::from(block.effort.changed_bytes);
        }
        Ok(())
    }
}

/// Writes the Main Data of every block in `levels`.
pub(crate) fn decode(levels: &mut dyn Read, out: &mut dyn Write) -> Result<Decoded> {
    let mut framer = Framer {
        input: levels,
        bytes: Vec::new(),
        due: 0,
        ended: false,
    };
    let mut numberer = Numberer::default();
    let mut blocks = Assembler {
        out,
        levels: vec![0; BLOCK_LEVELS],
        address: None,
        frames: 0,
        syncs: 0,
        blanks: 0,
        decoded: Decoded::default(),
    };
    while let Some(frame) = framer.next()? {
        numberer.push(frame, &mut blocks)?;
    }
    numberer.finish(&mut blocks)?;
    Ok(blocks.decoded)
}
