//! Mastering a plain UDF 2.01 image: one partition, contiguous files, no history.

use std::collections::HashMap;
use std::ffi::OsStr;
use std::fs::File;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;

use burnfs_media::{Lsn, Progress};

use super::{CHUNK, write_sparse};
use crate::store::Sink;
use crate::tree::{Contents, Directory, Link, Node};
use crate::udf::volume::{self, Census, FIRST_UNIQUE_ID, Form, PARTITION_START, Plan};
use crate::udf::{Address, BLOCK, Block, blocks_for, bytes_in};
use crate::volume::files::extras_of;
use crate::volume::walk::Step;
use crate::{
    Attributes, Error, Exported, FileType, Include, Ino, Missing, Result, Salvage, Volume,
};

/// The most blocks of files, which leaves room below sector 2^32 for what lists them.
const BLOCKS_MAX: u32 = u32::MAX - (1 << 24);

/// The partition of an image, filled from the front.
struct Partition<'a> {
    image: &'a File,
    blocks: u32,
    waiting: Vec<(Address, Block)>,
}

impl Partition<'_> {
    fn reserve(&mut self, blocks: u32) -> Result<Address> {
        let first = self.blocks;
        self.blocks = first
            .checked_add(blocks)
            .filter(|&end| end <= BLOCKS_MAX)
            .ok_or(Error::TooLarge)?;
        Ok(Address::new(0, first))
    }

    fn write(&self, at: Address, skip: u64, bytes: &[u8]) -> Result<()> {
        write_sparse(
            self.image,
            bytes_in(PARTITION_START.0 + at.block) + skip,
            bytes,
        )
    }

    fn write_waiting(&mut self) -> Result<()> {
        let waiting = std::mem::take(&mut self.waiting);
        waiting
            .iter()
            .try_for_each(|(at, block)| self.write(*at, 0, block))
    }
}

impl Sink for Partition<'_> {
    fn allocate(&mut self) -> Address {
        self.blocks += 1;
        Address::new(0, self.blocks - 1)
    }

    fn put(&mut self, slot: Address, block: Block) {
        self.waiting.push((slot, block));
    }

    fn release(&mut self, _: Address) {}

    fn append(&mut self, blocks: &[u8]) -> Result<(Address, u32)> {
        let count = blocks_for(blocks.len() as u64);
        let first = self.reserve(count)?;
        self.write(first, 0, blocks)?;
        Ok((first, count))
    }

    fn joins_slots(&self) -> bool {
        true
    }
}

struct Master<'a> {
    volume: &'a Volume,
    include: Include,
    partition: Partition<'a>,
    census: Census,
    /// The directories entered and not yet left.
    open: Vec<(Link, Node, Directory)>,
    /// Files with several names.
    linked: HashMap<Ino, Address>,
    exported: Exported,
    buffer: Vec<u8>,
    /// Hears of each further byte done.
    advance: &'a mut dyn FnMut(u64),
}

impl Volume {
    /// Masters a plain UDF 2.01 image of the tree into the empty file `image`, going on past damage.
    pub fn export(
        &self,
        image: &File,
        include: Include,
        progress: Progress<'_>,
    ) -> Result<Exported> {
        let (mut total, mut done) = (0u64, 0u64);
        self.walk(|step, _| {
            if let Step::Visit(file, _) = step {
                total = total.saturating_add(file.stored / u64::from(file.links.max(1)));
            }
            Ok(())
        })?;
        let mut master = Master {
            volume: self,
            include,
            partition: Partition {
                image,
                blocks: Form::Plain.root().block,
                waiting: Vec::new(),
            },
            census: Census {
                files: 0,
                directories: 1,
                next_unique_id: FIRST_UNIQUE_ID,
            },
            open: Vec::new(),
            linked: HashMap::new(),
            exported: Exported {
                notices: self.notices.clone(),
                ..Exported::default()
            },
            buffer: vec![0; CHUNK as usize * BLOCK],
            advance: &mut |bytes| {
                done += bytes;
                progress(done.min(total), total);
            },
        };
        self.walk(|step, path| {
            match step {
                Step::Visit(file, name) => master.visit(file, name, path)?,
                Step::Leave => master.leave()?,
                Step::Lost => master.exported.missing.push(Missing::whole(path)),
            }
            master.partition.write_waiting()
        })?;
        master.exported.notices.extend(self.disc().host_damage());
        master.finish()
    }
}

impl Master<'_> {
    fn unique_id(&mut self) -> u64 {
        self.census.next_unique_id += 1;
        self.census.next_unique_id - 1
    }

    fn visit(&mut self, file: &Attributes, name: &OsStr, path: &Path) -> Result<()> {
        if !matches!(file.kind, FileType::File | FileType::Directory) {
            self.exported.special_files += 1;
            if self.include == Include::FilesAndDirectories {
                return Ok(());
            }
        }
        let id = if file.ino == Ino::ROOT {
            0
        } else {
            self.unique_id()
        };
        let is_directory = file.kind == FileType::Directory;
        let link = |target| Link {
            target,
            is_directory,
            id: id as u32,
        };
        if let Some(&target) = self.linked.get(&file.ino) {
            self.name(name, link(target));
            return Ok(());
        }

        let mut missing = Missing::whole(path);
        let mut node = Node::new(
            file.kind,
            self.volume.tree.lock().node(file.ino)?.0.status.clone(),
        );
        node.status.unique_id = id;
        let extras = extras_of(&mut self.volume.tree.lock(), file.ino).salvage()?;
        let has_extras = extras.is_some();
        if file.kind == FileType::Symlink {
            let Some(target) = self.volume.read_link(file.ino).salvage()? else {
                self.exported.missing.push(missing);
                return Ok(());
            };
            node.set_target(target.as_bytes(), extras.unwrap_or_default());
        } else {
            node.set_extras(&extras.unwrap_or_default());
        }
        let at = self.partition.reserve(1)?;
        self.name(name, link(at));
        if file.kind == FileType::File {
            node.contents = self.copy(file, &mut missing)?;
        }
        if !has_extras || !missing.ranges.is_empty() {
            self.exported.missing.push(missing);
        }
        if is_directory {
            node.status.links = 1;
            let parent = self.open.last().map_or(link(at), |parent| parent.0);
            self.open.push((link(at), node, Directory::new(parent)));
            return Ok(());
        }

        if file.links > 1 {
            self.linked.insert(file.ino, at);
        }
        node.record(at, &mut self.partition)
    }

    fn name(&mut self, name: &OsStr, link: Link) {
        if let Some((_, node, directory)) = self.open.last_mut() {
            directory.insert(name.as_bytes().into(), link);
            self.census.count(link.is_directory, 1);
            node.status.links = node.status.links.saturating_add(link.is_directory.into());
        }
    }

    fn leave(&mut self) -> Result<()> {
        if let Some((link, mut node, mut directory)) = self.open.pop() {
            directory.record(&mut node, link.target, &mut self.partition);
            node.record(link.target, &mut self.partition)?;
        }
        Ok(())
    }

    /// Copies a file's bytes into one run of blocks. Holes and lost bytes stay zeros.
    fn copy(&mut self, file: &Attributes, missing: &mut Missing) -> Result<Contents> {
        let mut contents = Contents::default();
        let blocks = blocks_for(file.size);
        let first = self.partition.reserve(blocks)?;
        contents.resize(file.size);
        if blocks > 0 {
            contents.place(0, blocks, first);
        }
        let mut offset = 0;
        while let Some(start) = self.volume.seek_data(file.ino, offset)? {
            let (length, next) = match self.volume.read(file.ino, start, &mut self.buffer) {
                Ok(length) => (length, start + length as u64),
                Err(Error::Unreadable(lost)) => {
                    missing.add(lost.clone());
                    ((lost.start - start) as usize, lost.end)
                }
                Err(error) => return Err(error),
            };
            self.partition.write(first, start, &self.buffer[..length])?;
            (self.advance)(next - start);
            offset = next;
        }
        Ok(contents)
    }

    /// Writes the descriptors before the partition, and the two anchors after it.
    fn finish(mut self) -> Result<Exported> {
        // 7-Zip wants the anchors to follow the last block that it reads, and it reads no named
        // stream. Other readers expect the file set descriptor first. So it is at both ends.
        let last = self.partition.allocate();
        let (image, blocks) = (self.partition.image, self.partition.blocks);
        let (label, time) = (self.volume.label(), self.volume.last_commit().time);
        let plan = Plan {
            form: Form::Plain,
            label,
            identity: fastrand::u64(..),
            time,
            blocks,
            file_set: last.block,
        };
        write_sparse(image, 0, &plan.head(&self.census))?;
        for at in [Form::Plain.file_set(), last] {
            self.partition.write(at, 0, &plan.file_set_at(at.block))?;
        }
        let end: Lsn = PARTITION_START + blocks;
        for at in [end, end + 256] {
            write_sparse(image, bytes_in(at.0), &volume::anchor(at))?;
        }
        self.exported.bytes = bytes_in(end.0 + 257);
        Ok(self.exported)
    }
}
