//! File entries: UDF's inodes. We write extended ones (EFEs), and read both kinds.

use std::time::SystemTime;

use super::allocation::{Ad, Width};
use super::text::{OURS, is_regid, our_regid};
use super::{Address, BLOCK, Block, Fields, tag, time};
use crate::{Device, FileType, Owner};

const HEADER: usize = 216;

/// Bytes that an entry without attributes has for data or allocation descriptors.
pub const BODY_MAX: usize = BLOCK - HEADER;

const ATTRIBUTE_HEADER: usize = 24;
const DEVICE_ATTRIBUTE: u32 = 12;
const DEVICE_ATTRIBUTE_BYTES: usize = 56;
const PRIVATE_ATTRIBUTE: u32 = 2048;
const PRIVATE_ATTRIBUTE_HEADER: usize = 64;
const PRIVATE_VERSION: u8 = 1;

const STREAM_FLAG: u16 = 0x2000;
/// Setuid, setgid and sticky: in a mode, and in an entry's flags.
const SPECIAL_BITS: [(u16, u16); 3] = [(0o4000, 0x40), (0o2000, 0x80), (0o1000, 0x100)];
const NOBODY: u32 = 65_534;

/// What an entry describes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    /// A file in the tree.
    Named(FileType),
    StreamDirectory,
    Stream,
    Vat,
    /// The VAT of UDF 1.50 has no type of its own.
    Unspecified,
    Metadata,
    MetadataMirror,
}

const FILE_TYPES: [(u8, Role); 14] = [
    (0, Role::Unspecified),
    (4, Role::Named(FileType::Directory)),
    (5, Role::Named(FileType::File)),
    (5, Role::Stream),
    (6, Role::Named(FileType::BlockDevice)),
    (7, Role::Named(FileType::CharDevice)),
    (9, Role::Named(FileType::Fifo)),
    (10, Role::Named(FileType::Socket)),
    (12, Role::Named(FileType::Symlink)),
    (13, Role::StreamDirectory),
    (248, Role::Vat),
    (249, Role::Named(FileType::File)),
    (250, Role::Metadata),
    (251, Role::MetadataMirror),
];

/// What an entry says of its file, the contents aside.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Status {
    pub role: Role,
    pub mode: u16,
    pub owner: Owner,
    /// The FIDs that name it: for a directory, one less than POSIX counts.
    pub links: u16,
    pub unique_id: u64,
    pub device: Device,
    pub accessed: SystemTime,
    pub modified: SystemTime,
    pub created: SystemTime,
    pub changed: SystemTime,
}

impl Status {
    /// Of a file that has no name, owner or permissions yet.
    pub fn new(role: Role, unique_id: u64, time: SystemTime) -> Self {
        Self {
            role,
            mode: 0,
            owner: Owner::default(),
            links: 0,
            unique_id,
            device: Device::default(),
            accessed: time,
            modified: time,
            created: time,
            changed: time,
        }
    }

    fn is_device(&self) -> bool {
        matches!(
            self.role,
            Role::Named(FileType::BlockDevice | FileType::CharDevice)
        )
    }

    /// The bytes left for the body beside `extras` bytes of extras, whatever the times are.
    pub fn room(&self, extras: usize) -> usize {
        let device = if self.is_device() {
            DEVICE_ATTRIBUTE_BYTES
        } else {
            0
        };
        BODY_MAX - ATTRIBUTE_HEADER - device - PRIVATE_ATTRIBUTE_HEADER - extras.next_multiple_of(4)
    }
}

/// Where a file's bytes are.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Body {
    Embedded(Vec<u8>),
    Listed(Width, Vec<Ad>),
}

/// Where our extras (extended attributes, a symlink's exact text) are.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Extras {
    Inline(Vec<u8>),
    /// In a named stream of so many bytes, under this stream directory.
    Stream(Address, u32),
}

impl Default for Extras {
    fn default() -> Self {
        Self::Inline(Vec::new())
    }
}

/// A file entry.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Entry {
    pub status: Status,
    pub size: u64,
    pub recorded_blocks: u32,
    pub extras: Extras,
    pub body: Body,
}

impl Entry {
    /// An entry whose whole body is in `body`, with no extras.
    pub fn new(status: Status, size: u64, body: Body) -> Self {
        let listed = matches!(body, Body::Listed(..));
        let recorded_blocks = if listed { super::blocks_for(size) } else { 0 };
        Self {
            status,
            size,
            recorded_blocks,
            extras: Extras::default(),
            body,
        }
    }

    /// The EFE at `at`. The body must fit: see [`Status::room`] and [`BODY_MAX`].
    pub fn encode(&self, at: Address) -> Block {
        let status = &self.status;
        let mut block = [0; BLOCK];
        let (mut flags, body) = match &self.body {
            Body::Listed(Width::Short, list) => (0, &Width::Short.encode(list)),
            Body::Listed(Width::Long, list) => (1, &Width::Long.encode(list)),
            Body::Embedded(bytes) => (3, bytes),
        };
        for (bit, flag) in SPECIAL_BITS {
            flags |= if status.mode & bit != 0 { flag } else { 0 };
        }
        flags |= if status.role == Role::Stream {
            STREAM_FLAG
        } else {
            0
        };
        block.put_u16(20, 4);
        block.put_u16(24, 1);
        block[27] = FILE_TYPES
            .iter()
            .find(|row| row.1 == status.role)
            .map_or(0, |row| row.0);
        block.put_u16(34, flags);
        block.put_u32(36, status.owner.uid);
        block.put_u32(40, status.owner.gid);
        block.put_u32(44, permissions(status.mode));
        block.put_u16(48, status.links);
        block.put_u64(56, self.size);
        block.put_u64(64, self.size);
        block.put_u64(72, self.recorded_blocks.into());
        let times = [
            status.accessed,
            status.modified,
            status.created,
            status.changed,
        ];
        let times = times.map(time::encode);
        block.put(80, times.map(|time| time.0).as_flattened());
        block.put_u32(128, 1);
        if let Extras::Stream(directory, bytes) = self.extras {
            block.put_u64(64, self.size + u64::from(bytes));
            block.put_long_ad(152, directory);
        }
        block.put(168, &our_regid());
        block.put_u64(200, status.unique_id);
        let attributes = self.attributes(times.map(|time| time.1), at);
        block.put_u32(208, attributes.len() as u32);
        block.put_u32(212, body.len() as u32);
        block.put(HEADER, &attributes);
        block.put(HEADER + attributes.len(), body);
        let end = HEADER + attributes.len() + body.len();
        tag::seal(&mut block[..end], tag::EXTENDED_FILE_ENTRY, at.block);
        block
    }

    fn attributes(&self, nanos: [u16; 4], at: Address) -> Vec<u8> {
        // Only files in the tree get any: Linux misreads an embedded VAT that has attributes.
        let private = matches!(self.status.role, Role::Named(_))
            && (nanos != [0; 4] || self.extras != Extras::default());
        if !private && !self.status.is_device() {
            return Vec::new();
        }
        let mut area = vec![0; ATTRIBUTE_HEADER];
        if self.status.is_device() {
            let mut device = attribute(DEVICE_ATTRIBUTE, DEVICE_ATTRIBUTE_BYTES, 24);
            device.put_u32(16, self.status.device.major);
            device.put_u32(20, self.status.device.minor);
            device.put(24, &our_regid());
            area.extend(device);
        }
        let first_private = if private { area.len() as u32 } else { u32::MAX };
        if private {
            area.extend(private_attribute(nanos, &self.extras));
        }
        area.put_u32(16, first_private);
        area.put_u32(20, u32::MAX);
        tag::seal(
            &mut area[..ATTRIBUTE_HEADER],
            tag::ATTRIBUTE_HEADER,
            at.block,
        );
        area
    }

    /// The FE or EFE in `block`, if it is sound and says that it lies at `at`.
    pub fn decode(block: &Block, at: Address) -> Option<Self> {
        // Offsets of the blocks recorded, the four times and the unique ID.
        let (recorded, times, unique_id) = match tag::id_at(block, at.block)? {
            tag::EXTENDED_FILE_ENTRY => (72, [80, 92, 104, 116], 200),
            tag::FILE_ENTRY => (64, [72, 84, 84, 96], 160),
            _ => return None,
        };
        let areas = &block[unique_id + 16..];
        let (attributes, rest) = areas.split_at_checked(block.u32_at(unique_id + 8) as usize)?;
        let body = rest.get(..block.u32_at(unique_id + 12) as usize)?;
        let (flags, size) = (block.u16_at(34), block.u64_at(56));
        let listed = |width: Width| Body::Listed(width, width.decode(body, at.partition));
        let body = match (block.u16_at(20), flags & 7) {
            (4, 0) => listed(Width::Short),
            (4, 1) => listed(Width::Long),
            (4, 3) => Body::Embedded(body.get(..usize::try_from(size).ok()?)?.to_vec()),
            _ => return None,
        };

        let (mut device, mut nanos, mut extras) = (Device::default(), [0; 4], Extras::default());
        for attribute in each_attribute(attributes) {
            match attribute.u32_at(0) {
                DEVICE_ATTRIBUTE if attribute.len() >= 24 => {
                    device = Device {
                        major: attribute.u32_at(16),
                        minor: attribute.u32_at(20),
                    };
                }
                PRIVATE_ATTRIBUTE if is_our_attribute(attribute) => {
                    nanos = [52, 54, 56, 58].map(|at| attribute.u16_at(at));
                    let length = attribute.u32_at(60);
                    extras = if attribute[51] == 0 {
                        let inline = attribute[PRIVATE_ATTRIBUTE_HEADER..].get(..length as usize);
                        Extras::Inline(inline?.to_vec())
                    } else {
                        Extras::Stream(block.long_ad_at(152), length)
                    };
                }
                _ => {}
            }
        }

        let id = |at| {
            Some(block.u32_at(at))
                .filter(|&id| id != u32::MAX)
                .unwrap_or(NOBODY)
        };
        let time = |index: usize| time::decode(block.array_at(times[index]), nanos[index]);
        let status = Status {
            role: FILE_TYPES.iter().find(|row| row.0 == block[27])?.1,
            mode: mode(block.u32_at(44), flags),
            owner: Owner {
                uid: id(36),
                gid: id(40),
            },
            links: block.u16_at(48),
            unique_id: block.u64_at(unique_id),
            device,
            accessed: time(0),
            modified: time(1),
            created: time(2),
            changed: time(3),
        };
        Some(Self {
            status,
            size,
            recorded_blocks: block.u32_at(recorded),
            extras,
            body,
        })
    }
}

/// Deleting follows writing, and only the owner changes attributes.
fn permissions(mode: u16) -> u32 {
    let class = |index: u32| {
        let rwx = u32::from(mode) >> (3 * index) & 7;
        (rwx | (rwx & 2) << 3) << (5 * index)
    };
    class(0) | class(1) | class(2) | 8 << 10
}

fn mode(permissions: u32, flags: u16) -> u16 {
    let rwx = (0..3).map(|index| ((permissions >> (5 * index) & 7) << (3 * index)) as u16);
    let special = SPECIAL_BITS.iter().filter(|bits| flags & bits.1 != 0);
    rwx.chain(special.map(|bits| bits.0)).sum()
}

fn attribute(kind: u32, length: usize, fixed_part: usize) -> Vec<u8> {
    let mut attribute = vec![0; length];
    attribute.put_u32(0, kind);
    attribute[4] = 1;
    attribute.put_u32(8, length as u32);
    attribute.put_u32(12, (length - fixed_part) as u32);
    attribute
}

fn private_attribute(nanos: [u16; 4], extras: &Extras) -> Vec<u8> {
    let (inline, length) = match extras {
        Extras::Inline(bytes) => (&bytes[..], bytes.len() as u32),
        Extras::Stream(_, length) => (&[][..], *length),
    };
    let whole = PRIVATE_ATTRIBUTE_HEADER + inline.len().next_multiple_of(4);
    let mut private = attribute(PRIVATE_ATTRIBUTE, whole, 48);
    private.put(16, &our_regid());
    let sum = private[..48].iter().copied().map(u16::from).sum();
    private.put_u16(48, sum);
    private[50] = PRIVATE_VERSION;
    private[51] = matches!(extras, Extras::Stream(..)).into();
    private.put(52, nanos.map(u16::to_le_bytes).as_flattened());
    private.put_u32(60, length);
    private.put(PRIVATE_ATTRIBUTE_HEADER, inline);
    private
}

fn is_our_attribute(attribute: &[u8]) -> bool {
    attribute.len() >= PRIVATE_ATTRIBUTE_HEADER
        && is_regid(&attribute[16..], OURS)
        && attribute[50] == PRIVATE_VERSION
}

fn each_attribute(area: &[u8]) -> impl Iterator<Item = &[u8]> {
    let mut rest = area.get(ATTRIBUTE_HEADER..).unwrap_or_default();
    std::iter::from_fn(move || {
        let length = Some(rest.get(..12)?.u32_at(8)).filter(|&length| length >= 12)?;
        rest.split_off(..length as usize)
    })
}
