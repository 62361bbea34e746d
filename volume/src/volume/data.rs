//! Reading and writing a file's bytes.

use std::ops::Range;
use std::time::SystemTime;

use burnfs_media::{Lsn, Units};

use super::Volume;
use crate::store::{Appender, Cost, Purpose, Store};
use crate::tree::{Contents, Node, Piece, SIZE_MAX, Tree};
use crate::udf::{BLOCK, Block, Fields, blocks_for, bytes_in};
use crate::{Error, FileType, Ino, Result};

/// The block that byte `offset` lies in.
fn block_of(offset: u64) -> u32 {
    (offset / BLOCK as u64) as u32
}

fn regular_file(tree: &mut Tree, ino: Ino) -> Result<(&mut Node, &mut Store)> {
    let (node, store) = tree.node(ino)?;
    match node.kind {
        FileType::File => Ok((node, store)),
        FileType::Directory => Err(Error::IsDirectory),
        _ => Err(Error::Invalid("not a regular file".into())),
    }
}

/// Checks that the file can be changed up to byte `end`.
fn writable_file(tree: &mut Tree, ino: Ino, end: u64) -> Result<&Node> {
    let (node, _) = regular_file(tree, ino)?;
    match node.contents.extents.lost_from {
        _ if end > SIZE_MAX => Err(Error::TooLarge),
        Some(lost) if end > bytes_in(lost) => Err(Error::damaged("the file's list of extents")),
        _ => Ok(node),
    }
}

/// The file that a write under way is for. Others may remove it meanwhile, and reuse its number.
#[derive(Clone, Copy)]
struct Target {
    ino: Ino,
    unique_id: u64,
}

impl Target {
    /// Dates a change to the file, which then reaches at least to byte `end`.
    fn edit(self, tree: &mut Tree, end: u64) -> Result<&mut Contents> {
        self.check(tree)?;
        let node = tree.change_node(self.ino, SystemTime::now())?;
        node.status.modified = node.status.changed;
        node.contents.resize(node.contents.size.max(end));
        Ok(&mut node.contents)
    }

    fn check(self, tree: &mut Tree) -> Result<()> {
        let same = tree.node(self.ino)?.0.status.unique_id == self.unique_id;
        same.then_some(()).ok_or(Error::NotFound)
    }
}

impl Volume {
    /// Where the file's `bytes` are, as far as it reaches: each piece with its bytes, from the
    /// start of a block.
    pub(super) fn pieces(&self, ino: Ino, bytes: Range<u64>) -> Result<Vec<(Piece, Range<u64>)>> {
        let mut tree = self.tree.lock();
        let (Node { contents, .. }, store) = regular_file(&mut tree, ino)?;
        let end = bytes.end.min(contents.size);
        let (mut pieces, mut offset) = (Vec::new(), bytes.start);
        while offset < end {
            let index = block_of(offset);
            let (piece, count) = contents.piece(store, index..blocks_for(end))?;
            offset = contents.bytes_of(index, count).end.min(end);
            pieces.push((piece, bytes_in(index)..offset));
        }
        Ok(pieces)
    }

    /// Reads from `offset`; only the end of the file makes it short.
    ///
    /// [`Error::Unreadable`] names the first lost bytes within the request. Those before them are
    /// filled in, and reading can go on after them.
    pub fn read(&self, ino: Ino, offset: u64, bytes: &mut [u8]) -> Result<usize> {
        let mut done = 0;
        for (piece, range) in self.pieces(ino, offset..offset.saturating_add(bytes.len() as u64))? {
            let wanted = range.start.max(offset)..range.end;
            let out = &mut bytes[done..(range.end - offset) as usize];
            match piece {
                Piece::Hole => out.fill(0),
                Piece::Held(block) => {
                    out.copy_from_slice(&block[wanted.start as usize % BLOCK..][..out.len()])
                }
                Piece::Recorded(extent) => self.read_recorded(extent.first, wanted, out)?,
                Piece::Lost => return Err(Error::Unreadable(wanted)),
            }
            done += out.len();
        }
        Ok(done)
    }

    /// Reads a file's bytes `wanted`, the first of which lies in `sector`.
    fn read_recorded(
        &self,
        mut sector: Lsn,
        mut wanted: Range<u64>,
        mut out: &mut [u8],
    ) -> Result<()> {
        while !out.is_empty() {
            let skip = wanted.start as usize % BLOCK;
            let (gap, length);
            if skip == 0 && out.len() >= BLOCK {
                length = out.len() / BLOCK * BLOCK;
                gap = self.sectors.read(sector, &mut out[..length])?;
            } else {
                let mut block = [0; BLOCK];
                length = out.len().min(BLOCK - skip);
                gap = self.sectors.read(sector, &mut block)?;
                out.put(0, &block[skip..skip + length]);
            }
            if let Some(gap) = gap {
                let byte = |at: Lsn| wanted.start - skip as u64 + bytes_in(at - sector);
                let lost = byte(gap.extent.first).max(wanted.start)
                    ..byte(gap.extent.end()).min(wanted.end);
                return Err(Error::Unreadable(lost));
            }
            sector = sector + ((skip + length) / BLOCK) as u32;
            wanted.start += length as u64;
            out = &mut out[length..];
        }
        Ok(())
    }

    /// Block `index` of a file, with zeros past the file's end.
    fn block(&self, ino: Ino, index: u32) -> Result<Block> {
        let mut block = [0; BLOCK];
        self.read(ino, bytes_in(index), &mut block)?;
        Ok(block)
    }

    /// Writes at `offset`. It is short only when the disc fills up; what it accepts will commit.
    pub fn write(&self, ino: Ino, offset: u64, bytes: &[u8]) -> Result<usize> {
        let mut appender = self.prepare_writing()?;
        self.disc().check_host()?;
        let (target, accepted) = self.admit_write(ino, offset, bytes.len())?;
        let mut done = 0;
        let mut result = Ok(());
        while done < accepted && result.is_ok() {
            let step = self.write_some(
                &mut appender,
                target,
                offset + done as u64,
                &bytes[done..accepted],
            );
            result = step.map(|length| done += length);
        }
        let mut tree = self.tree.lock();
        tree.in_flight = Cost::default();
        tree.next.written += done as u64;
        if done > 0 {
            Ok(done)
        } else {
            result.map(|()| 0)
        }
    }

    /// Sets room aside for as many of `length` bytes as fit, and says how many.
    fn admit_write(&self, ino: Ino, offset: u64, length: usize) -> Result<(Target, usize)> {
        let mut tree = self.tree.lock();
        let end = offset.saturating_add(length as u64);
        let node = writable_file(&mut tree, ino, end)?;
        let target = Target {
            ino,
            unique_id: node.status.unique_id,
        };
        if length == 0 {
            return Ok((target, 0));
        }
        let (blocks, contents) = (block_of(offset)..blocks_for(end), &node.contents);
        let lists = Cost::slots(
            contents
                .extents
                .cost_of_writing(blocks.clone(), contents.size),
        );
        let spare = tree.admit(lists + Cost::data(1), Purpose::Growth)?;
        let count = (blocks.len() as u32).min(spare + 1);
        tree.in_flight = lists + Cost::data(count);
        Ok((
            target,
            (bytes_in(blocks.start + count).min(end) - offset) as usize,
        ))
    }

    /// Writes the first of `bytes`. Whole blocks go straight to the disc; a part of one is held
    /// until a write reaches its end.
    fn write_some(
        &self,
        appender: &mut Appender,
        target: Target,
        offset: u64,
        bytes: &[u8],
    ) -> Result<usize> {
        let (index, skip) = (block_of(offset), offset as usize % BLOCK);
        if skip == 0 && bytes.len() >= BLOCK {
            let whole = &bytes[..bytes.len() / BLOCK * BLOCK];
            return self.append(appender, target, index, whole);
        }
        let length = bytes.len().min(BLOCK - skip);
        let mut block = self.block(target.ino, index)?;
        block.put(skip, &bytes[..length]);
        if skip + length == BLOCK {
            self.append(appender, target, index, &block)?;
        } else {
            *target
                .edit(&mut self.tree.lock(), offset + length as u64)?
                .hold(index) = block;
        }
        Ok(length)
    }

    /// Appends the first of `blocks` as the file's from `index` on, and says how many bytes.
    fn append(
        &self,
        appender: &mut Appender,
        target: Target,
        index: u32,
        blocks: &[u8],
    ) -> Result<usize> {
        let (first, count) = appender.append(blocks)?;
        let mut tree = self.tree.lock();
        tree.store.refresh_room();
        tree.in_flight.data = tree.in_flight.data.saturating_sub(count);
        target
            .edit(&mut tree, bytes_in(index + count))?
            .place(index, count, first);
        Ok(count as usize * BLOCK)
    }

    pub(super) fn resize(&self, ino: Ino, size: u64) -> Result<()> {
        let _writer = self.prepare_writing()?;
        let mut tree = self.tree.lock();
        let node = writable_file(&mut tree, ino, size)?;
        let target = Target {
            ino,
            unique_id: node.status.unique_id,
        };
        let (index, kept, contents) = (block_of(size), size as usize % BLOCK, &node.contents);
        let lists = Cost::slots(
            contents
                .extents
                .cost_of_writing(index..index + 1, contents.size),
        );
        // What is cut from the last block must read as zeros when the file grows again.
        let cuts_block = size < contents.size && kept > 0 && !contents.span(index).0;
        drop(tree);
        let last = cuts_block.then(|| self.block(ino, index)).transpose()?;

        let mut tree = self.tree.lock();
        tree.admit(lists, Purpose::Upkeep)?;
        let contents = target.edit(&mut tree, 0)?;
        contents.resize(size);
        if let Some(last) = last {
            let block = contents.hold(index);
            block.put(0, &last[..kept]);
            block[kept..].fill(0);
        }
        tree.node(ino)?.0.streaming |= size == 0;
        Ok(())
    }

    /// Says that a writer is done with the file for now, and fails if the host refuses writes.
    ///
    /// The last block of a file that was written in one go then follows the others on the disc.
    /// Those of a log that is opened for each line stay in memory until they are full.
    pub fn flush(&self, ino: Ino) -> Result<()> {
        let Some(writer) = &self.writer else {
            return Ok(());
        };
        self.disc().check_host()?;
        let last_block = |tree: &mut Tree| {
            let node = tree.node(ino).ok()?.0;
            let index =
                Some(block_of(node.contents.size)).filter(|&index| index > 0 && node.streaming)?;
            Some((
                Target {
                    ino,
                    unique_id: node.status.unique_id,
                },
                index,
                *node.contents.held(index)?,
            ))
        };
        // A reader's flush must not wait for the disc's writer.
        if last_block(&mut self.tree.lock()).is_none() {
            return Ok(());
        }
        let mut appender = writer.lock();
        let Some((target, index, block)) = last_block(&mut self.tree.lock()) else {
            return Ok(());
        };
        let (first, _) = appender.append(&block)?;
        let mut tree = self.tree.lock();
        tree.store.refresh_room();
        if target.check(&mut tree).is_ok() {
            let node = tree.edit_node(ino)?;
            node.contents.place(index, 1, first);
            node.streaming = false;
        }
        Ok(())
    }

    /// The first data at or after `offset`; `None` (`ENXIO`) if none is left.
    pub fn seek_data(&self, ino: Ino, offset: u64) -> Result<Option<u64>> {
        let (found, size) = self.seek(ino, offset, false)?;
        Ok((found < size).then_some(found))
    }

    /// The first hole at or after `offset`, the end being one; `None` (`ENXIO`) from the end on.
    pub fn seek_hole(&self, ino: Ino, offset: u64) -> Result<Option<u64>> {
        let (found, size) = self.seek(ino, offset, true)?;
        Ok((offset < size).then_some(found))
    }

    /// The first byte from `offset` on that is in a hole, or is not, and the file's length.
    fn seek(&self, ino: Ino, mut offset: u64, hole: bool) -> Result<(u64, u64)> {
        let mut tree = self.tree.lock();
        let contents = &regular_file(&mut tree, ino)?.0.contents;
        while offset < contents.size {
            match contents.span(block_of(offset)) {
                (is_hole, _) if is_hole == hole => break,
                (_, count) => offset = contents.bytes_of(block_of(offset), count).end,
            }
        }
        Ok((offset, contents.size))
    }

    /// The runs of units that hold a file's data, in the file's order. A small file's lie in the
    /// unit of its entry.
    pub fn units_holding(&self, ino: Ino) -> Result<Vec<Units>> {
        let mut runs: Vec<Units> = Vec::new();
        for (piece, bytes) in self.pieces(ino, 0..u64::MAX)? {
            let extent = match piece {
                Piece::Hole => continue,
                Piece::Held(_) => self.tree.lock().entry_sector(ino)?,
                Piece::Recorded(extent) => extent,
                Piece::Lost => return Err(Error::Unreadable(bytes)),
            };
            for units in self.disc().units_holding(extent) {
                match runs.last_mut() {
                    Some(last) if (last.first..=last.end()).contains(&units.first) => {
                        *last = Units::between(last.first, last.end().max(units.end()));
                    }
                    _ => runs.push(units),
                }
            }
        }
        Ok(runs)
    }
}
