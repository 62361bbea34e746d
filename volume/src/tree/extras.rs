//! What UDF has no field for: extended attributes, and a symlink's exact text.
//!
//! They lie in the file's entry, or else in a named stream whose directory and entry take two
//! consecutive slots.

use std::collections::BTreeMap;

use super::contents::Contents;
use crate::store::{Sink, Store};
use crate::udf::allocation::Width;
use crate::udf::entry::{BODY_MAX, Body, Entry, Extras, Role, Status};
use crate::udf::fid::{self, Fid};
use crate::udf::{Address, Fields, text};
use crate::{OrDamaged, Result};

/// The most bytes kept in the entry.
pub const INLINE_MAX: usize = 1024;

/// The most bytes for one file.
pub const TOTAL_MAX: usize = 128 << 10;

/// The name under which a symlink's text is kept.
pub const SYMLINK: &[u8] = b"";

const STREAM_NAME: &str = "burnfs.extras";

/// Values by name.
pub type Values = BTreeMap<Vec<u8>, Vec<u8>>;

pub fn encode(values: &Values) -> Vec<u8> {
    let mut bytes = Vec::new();
    for (name, value) in values {
        bytes.push(name.len() as u8);
        bytes.extend((value.len() as u32).to_le_bytes());
        bytes.extend(name.iter().chain(value));
    }
    bytes
}

fn decode(mut bytes: &[u8]) -> Option<Values> {
    let mut values = Values::new();
    while !bytes.is_empty() {
        let lengths = bytes.split_off(..5)?;
        let name = bytes
            .split_off(..lengths[0].into())
            .filter(|name| !name.contains(&0))?;
        values.insert(
            name.to_vec(),
            bytes.split_off(..lengths.u32_at(1) as usize)?.to_vec(),
        );
    }
    Some(values)
}

pub fn read(store: &mut Store, extras: &Extras) -> Result<Values> {
    let bytes = match *extras {
        Extras::Inline(ref bytes) => bytes,
        Extras::Stream(directory, _) => {
            let entry = Entry::decode(&store.read(directory + 1)?, directory + 1);
            let entry = entry.or_damaged("the stream of extended attributes")?;
            &Contents::load(store, entry.body, entry.size)?.read_all(store, TOTAL_MAX)?
        }
    };
    decode(bytes).or_damaged("the list of extended attributes")
}

/// Records `bytes` as the named stream of the file at `file`.
pub fn record_stream(
    bytes: &[u8],
    file: Address,
    status: &Status,
    width: Width,
    sink: &mut impl Sink,
) -> Result<Extras> {
    let mut contents = Contents::holding(bytes);
    let body = contents.record(width, BODY_MAX, sink)?;
    let (directory, stream) = (sink.allocate(), sink.allocate());
    let status = |role| Status {
        role,
        links: 1,
        mode: status.mode & 0o777,
        ..status.clone()
    };
    let entry = Entry::new(status(Role::Stream), contents.size, body);
    sink.put(stream, entry.encode(stream));

    let (id, name) = (entry.status.unique_id as u32, text::encode(STREAM_NAME));
    let fids = [
        Fid {
            flags: fid::PARENT,
            target: file,
            id,
            ..Fid::default()
        },
        Fid {
            target: stream,
            id,
            name: &name,
            ..Fid::default()
        },
    ];
    let row = fid::encode_row(&fids, fids.iter().map(Fid::len).sum(), directory.block);
    let entry = Entry::new(
        status(Role::StreamDirectory),
        row.len() as u64,
        Body::Embedded(row),
    );
    sink.put(directory, entry.encode(directory));
    Ok(Extras::Stream(directory, bytes.len() as u32))
}
