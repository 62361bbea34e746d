//! The names in a directory.
//!
//! Each block that we record is filled by whole FIDs. So a change records one block again, and a
//! lost block loses only its own names.

mod load;

use std::borrow::Cow;
use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet};
use std::ops::Bound;
use std::sync::Arc;

use super::cache::Cached;

use super::node::Node;
use crate::store::{Cost, Sink};
use crate::udf::fid::{self, Fid};
use crate::udf::volume::FIRST_UNIQUE_ID;
use crate::udf::{Address, BLOCK, Fields, blocks_for, bytes_in, text};

/// The bytes of FIDs in a block; the last FID is lengthened over the rest.
const BLOCK_FILL: usize = BLOCK - fid::MIN_PADDING;

/// No FID of ours is longer.
const FID_MAX: usize = 584;

/// The largest directory: some 16 million names.
const BLOCKS_MAX: usize = 1 << 19;

const PARENT_BYTES: usize = 40;

/// The name in the FID that fills an empty block.
const DELETED_NAME: &[u8] = &[254, b'-'];

/// A file's name, as Linux has it.
pub type Name = Arc<[u8]>;

/// What a name stands for.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Link {
    pub target: Address,
    pub is_directory: bool,
    /// The FID's unique ID. Listings go by it, so they are in order of creation and stable.
    pub id: u32,
}

#[derive(Debug)]
struct Member {
    name: Name,
    /// The UDF name, if it cannot be `name`.
    stand_in: Option<Box<str>>,
    link: Link,
    block: u32,
}

impl Member {
    fn udf_name(&self) -> Cow<'_, str> {
        self.stand_in
            .as_deref()
            .map_or_else(|| String::from_utf8_lossy(&self.name), Cow::from)
    }

    fn raw_name(&self) -> &[u8] {
        if self.stand_in.is_some() {
            &self.name
        } else {
            &[]
        }
    }

    fn bytes(&self) -> usize {
        fid::length(text::encoded_len(&self.udf_name()), self.raw_name().len())
    }
}

/// What one block holds.
#[derive(Debug, Default)]
struct Row {
    bytes: usize,
    ids: Vec<u32>,
}

#[derive(Debug, Default)]
pub struct Directory {
    parent: Link,
    members: BTreeMap<u32, Member>,
    by_name: HashMap<Name, u32>,
    stand_ins: HashSet<Box<str>>,
    rows: Vec<Row>,
    /// The blocks that any FID fits in.
    roomy: BTreeSet<u32>,
    changed: BTreeSet<u32>,
    /// The block changed last, which costs nothing to change again.
    current: u32,
    /// Some names are lost.
    pub damaged: bool,
    name_bytes: usize,
}

impl Directory {
    pub fn new(parent: Link) -> Self {
        let rows = vec![Row {
            bytes: PARENT_BYTES,
            ids: Vec::new(),
        }];
        Self {
            parent,
            rows,
            changed: [0].into(),
            ..Self::default()
        }
    }

    /// `wanted`, or if that cannot be, an ID that sorts last.
    fn free_id(&self, wanted: u32) -> u32 {
        let first = FIRST_UNIQUE_ID as u32;
        if wanted >= first && !self.members.contains_key(&wanted) {
            return wanted;
        }
        let next = self
            .members
            .keys()
            .next_back()
            .map_or(Some(first), |last| last.checked_add(1));
        let random = std::iter::repeat_with(|| fastrand::u32(first..));
        next.into_iter()
            .chain(random)
            .find(|id| !self.members.contains_key(id))
            .unwrap_or(first)
    }

    /// A UDF name that no other member has, if `name` itself will not do.
    fn stand_in_for(&self, name: &[u8]) -> Option<Box<str>> {
        if text::representable(name).is_some_and(|text| !self.stand_ins.contains(text)) {
            return None;
        }
        let is_free = |text: &String| {
            !self.by_name.contains_key(text.as_bytes()) && !self.stand_ins.contains(text.as_str())
        };
        (0..)
            .map(|salt| text::stand_in(name, salt))
            .find(is_free)
            .map(Into::into)
    }

    fn add(&mut self, member: Member) {
        let row = &mut self.rows[member.block as usize];
        row.bytes += member.bytes();
        row.ids.push(member.link.id);
        self.name_bytes += member.name.len();
        self.stand_ins.extend(member.stand_in.clone());
        self.by_name.insert(member.name.clone(), member.link.id);
        self.members.insert(member.link.id, member);
    }

    fn note_room(&mut self, block: u32) {
        if self.rows[block as usize].bytes + FID_MAX <= BLOCK_FILL {
            self.roomy.insert(block);
        } else {
            self.roomy.remove(&block);
        }
    }

    fn note_change(&mut self, block: u32) {
        self.note_room(block);
        self.changed.insert(block);
        self.current = block;
    }

    pub fn parent(&self) -> Link {
        self.parent
    }

    pub fn set_parent(&mut self, parent: Link) {
        self.parent = parent;
        self.note_change(0);
    }

    pub fn is_empty(&self) -> bool {
        self.members.is_empty()
    }

    pub fn is_full(&self) -> bool {
        self.rows.len() >= BLOCKS_MAX && self.roomy.is_empty()
    }

    pub fn get(&self, name: &[u8]) -> Option<(&Name, Link)> {
        let member = self.members.get(self.by_name.get(name)?)?;
        Some((&member.name, member.link))
    }

    /// The names whose ID is above `id`.
    pub fn after(&self, id: u32) -> impl Iterator<Item = (&Name, Link)> {
        let members = self.members.range((Bound::Excluded(id), Bound::Unbounded));
        members.map(|(_, member)| (&member.name, member.link))
    }

    /// Adds a name that is not there yet.
    pub fn insert(&mut self, name: Name, link: Link) {
        let link = Link {
            id: self.free_id(link.id),
            ..link
        };
        let member = Member {
            stand_in: self.stand_in_for(&name),
            name,
            link,
            block: 0,
        };
        let fits = |&block: &u32| {
            self.rows
                .get(block as usize)
                .is_some_and(|row| row.bytes + member.bytes() <= BLOCK_FILL)
        };
        let block = Some(self.current)
            .filter(fits)
            .or(self.roomy.first().copied());
        let block = block.unwrap_or_else(|| {
            self.rows.push(Row::default());
            self.rows.len() as u32 - 1
        });
        self.add(Member { block, ..member });
        self.note_change(block);
    }

    pub fn remove(&mut self, name: &[u8]) {
        let Some(member) = self
            .by_name
            .remove(name)
            .and_then(|id| self.members.remove(&id))
        else {
            return;
        };
        let row = &mut self.rows[member.block as usize];
        row.bytes -= member.bytes();
        row.ids.retain(|&id| id != member.link.id);
        self.name_bytes -= member.name.len();
        if let Some(stand_in) = &member.stand_in {
            self.stand_ins.remove(stand_in);
        }
        self.note_change(member.block);
    }

    /// Records the changed blocks as the contents of `node`, whose entry is at `at`.
    pub fn record(&mut self, node: &mut Node, at: Address, sink: &mut impl Sink) {
        while self.rows.pop_if(|row| row.bytes == 0).is_some() {
            self.roomy.remove(&(self.rows.len() as u32));
        }
        let embedded = matches!(&self.rows[..], [row] if row.bytes <= node.room());
        let blocks = if embedded { 0 } else { self.rows.len() as u32 };
        let contents = &mut node.contents;
        let unused =
            (blocks..blocks_for(contents.size)).filter_map(|index| contents.extents.at(index).0);
        unused.for_each(|slot| sink.release(slot));
        if embedded || contents.held(0).is_some() {
            contents.resize(0);
            self.changed.insert(0);
        }
        contents.resize(bytes_in(blocks));
        for &index in std::mem::take(&mut self.changed).range(..blocks) {
            let slot = contents.extents.at(index).0.unwrap_or_else(|| {
                let slot = sink.allocate();
                contents.extents.place(index, 1, slot, sink.joins_slots());
                slot
            });
            sink.put(slot, self.encode(index, BLOCK, slot).array_at(0));
        }
        if embedded {
            contents.resize(self.rows[0].bytes as u64);
            contents
                .hold(0)
                .put(0, &self.encode(0, self.rows[0].bytes, at));
        }
    }

    fn encode(&self, index: u32, length: usize, at: Address) -> Vec<u8> {
        let fid = |link: Link, flags: u8| {
            let flags = flags | if link.is_directory { fid::DIRECTORY } else { 0 };
            Fid {
                flags,
                target: link.target,
                id: link.id,
                ..Fid::default()
            }
        };
        let members = self.rows[index as usize]
            .ids
            .iter()
            .map(|id| &self.members[id]);
        let named: Vec<_> = members
            .map(|member| (member, text::encode(&member.udf_name())))
            .collect();
        let mut fids = Vec::from_iter((index == 0).then(|| fid(self.parent, fid::PARENT)));
        for (member, name) in &named {
            fids.push(Fid {
                name,
                raw_name: member.raw_name(),
                ..fid(member.link, 0)
            });
        }
        if fids.is_empty() {
            fids.push(Fid {
                flags: fid::DELETED,
                name: DELETED_NAME,
                ..Fid::default()
            });
        }
        fid::encode_row(&fids, length, at.block)
    }
}

impl Cached for Directory {
    fn weight(&self) -> usize {
        1500 + 170 * self.members.len() + 40 * self.rows.len() + self.name_bytes
    }

    /// The changed blocks, or the first if it leaves the entry, and the AEDs that list new ones.
    fn cost(&self) -> Cost {
        let changed = self.changed.len() as u32;
        Cost::slots(
            changed
                + 1
                + if self.rows.len() > 64 {
                    3 + changed / 128
                } else {
                    0
                },
        )
    }
}
