//! Results as aligned text, and as JSON.

use std::fmt::Write;
use std::path::Path;
use std::time::SystemTime;

use anyhow::Result;
use jiff::Timestamp;
use jiff::tz::TimeZone;

use crate::message;

/// Lines up `rows` in columns, each line after `indent`.
pub fn aligned(indent: &str, rows: &[Vec<String>]) -> String {
    let width = |column: usize| {
        let cells = rows.iter().filter_map(|row| row.get(column));
        cells.map(|cell| cell.chars().count()).max().unwrap_or(0)
    };
    let columns = rows.iter().map(Vec::len).max().unwrap_or(0);
    // The last cell needs no padding, and may be wider than a format can pad to.
    let widths = Vec::from_iter((0..columns).map(|column| width(column).min(200)));
    let mut text = String::new();
    for row in rows {
        let mut line = indent.to_owned();
        for (cell, width) in row.iter().zip(&widths) {
            let _ = write!(line, "{cell:width$}  ");
        }
        let _ = writeln!(text, "{}", line.trim_end());
    }
    text
}

/// A row of cells that are each anything printable.
macro_rules! row {
    ($($cell:expr),* $(,)?) => { vec![$($cell.to_string()),*] };
}
pub(crate) use row;

pub fn print_json(value: &serde_json::Value) -> Result<()> {
    // JSON itself escapes only the first 32 control characters.
    let mut text = String::new();
    for letter in format!("{value:#}\n").chars() {
        match letter {
            '\u{7f}'..='\u{9f}' => write!(text, "\\u{:04x}", u32::from(letter))?,
            _ => text.push(letter),
        }
    }
    message::print(text)
}

/// A time in full, for JSON.
pub fn rfc_3339(time: SystemTime) -> String {
    timestamp(time).to_string()
}

/// A time by the local clock, as `--at` takes it.
pub fn local_time(time: SystemTime) -> String {
    let local = timestamp(time).to_zoned_datetime(TimeZone::system());
    local.strftime("%Y-%m-%d %H:%M:%S").to_string()
}

fn timestamp(time: SystemTime) -> Timestamp {
    time.try_into().unwrap_or(Timestamp::UNIX_EPOCH)
}

/// A path for JSON, which has no way to hold one that is not UTF-8 but to spell it out.
pub fn json_path(path: &Path) -> String {
    path.to_str()
        .map_or_else(|| message::escaped(path), Into::into)
}
