//! The descriptors of a whole volume, as we write them.

use std::time::SystemTime;

use burnfs_media::{Extent, Lsn};

use super::text::{our_regid, put_dstring, regid};
use super::{Address, BLOCK, Block, Fields, tag, time};

pub const RECOGNITION: Lsn = Lsn(16);
/// The main and reserve descriptor sequences. They and the anchor never share a unit.
pub const SEQUENCES: [Extent; 2] = [Extent::new(Lsn(32), 16), Extent::new(Lsn(160), 16)];
pub const INTEGRITY: Lsn = Lsn(96);
pub const ANCHOR: Lsn = Lsn(256);
pub const PARTITION_START: Lsn = Lsn(288);

/// The zeros between the descriptors.
pub const PADDING: [Extent; 6] = [
    Extent::new(Lsn(0), 16),
    Extent::new(Lsn(19), 13),
    Extent::new(Lsn(38), 58),
    Extent::new(Lsn(97), 63),
    Extent::new(Lsn(166), 90),
    Extent::new(Lsn(257), 31),
];

/// Unique IDs below this one are reserved.
pub const FIRST_UNIQUE_ID: u64 = 16;

pub const VIRTUAL_MAP: &str = "*UDF Virtual Partition";
pub const METADATA_MAP: &str = "*UDF Metadata Partition";

/// The metadata partition grows and is aligned in units of so many blocks.
pub const METADATA_UNIT: u32 = 32;

/// Where the LVID of a volume with two maps has our commit record.
pub const INTEGRITY_RECORD: usize = 144;

/// How a volume reaches its file entries and directories.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Form {
    /// Directly.
    Plain,
    /// Through the Virtual Allocation Table.
    Virtual,
    /// Through the metadata file, whose two entries lie at these blocks.
    Metadata([u32; 2]),
}

impl Form {
    /// The least revision that reads it, and the one written.
    pub fn revisions(self) -> (u16, u16) {
        match self {
            Self::Plain | Self::Virtual => (0x0201, 0x0201),
            Self::Metadata(_) => (0x0250, 0x0260),
        }
    }

    /// Where we put the file set descriptor.
    pub fn file_set(self) -> Address {
        Address::new((self != Self::Plain).into(), 0)
    }

    /// Where we put the root directory.
    pub fn root(self) -> Address {
        self.file_set() + 1
    }
}

/// What a volume holds.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Census {
    /// Each hard link counts.
    pub files: u32,
    pub directories: u32,
    pub next_unique_id: u64,
}

impl Census {
    /// Takes note that a name came (1) or went (-1).
    pub fn count(&mut self, is_directory: bool, change: i32) {
        let count = if is_directory {
            &mut self.directories
        } else {
            &mut self.files
        };
        *count = count.saturating_add_signed(change);
    }

    /// The counts and revisions, as the LVID and the VAT both have them.
    pub fn encode(&self, form: Form) -> [u8; 14] {
        let (least, written) = form.revisions();
        let mut fields = [0; 14];
        fields.put_u32(0, self.files);
        fields.put_u32(4, self.directories);
        fields.put(
            8,
            [least, written, written]
                .map(u16::to_le_bytes)
                .as_flattened(),
        );
        fields
    }

    pub fn decode(fields: [u8; 8], next_unique_id: u64) -> Self {
        Self {
            files: fields.u32_at(0),
            directories: fields.u32_at(4),
            next_unique_id,
        }
    }
}

/// A volume to describe.
pub struct Plan<'a> {
    pub form: Form,
    pub label: &'a str,
    /// Random: tells the volume from all others.
    pub identity: u64,
    pub time: SystemTime,
    /// The length of the partition.
    pub blocks: u32,
    /// The block of the file set descriptor, in the partition of the file entries.
    pub file_set: u32,
}

impl Plan<'_> {
    /// Every sector before the partition.
    pub fn head(&self, census: &Census) -> Vec<u8> {
        let mut head = recognition(Lsn(0));
        head.resize(PARTITION_START.0 as usize * BLOCK, 0);
        let descriptors = [
            (tag::PRIMARY_VOLUME, self.primary()),
            (tag::IMPLEMENTATION_USE, self.implementation_use()),
            (tag::PARTITION, self.partition()),
            (tag::LOGICAL_VOLUME, self.logical()),
            (tag::UNALLOCATED_SPACE, vec![0; 24]),
            (tag::TERMINATOR, vec![0; 512]),
        ];
        for sequence in SEQUENCES {
            for (sector, (id, mut descriptor)) in sequence.iter().zip(descriptors.clone()) {
                if id != tag::TERMINATOR {
                    descriptor.put_u32(16, sector - sequence.first + 1);
                }
                tag::seal(&mut descriptor, id, sector.0);
                head.put(sector.0 as usize * BLOCK, &descriptor);
            }
        }
        let sizes = [(0, self.blocks), (0, 0)];
        let integrity = integrity(self.form, census, self.time, sizes, &[]);
        head.put(INTEGRITY.0 as usize * BLOCK, &integrity);
        head
    }

    pub fn file_set_at(&self, location: u32) -> Block {
        let mut block = [0; BLOCK];
        block.put(16, &time::encode(self.time).0);
        block.put(28, &[3, 0, 3, 0, 1, 0, 0, 0, 1]);
        put_charspec(&mut block[48..]);
        put_dstring(&mut block[112..240], self.label);
        put_charspec(&mut block[240..]);
        put_dstring(&mut block[304..336], self.label);
        block.put_long_ad(400, self.form.root());
        block.put(416, &self.domain());
        tag::seal(&mut block[..512], tag::FILE_SET, location);
        block
    }

    fn domain(&self) -> [u8; 32] {
        regid(
            "*OSTA UDF Compliant",
            &self.form.revisions().1.to_le_bytes(),
        )
    }

    fn udf_regid(&self, name: &str) -> [u8; 32] {
        let [low, high] = self.form.revisions().1.to_le_bytes();
        regid(name, &[low, high, 4, 5])
    }

    fn primary(&self) -> Vec<u8> {
        let mut pvd = vec![0; 512];
        put_dstring(&mut pvd[24..56], self.label);
        pvd.put(56, &[1, 0, 1, 0, 2, 0, 3, 0, 1, 0, 0, 0, 1]);
        put_dstring(&mut pvd[72..200], &format!("{:016x}", self.identity));
        put_charspec(&mut pvd[200..]);
        put_charspec(&mut pvd[264..]);
        pvd.put(376, &time::encode(self.time).0);
        pvd.put(388, &our_regid());
        pvd
    }

    fn implementation_use(&self) -> Vec<u8> {
        let mut iuvd = vec![0; 512];
        iuvd.put(20, &self.udf_regid("*UDF LV Info"));
        put_charspec(&mut iuvd[52..]);
        put_dstring(&mut iuvd[116..244], self.label);
        iuvd.put(352, &our_regid());
        iuvd
    }

    fn partition(&self) -> Vec<u8> {
        let access = match self.form {
            Form::Metadata(_) => 0,
            Form::Plain => 1,
            Form::Virtual => 2,
        };
        let mut pd = vec![0; 512];
        pd.put_u16(20, 1);
        pd.put(24, &regid("+NSR03", &[]));
        pd.put_u32(184, access);
        pd.put_u32(188, PARTITION_START.0);
        pd.put_u32(192, self.blocks);
        pd.put(196, &our_regid());
        pd
    }

    fn logical(&self) -> Vec<u8> {
        let mut maps = vec![1, 6, 1, 0, 0, 0];
        maps.extend(self.second_map().iter().flatten());
        let mut lvd = vec![0; 440];
        put_charspec(&mut lvd[20..]);
        put_dstring(&mut lvd[84..212], self.label);
        lvd.put_u32(212, BLOCK as u32);
        lvd.put(216, &self.domain());
        lvd.put_long_ad(248, self.form.file_set() + self.file_set);
        lvd.put_u32(264, maps.len() as u32);
        lvd.put_u32(268, u32::from(self.form.file_set().partition) + 1);
        lvd.put(272, &our_regid());
        put_extent(&mut lvd[432..], Extent::new(INTEGRITY, 1));
        lvd.extend(maps);
        lvd
    }

    fn second_map(&self) -> Option<[u8; 64]> {
        let mut map = [0; 64];
        map.put(0, &[2, 64]);
        map.put_u16(36, 1);
        match self.form {
            Form::Plain => return None,
            Form::Virtual => map.put(4, &self.udf_regid(VIRTUAL_MAP)),
            Form::Metadata([file, mirror]) => {
                map.put(4, &self.udf_regid(METADATA_MAP));
                let fields = [file, mirror, u32::MAX, METADATA_UNIT];
                map.put(40, fields.map(u32::to_le_bytes).as_flattened());
                map.put_u16(56, METADATA_UNIT as u16);
            }
        }
        Some(map)
    }
}

/// The sectors from the `start` of a session through its anchor.
pub fn recognition(start: Lsn) -> Vec<u8> {
    let mut sectors = vec![0; ANCHOR.0 as usize * BLOCK];
    let sequence = sectors.chunks_mut(BLOCK).skip(RECOGNITION.0 as usize);
    for (sector, name) in sequence.zip([b"BEA01", b"NSR03", b"TEA01"]) {
        sector.put(1, name);
        sector[6] = 1;
    }
    sectors.extend(anchor(start + ANCHOR.0));
    sectors
}

pub fn anchor(at: Lsn) -> Block {
    let mut block = [0; BLOCK];
    put_extent(&mut block[16..], SEQUENCES[0]);
    put_extent(&mut block[24..], SEQUENCES[1]);
    tag::seal(&mut block[..512], tag::ANCHOR, at.0);
    block
}

/// The LVID. `sizes` has each partition's free and total blocks.
pub fn integrity(
    form: Form,
    census: &Census,
    time: SystemTime,
    sizes: [(u32, u32); 2],
    record: &[u8],
) -> Block {
    let sizes = &sizes[..=form.file_set().partition.into()];
    let mut lvid = vec![0; 80];
    lvid.put(16, &time::encode(time).0);
    // With a VAT it stays open for good. Otherwise every version of it ends a whole commit.
    lvid.put_u32(28, (form != Form::Virtual).into());
    lvid.put_u64(40, census.next_unique_id);
    lvid.put_u32(72, sizes.len() as u32);
    lvid.extend(sizes.iter().flat_map(|size| size.0.to_le_bytes()));
    lvid.extend(sizes.iter().flat_map(|size| size.1.to_le_bytes()));
    let tables_end = lvid.len();
    lvid.extend(our_regid());
    lvid.extend(census.encode(form));
    if !record.is_empty() {
        lvid.resize(INTEGRITY_RECORD, 0);
        lvid.extend(record);
    }
    let private = (lvid.len() - tables_end) as u32;
    lvid.put_u32(76, private);
    tag::seal(&mut lvid, tag::INTEGRITY, INTEGRITY.0);
    let mut block = [0; BLOCK];
    block.put(0, &lvid);
    block
}

/// What the LVID at `at` counts.
pub fn census(lvid: &Block, at: Lsn) -> Option<Census> {
    tag::id_at(lvid, at.0).filter(|&id| id == tag::INTEGRITY)?;
    let counts = lvid
        .get(112 + 8 * usize::from(lvid.u16_at(72))..)?
        .first_chunk()?;
    Some(Census::decode(*counts, lvid.u64_at(40)))
}

fn put_charspec(field: &mut [u8]) {
    field.put(1, b"OSTA Compressed Unicode");
}

fn put_extent(field: &mut [u8], extent: Extent) {
    field.put_u32(0, extent.count * BLOCK as u32);
    field.put_u32(4, extent.first.0);
}
