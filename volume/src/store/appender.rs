//! The one way in which the volume appends to a disc.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use burnfs_media::{Disc, Extent, Lsn};

use super::record::SKIPPED_MAX;
use crate::udf::text::{OURS, is_regid, our_regid};
use crate::udf::volume::{self, PARTITION_START};
use crate::udf::{Address, BLOCK, Block, Fields};
use crate::{Error, Result};

/// A sector that vouches for a commit, so that the loss of its VAT does not pass for a crash.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Witness {
    pub identity: u64,
    /// This commit was durable before the sector was recorded.
    pub commit: u64,
    /// No later commit precedes the closing of the disc or session.
    pub closing: bool,
}

impl Witness {
    pub fn encode(&self, at: Lsn) -> Block {
        let mut block = [0; BLOCK];
        block.put(0, &our_regid());
        block.put_u64(32, self.identity);
        block.put_u64(40, self.commit);
        block.put_u32(48, at.0);
        block[52] = self.closing.into();
        block
    }

    pub fn decode(block: &Block, at: Lsn) -> Option<Self> {
        (is_regid(block, OURS) && block.u32_at(48) == at.0).then(|| Self {
            identity: block.u64_at(32),
            commit: block.u64_at(40),
            closing: block[52] != 0,
        })
    }
}

/// Appends sectors, and notes those that the recorder skips. Its holder is the disc's one writer.
pub struct Appender {
    disc: Arc<Disc>,
    /// The volume's identity, if it wants witnesses.
    identity: Option<u64>,
    /// The newest commit known to be durable.
    pub durable: Arc<AtomicU64>,
    witnessed: u64,
    /// The sector after the last one appended.
    end: Lsn,
    /// What was skipped since the last commit.
    pub skipped: Vec<Extent>,
}

impl Appender {
    pub fn new(disc: Arc<Disc>, identity: Option<u64>, durable: u64, end: Lsn) -> Self {
        let durable = Arc::new(durable.into());
        Self {
            disc,
            identity,
            durable,
            witnessed: 0,
            end,
            skipped: Vec::new(),
        }
    }

    /// Appends at least one of `blocks`, and says where and how many.
    pub fn append(&mut self, blocks: &[u8]) -> Result<(Address, u32)> {
        self.begin()?;
        let extent = self.record(blocks)?;
        Ok((
            Address::new(0, extent.first - PARTITION_START),
            extent.count,
        ))
    }

    /// Appends all of `blocks`, and says where each lies.
    pub fn append_all(&mut self, blocks: &[u8]) -> Result<Vec<u32>> {
        let mut places = Vec::with_capacity(blocks.len() / BLOCK);
        while places.len() * BLOCK < blocks.len() {
            let (first, count) = self.append(&blocks[places.len() * BLOCK..])?;
            places.extend(first.block..first.block + count);
        }
        Ok(places)
    }

    /// Records what comes before all else in a session, and after each durable commit.
    pub fn begin(&mut self) -> Result<()> {
        let durable = self.durable.load(Ordering::Relaxed);
        if self.witnessed == durable {
            return Ok(());
        }
        if self.witnessed == 0 {
            self.open_session()?;
        }
        if let Some(identity) = self.identity {
            let witness = Witness {
                identity,
                commit: durable,
                closing: false,
            };
            let at = self.next()?;
            self.record(&witness.encode(at))?;
        }
        self.witnessed = durable;
        Ok(())
    }

    /// A real drive's host looks for the volume from the start of the last session.
    fn open_session(&mut self) -> Result<()> {
        let start = self.next()?;
        if self.disc.session_starts().last() == Some(&start) {
            self.record(&volume::recognition(start))?;
        }
        Ok(())
    }

    /// Where the next sector will lie.
    pub fn next(&mut self) -> Result<Lsn> {
        let next = self.disc.next_writable()?;
        self.skip_to(next);
        Ok(next)
    }

    /// Appends `sectors` or the first of them, with nothing before.
    pub fn record(&mut self, sectors: &[u8]) -> Result<Extent> {
        let extent = self.disc.append(sectors)?;
        self.skip_to(extent.first);
        self.end = extent.end();
        Ok(extent)
    }

    /// Records `sectors` that are only good at `at`, on a blank.
    pub fn record_at(&mut self, at: Lsn, sectors: &[u8]) -> Result<()> {
        let mut done = 0;
        while done as usize * BLOCK < sectors.len() {
            let extent = self.record(&sectors[done as usize * BLOCK..])?;
            if extent.first != at + done {
                return Err(Error::Invalid("the start of the disc is not blank".into()));
            }
            done += extent.count;
        }
        Ok(())
    }

    fn skip_to(&mut self, sector: Lsn) {
        let gap = Extent::between(self.end, sector);
        let has_room = self.skipped.len() < SKIPPED_MAX;
        match self.skipped.last_mut() {
            _ if gap.count == 0 => return,
            Some(last) if last.end() == gap.first => last.count += gap.count,
            _ if has_room => self.skipped.push(gap),
            _ => {}
        }
        self.end = sector;
    }
}
