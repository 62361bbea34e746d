//! Reading a directory, whoever wrote it and whatever it has lost.

use std::collections::HashSet;

use super::{BLOCK_FILL, BLOCKS_MAX, Directory, Link, Member, Name, Row};
use crate::store::Store;
use crate::tree::Contents;
use crate::udf::fid::{self, Fid, Parsed};
use crate::udf::{Address, blocks_for, text};
use crate::{OrDamaged, Result, Salvage};

impl Directory {
    /// Reads every name that can be read.
    pub fn load(store: &mut Store, contents: &Contents) -> Result<Self> {
        // A directory has no holes, so none is worth memory.
        let blocks = contents.stored();
        (blocks as usize <= BLOCKS_MAX)
            .then_some(())
            .or_damaged("the directory's length")?;
        let mut directory = Self::new(Link::default());
        directory.changed.clear();
        directory
            .rows
            .resize_with(blocks.max(1) as usize, Row::default);
        let (mut visited, mut subdirectories) = (HashSet::new(), HashSet::new());
        // Another maker's FIDs may span blocks.
        let mut bytes = Vec::new();
        for index in 0..blocks {
            let block = match (contents.held(index), contents.extents.at(index).0) {
                (Some(block), _) => Some(*block),
                (None, Some(address)) if visited.insert(address) => {
                    store.read(address).salvage()?
                }
                _ => None,
            };
            let Some(block) = block else {
                directory.damaged = true;
                bytes.clear();
                continue;
            };
            bytes.extend(&block[..contents.bytes_of(index, 1).count()]);
            let mut rest = &bytes[..];
            while let Parsed::Fid(fid, length) = Fid::parse(rest) {
                directory.adopt(&fid, index, store.is_ours(), &mut subdirectories);
                rest = &rest[length..];
            }
            let kept = if matches!(Fid::parse(rest), Parsed::Incomplete) {
                rest.len()
            } else {
                0
            };
            directory.damaged |= kept != rest.len();
            bytes.drain(..bytes.len() - kept);
        }
        let overfull = store.is_ours() && directory.rows.iter().any(|row| row.bytes > BLOCK_FILL);
        directory.damaged |= overfull || !bytes.is_empty() || blocks != blocks_for(contents.size);
        (0..blocks).for_each(|block| directory.note_room(block));
        directory.current = blocks.saturating_sub(1);
        Ok(directory)
    }

    /// Takes in a FID from the disc, with a name that Linux allows and no other has.
    fn adopt(
        &mut self,
        fid: &Fid<'_>,
        block: u32,
        ours: bool,
        subdirectories: &mut HashSet<Address>,
    ) {
        let is_directory = fid.flags & fid::DIRECTORY != 0;
        let mut link = Link {
            target: fid.target,
            is_directory,
            id: fid.id,
        };
        if fid.flags & fid::PARENT != 0 {
            self.parent = link;
            return;
        }
        // Linux lists no hidden file either.
        if fid.flags & (fid::DELETED | fid::HIDDEN) != 0 {
            return;
        }
        let single = !is_directory || subdirectories.insert(fid.target);
        let Some(udf_name) = text::decode(fid.name).filter(|_| single) else {
            self.damaged = true;
            return;
        };
        let wanted = if fid.raw_name.is_empty() {
            udf_name.as_bytes()
        } else {
            fid.raw_name
        };
        let mut name = Name::from(wanted);
        let mut salt = self.members.len() as u32;
        while !text::is_name(&name) || self.by_name.contains_key(&name) {
            name = text::stand_in(wanted, salt).as_bytes().into();
            salt += 1;
        }
        let kept = !fid.raw_name.is_empty() && text::representable(udf_name.as_bytes()).is_some();
        let stand_in = if kept {
            Some(udf_name.into())
        } else {
            self.stand_in_for(&name)
        };
        link.id = self.free_id(if ours { link.id } else { 0 });
        self.add(Member {
            name,
            stand_in,
            link,
            block,
        });
    }
}
