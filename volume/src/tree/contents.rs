//! The bytes of a file: recorded extents, holes, and blocks held in memory.

use std::collections::BTreeMap;
use std::ops::Range;

use burnfs_media::Extent;

use super::extents::Extents;
use crate::store::{Cost, Sink, Store};
use crate::udf::allocation::Width;
use crate::udf::entry::Body;
use crate::udf::{Address, BLOCK, Block, Fields, blocks_for, bytes_in};
use crate::{OrDamaged, Result, Salvage};

/// The largest file, as in Linux's UDF driver.
pub const SIZE_MAX: u64 = 1 << 42;

/// Where some consecutive blocks of a file are.
pub enum Piece {
    Hole,
    Held(Box<Block>),
    Recorded(Extent),
    /// Their place is unknown.
    Lost,
}

/// A file's bytes. In its last block, those past the end are zero.
#[derive(Debug, Default)]
pub struct Contents {
    pub size: u64,
    pub extents: Extents,
    /// Blocks that are partly written, or embedded in the entry. To `extents` they are holes.
    held: BTreeMap<u32, Box<Block>>,
}

impl Contents {
    pub fn load(store: &mut Store, body: Body, size: u64) -> Result<Self> {
        (size <= SIZE_MAX)
            .then_some(())
            .or_damaged("the file's length")?;
        Ok(match body {
            Body::Embedded(bytes) => Self::holding(&bytes),
            Body::Listed(width, list) => Self {
                size,
                extents: Extents::load(store, width, list, size)?,
                ..Self::default()
            },
        })
    }

    /// Contents that are all in memory.
    pub fn holding(bytes: &[u8]) -> Self {
        let mut contents = Self {
            size: bytes.len() as u64,
            ..Self::default()
        };
        for (index, part) in (0..).zip(bytes.chunks(BLOCK)) {
            contents.hold(index).put(0, part);
        }
        contents
    }

    pub fn resize(&mut self, size: u64) {
        if size != self.size {
            self.extents.resize(self.size, size);
            self.held
                .extract_if(blocks_for(size).., |_, _| true)
                .for_each(drop);
            self.size = size;
        }
    }

    /// Block `index` in memory, where it starts as zeros.
    pub fn hold(&mut self, index: u32) -> &mut Block {
        self.held.entry(index).or_insert_with(|| {
            self.extents.punch(index..index + 1);
            Box::new([0; BLOCK])
        })
    }

    pub fn held(&self, index: u32) -> Option<&Block> {
        self.held.get(&index).map(Box::as_ref)
    }

    /// Takes note that `count` blocks from `index` on were appended at `first`.
    pub fn place(&mut self, index: u32, count: u32, first: Address) {
        self.held
            .extract_if(index..index + count, |_, _| true)
            .for_each(drop);
        self.extents.place(index, count, first, true);
    }

    /// The blocks that are not holes.
    pub fn stored(&self) -> u32 {
        self.extents.recorded() + self.held.len() as u32
    }

    pub fn weight(&self) -> usize {
        self.extents.weight() + self.held.len() * (BLOCK + 200)
    }

    pub fn cost(&self) -> Cost {
        let data = self.held.len() as u32;
        Cost {
            data,
            slots: self.extents.cost(self.size, data),
        }
    }

    /// Whether block `index` is a hole, and for how many blocks at least it goes on so.
    pub fn span(&self, index: u32) -> (bool, u32) {
        let lost_from = self.extents.lost_from.unwrap_or(u32::MAX);
        if index >= lost_from {
            return (false, u32::MAX - index);
        }
        let (address, count) = self.extents.at(index);
        match self
            .held
            .range(index..)
            .next()
            .map_or(lost_from, |held| *held.0)
            - index
        {
            0 => (false, 1),
            until_held => (address.is_none(), count.min(until_held)),
        }
    }

    /// Where the first of `blocks` are, and how many of them.
    pub fn piece(&self, store: &mut Store, blocks: Range<u32>) -> Result<(Piece, u32)> {
        let (hole, count) = self.span(blocks.start);
        let count = count.min(blocks.end - blocks.start);
        Ok(
            match (
                self.held.get(&blocks.start),
                self.extents.at(blocks.start).0,
            ) {
                (Some(block), _) => (Piece::Held(block.clone()), 1),
                (None, Some(first)) => match store.locate(first, count).salvage()? {
                    Some(extent) => (Piece::Recorded(extent), extent.count),
                    None => (Piece::Lost, count),
                },
                (None, None) => (if hole { Piece::Hole } else { Piece::Lost }, count),
            },
        )
    }

    /// All of a short file that is part of the volume's structure.
    pub fn read_all(&self, store: &mut Store, most: usize) -> Result<Vec<u8>> {
        (self.size <= most as u64)
            .then_some(())
            .or_damaged("the file's length")?;
        let mut bytes = Vec::new();
        for index in 0..blocks_for(self.size) {
            let block = match self.piece(store, index..index + 1)?.0 {
                Piece::Held(block) => Some(*block),
                Piece::Recorded(extent) => Some(store.sectors.block(extent.first)?),
                Piece::Hole | Piece::Lost => None,
            };
            bytes.extend(block.or_damaged("the file's list of extents")?);
        }
        bytes.truncate(self.size as usize);
        Ok(bytes)
    }

    /// Appends the held blocks.
    pub fn settle(&mut self, sink: &mut impl Sink) -> Result<()> {
        while let Some((&index, block)) = self.held.first_key_value() {
            let (first, _) = sink.append(&block[..])?;
            self.place(index, 1, first);
        }
        Ok(())
    }

    /// Records all but the entry, and returns a body for it of at most `room` bytes.
    pub fn record(&mut self, width: Width, room: usize, sink: &mut impl Sink) -> Result<Body> {
        if self.size <= room as u64 && (self.size == 0 || self.held.contains_key(&0)) {
            self.extents.take_aeds().for_each(|aed| sink.release(aed));
            let bytes = self
                .held(0)
                .map(|block| block[..self.size as usize].to_vec());
            return Ok(Body::Embedded(bytes.unwrap_or_default()));
        }
        self.settle(sink)?;
        Ok(Body::Listed(
            width,
            self.extents.record(self.size, width, room, sink),
        ))
    }

    /// The bytes of the file in `count` blocks from `index` on.
    pub fn bytes_of(&self, index: u32, count: u32) -> Range<u64> {
        bytes_in(index)..(bytes_in(index) + bytes_in(count)).min(self.size)
    }
}
