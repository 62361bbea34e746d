//! Names, labels and identifiers.

use crc::{CRC_32_ISCSI, Crc};

use super::Fields;

/// The longest name that Linux allows.
pub const NAME_MAX: usize = 255;

/// Bytes in an entity identifier (`regid`).
pub const REGID: usize = 32;

/// Our name in an entity identifier.
pub const OURS: &str = "*burnfs";

pub static CRC32: Crc<u32> = Crc::<u32>::new(&CRC_32_ISCSI);

/// An entity identifier.
pub fn regid(name: &str, suffix: &[u8]) -> [u8; REGID] {
    let mut regid = [0; REGID];
    regid.put(1, name.as_bytes());
    regid.put(24, suffix);
    regid
}

/// Our entity identifier, for Unix, Linux.
pub fn our_regid() -> [u8; REGID] {
    regid(OURS, &[4, 5])
}

/// Whether `bytes` start with the entity identifier of `name`.
pub fn is_regid(bytes: &[u8], name: &str) -> bool {
    bytes.len() >= REGID && bytes[1..24] == regid(name, &[])[1..24]
}

/// OSTA Compressed Unicode: Latin-1 where that will do, else UTF-16.
pub fn encode(text: &str) -> Vec<u8> {
    let latin = std::iter::once(Ok(8)).chain(text.chars().map(u8::try_from));
    latin.collect::<Result<_, _>>().unwrap_or_else(|_| {
        let units = text.encode_utf16().flat_map(u16::to_be_bytes);
        std::iter::once(16).chain(units).collect()
    })
}

/// The length of what [`encode`] gives.
pub fn encoded_len(text: &str) -> usize {
    if text.chars().all(|c| c <= '\u{FF}') {
        1 + text.chars().count()
    } else {
        1 + 2 * text.encode_utf16().count()
    }
}

/// The inverse of [`encode`].
pub fn decode(bytes: &[u8]) -> Option<String> {
    match bytes.split_first()? {
        (8, latin) => Some(latin.iter().copied().map(char::from).collect()),
        (16, wide) => {
            let units = wide.as_chunks().0.iter().copied().map(u16::from_be_bytes);
            Some(String::from_utf16_lossy(&units.collect::<Vec<_>>()))
        }
        _ => None,
    }
}

/// Fills a `dstring` field with as much of `text` as fits.
pub fn put_dstring(field: &mut [u8], text: &str) {
    let mut text = text.to_owned();
    while encoded_len(&text) >= field.len() {
        text.pop();
    }
    if !text.is_empty() {
        let encoded = encode(&text);
        field.put(0, &encoded);
        field[field.len() - 1] = encoded.len() as u8;
    }
}

/// The text of a `dstring` field; empty if it makes no sense.
pub fn dstring(field: &[u8]) -> String {
    let text = field
        .split_last()
        .and_then(|(&used, rest)| decode(rest.get(..used.into())?));
    text.unwrap_or_default().trim_end_matches('\0').to_owned()
}

/// Whether Linux allows `name` in a directory.
pub fn is_name(name: &[u8]) -> bool {
    !matches!(name, b"" | b"." | b"..")
        && name.len() <= NAME_MAX
        && !name.iter().any(|byte| matches!(byte, b'/' | 0))
}

/// `name` as text, if UDF can hold it and Linux would read it back unchanged.
pub fn representable(name: &[u8]) -> Option<&str> {
    let text = std::str::from_utf8(name).ok()?;
    (name.len() < NAME_MAX && encoded_len(text) <= NAME_MAX).then_some(text)
}

/// A representable name for one that is not: its start, `~`, a hash and its extension.
pub fn stand_in(name: &[u8], salt: u32) -> String {
    let text = String::from_utf8_lossy(name).replace(['/', '\0', '\u{FFFD}'], "_");
    let dot = text
        .rfind('.')
        .filter(|&dot| dot > 0 && text.len() - dot <= 12);
    let (stem, extension) = text.split_at(dot.unwrap_or(text.len()));
    let stem = &stem[..stem.floor_char_boundary(100)];
    let hash = CRC32.checksum(name).wrapping_add(salt);
    format!("{stem}~{hash:08X}{extension}")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn text_takes_the_shorter_form() {
        assert_eq!(encode("é"), [8, 0xE9]);
        assert_eq!(encode("aж"), [16, 0, b'a', 4, 0x36]);
        for text in ["plain", "é", "aж", "💿"] {
            assert_eq!(decode(&encode(text)).unwrap(), text);
            assert_eq!(encoded_len(text), encode(text).len());
        }
    }

    #[test]
    fn stand_ins_are_representable_and_keep_the_extension() {
        let long = "a".repeat(200) + "ж.tar";
        let emoji = "💿".repeat(62) + "abc.tar";
        for name in [long.as_bytes(), emoji.as_bytes(), b"\xFF/\0.tar"] {
            assert_eq!(representable(name), None);
            let stand_in = stand_in(name, 0);
            assert!(representable(stand_in.as_bytes()).is_some());
            assert!(is_name(stand_in.as_bytes()) && stand_in.ends_with(".tar"));
        }
    }
}
