//! What the user reads: errors, remarks, names and sizes.

use std::ffi::OsStr;
use std::fmt::{self, Display, Write as _};
use std::io::{self, ErrorKind, Write};
use std::os::unix::ffi::OsStrExt;
use std::path::Path;

use anyhow::{Context, Result};

/// The command line asks for something that makes no sense. The exit status is 2.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct Usage(pub String);

/// Names the file that an error is about.
pub trait About<T> {
    /// Puts `path` in front of the cause.
    fn about(self, path: impl AsRef<OsStr>) -> Result<T>;
}

impl<T, E: Into<anyhow::Error>> About<T> for Result<T, E> {
    fn about(self, path: impl AsRef<OsStr>) -> Result<T> {
        self.map_err(|error| {
            let error = error.into();
            // A library reads one file and writes another. If writing failed, that one is named.
            let inner = system_error(&error).and_then(io::Error::get_ref);
            if inner.is_some_and(|inner| inner.is::<OutputError>()) {
                return error;
            }
            error.context(escaped(path))
        })
    }
}

/// An error of the system that already names the file that was being written.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
struct OutputError(String);

/// `error`, with the name of the output that it came from.
pub fn output_error(path: &Path, error: &io::Error) -> io::Error {
    let text = format!("{}: {error}", escaped(path));
    io::Error::new(error.kind(), OutputError(text))
}

/// The system's error at the root of `error`, if there is one.
pub fn system_error(error: &anyhow::Error) -> Option<&io::Error> {
    let media_error = match error.downcast_ref() {
        Some(burnfs_volume::Error::Output(system)) => return Some(system),
        Some(burnfs_volume::Error::Disc(media_error)) => Some(media_error),
        _ => error.downcast_ref(),
    };
    match media_error {
        Some(burnfs_media::Error::Host(system)) => Some(system),
        _ => error.downcast_ref(),
    }
}

/// An error on one line: the file, the cause, and what to do where the cause does not say.
pub fn explain(error: &anyhow::Error) -> String {
    let advice = match system_error(error).map(io::Error::kind) {
        None => match error.downcast_ref() {
            Some(burnfs_volume::Error::Unrecognized(_)) => {
                "; `burnfs export --sectors` gives back the image"
            }
            Some(burnfs_volume::Error::Damaged(_)) => {
                "; `burnfs export --sectors` saves what can still be read"
            }
            _ => "",
        },
        Some(ErrorKind::NotFound) => "; check the name",
        Some(ErrorKind::StorageFull | ErrorKind::QuotaExceeded) => "; make room and try again",
        Some(ErrorKind::PermissionDenied) => "; check its owner and mode, and its folder's",
        _ => "",
    };
    format!("{error:#}{advice}")
}

/// Tells the user one line on standard error.
pub fn say(text: impl Display) {
    let line = format!("burnfs: {}\n", escaped(without_errno(&text.to_string())));
    // Nobody is left to tell if this fails.
    let _ = io::stderr().write_all(line.as_bytes());
}

/// Writes a command's result to standard output.
pub fn print(text: impl Display) -> Result<()> {
    let mut out = io::BufWriter::new(io::stdout().lock());
    write!(out, "{text}")
        .and_then(|()| out.flush())
        .context("standard output")
}

/// Drops the "(os error 2)" that the standard library puts after the system's words.
pub fn without_errno(text: &str) -> String {
    let mut pieces = text.split(" (os error ");
    let first = pieces.next().unwrap_or_default();
    let rest = pieces.map(|piece| piece.split_once(')').map_or(piece, |(_, rest)| rest));
    std::iter::once(first).chain(rest).collect()
}

/// A name made safe for a terminal or a plot: what would steer either is spelled out.
pub fn escaped(name: impl AsRef<OsStr>) -> String {
    let mut text = String::new();
    for chunk in name.as_ref().as_bytes().utf8_chunks() {
        for letter in chunk.valid().chars() {
            let reorders = matches!(letter, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}');
            if letter.is_control() || reorders || matches!(letter, '\u{fffe}' | '\u{ffff}') {
                text.extend(letter.escape_default());
            } else {
                text.push(letter);
            }
        }
        for byte in chunk.invalid() {
            let _ = write!(text, "\\x{byte:02x}");
        }
    }
    text
}

/// A number of bytes in the decimal units that discs are sold by.
#[derive(Clone, Copy, Debug)]
pub struct Size(pub u64);

impl Display for Size {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&bytesize::ByteSize(self.0).display().si().to_string())
    }
}

/// "1 file", "2 files".
pub fn counted(count: u64, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn names_cannot_steer_a_terminal() {
        assert_eq!(escaped("a\x1b[2J\n\u{9b}"), "a\\u{1b}[2J\\n\\u{9b}");
        assert_eq!(escaped("gpj.\u{202e}exe"), "gpj.\\u{202e}exe");
        assert_eq!(escaped(OsStr::from_bytes(b"caf\xe9")), "caf\\xe9");
        assert_eq!(escaped("café 💿"), "café 💿");
    }

    #[test]
    fn errno_is_left_out() {
        assert_eq!(without_errno("a: Gone (os error 2); b"), "a: Gone; b");
    }
}
