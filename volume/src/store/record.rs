//! The commit record: what a commit says of itself, in the VAT's header or the LVID.

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::time::SystemTime;

use burnfs_media::{Epoch, Extent, Lsn};

use crate::udf::text::{OURS, is_regid, our_regid};
use crate::udf::volume::Census;
use crate::udf::{Fields, time};
use crate::{Change, Commit};

pub const BYTES: usize = 488;

/// The runs of skipped sectors that a record has room for.
pub const SKIPPED_MAX: usize = 4;

const VERSION: u8 = 1;
const SKIPPED: usize = 96;
const CHANGES: usize = SKIPPED + 8 * SKIPPED_MAX;
const CHANGE_CODES: [(u8, Change); 3] = [
    (b'A', Change::Added),
    (b'M', Change::Modified),
    (b'R', Change::Removed),
];

/// The state of a volume at one commit.
#[derive(Clone, Debug)]
pub struct Record {
    pub commit: Commit,
    /// Kept in UDF's own fields, beside the record.
    pub census: Census,
    /// Blocks of the virtual or metadata partition handed out so far.
    pub slots: u32,
    /// The sectors that the volume was made to span.
    pub capacity: u32,
    /// Recording stops here.
    pub limit: Lsn,
    /// With logical overwrite: the epoch that the commit ended.
    pub epoch: Epoch,
    /// With a VAT: sectors since the commit before that hold nothing: links, defects, debris.
    pub skipped: Vec<Extent>,
}

impl Commit {
    /// A commit that changed nothing.
    pub(crate) fn empty(number: u64, time: SystemTime) -> Self {
        Self {
            number,
            time,
            added: 0,
            modified: 0,
            removed: 0,
            written: 0,
            changes: Vec::new(),
        }
    }

    /// Notes a changed path, if the record has room for it.
    pub(crate) fn mention(&mut self, change: Change, path: Option<Vec<u8>>) {
        let used: usize = self
            .changes
            .iter()
            .map(|(_, path)| 2 + path.as_os_str().len())
            .sum();
        let fits = |path: &Vec<u8>| path.len() <= 255 && CHANGES + used + 2 + path.len() <= BYTES;
        if let Some(path) = path.filter(fits) {
            self.changes.push((change, OsStr::from_bytes(&path).into()));
        }
    }
}

impl Record {
    pub fn new(commit: Commit, census: Census, capacity: u32) -> Self {
        let (limit, epoch) = (Lsn(capacity), Epoch(0));
        Self {
            commit,
            census,
            slots: 0,
            capacity,
            limit,
            epoch,
            skipped: Vec::new(),
        }
    }

    pub fn encode(&self) -> [u8; BYTES] {
        let commit = &self.commit;
        let mut bytes = [0; BYTES];
        bytes.put(0, &our_regid());
        bytes[32] = VERSION;
        let (stamp, nanos) = time::encode(commit.time);
        bytes.put_u16(34, nanos);
        bytes.put(36, &stamp);
        bytes.put_u64(48, commit.number);
        bytes.put_u64(56, self.epoch.0);
        let sizes = [self.slots, self.capacity, self.limit.0];
        bytes.put(64, sizes.map(u32::to_le_bytes).as_flattened());
        let counts = [commit.added, commit.modified, commit.removed];
        bytes.put(76, counts.map(u32::to_le_bytes).as_flattened());
        bytes.put_u64(88, commit.written);
        for (run, field) in self
            .skipped
            .iter()
            .zip(bytes[SKIPPED..CHANGES].chunks_mut(8))
        {
            field.put_u32(0, run.first.0);
            field.put_u32(4, run.count);
        }
        let mut at = CHANGES;
        for (change, path) in &commit.changes {
            let path = path.as_os_str().as_bytes();
            let code = CHANGE_CODES.iter().find(|row| row.1 == *change);
            bytes.put(at, &[code.map_or(0, |row| row.0), path.len() as u8]);
            bytes.put(at + 2, path);
            at += 2 + path.len();
        }
        bytes
    }

    pub fn decode(bytes: &[u8], census: Census) -> Option<Self> {
        let bytes = bytes.get(..BYTES)?;
        let number = bytes.u64_at(48);
        // No disc has room for more commits or files, and counting on from here cannot overflow.
        let sane = (1..=u32::MAX.into()).contains(&number) && census.next_unique_id < 1 << 62;
        if !is_regid(bytes, OURS) || bytes[32] != VERSION || !sane {
            return None;
        }
        let mut rest = &bytes[CHANGES..];
        let changes = std::iter::from_fn(|| {
            let head = rest.split_off(..2)?;
            let change = CHANGE_CODES.iter().find(|row| row.0 == head[0])?.1;
            Some((
                change,
                OsStr::from_bytes(rest.split_off(..head[1].into())?).into(),
            ))
        });
        let commit = Commit {
            number,
            time: time::decode(bytes.array_at(36), bytes.u16_at(34)),
            added: bytes.u32_at(76),
            modified: bytes.u32_at(80),
            removed: bytes.u32_at(84),
            written: bytes.u64_at(88),
            changes: changes.collect(),
        };
        let run = |field: &[u8]| Extent::new(Lsn(field.u32_at(0)), field.u32_at(4));
        let skipped = bytes[SKIPPED..CHANGES].chunks(8).map(run);
        Some(Self {
            commit,
            census,
            slots: bytes.u32_at(64),
            capacity: bytes.u32_at(68),
            limit: Lsn(bytes.u32_at(72)),
            epoch: Epoch(bytes.u64_at(56)),
            skipped: skipped.filter(|run| run.count > 0).collect(),
        })
    }
}
