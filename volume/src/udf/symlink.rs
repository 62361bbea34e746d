//! A symlink's data: a row of path components.

use super::text;

const AGREED_ROOT: u8 = 1;
const ROOT: u8 = 2;
const PARENT: u8 = 3;
const CURRENT: u8 = 4;
const NAME: u8 = 5;

/// The longest text that Linux allows.
pub const TEXT_MAX: usize = 4095;

/// No text of [`TEXT_MAX`] bytes encodes to more.
pub const ENCODED_MAX: usize = 32 << 10;

/// The components of `target`. Extra slashes are lost, and stand-ins replace odd names.
pub fn encode(target: &[u8]) -> Vec<u8> {
    let mut data = Vec::new();
    if target.starts_with(b"/") {
        data.extend([ROOT, 0, 0, 0]);
    }
    for part in target.split(|&byte| byte == b'/') {
        let (kind, name) = match (part, text::representable(part)) {
            (b"", _) => continue,
            (b"..", _) => (PARENT, Vec::new()),
            (b".", _) => (CURRENT, Vec::new()),
            (_, Some(name)) => (NAME, text::encode(name)),
            (_, None) => (NAME, text::encode(&text::stand_in(part, 0))),
        };
        data.extend([kind, name.len() as u8, 0, 0]);
        data.extend(name);
    }
    data
}

/// The text of the components in `data`.
pub fn decode(mut data: &[u8]) -> Option<Vec<u8>> {
    let mut target = String::new();
    while let Some(([kind, length, _, _], rest)) = data.split_first_chunk() {
        let (name, rest) = rest.split_at_checked((*length).into())?;
        data = rest;
        match *kind {
            AGREED_ROOT if !name.is_empty() => continue,
            AGREED_ROOT | ROOT => target.clear(),
            PARENT => target += "..",
            CURRENT => target += ".",
            NAME => target += &text::decode(name)?,
            _ => return None,
        }
        target.push('/');
    }
    if target.len() > 1 {
        target.pop();
    }
    data.is_empty().then(|| target.into_bytes())
}

/// Whether Linux allows `target` as a symlink's text.
pub fn is_target(target: &[u8]) -> bool {
    (1..=TEXT_MAX).contains(&target.len()) && !target.contains(&0)
}
