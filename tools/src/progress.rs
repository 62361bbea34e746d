//! The progress bar of long work, drawn only on a terminal.

use std::fmt::Display;
use std::io::{self, Read, Write};
use std::time::Duration;

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

use crate::message;

const TEMPLATE: &str = "{msg} [{wide_bar}] {decimal_bytes} of {decimal_total_bytes}, \
                        {decimal_bytes_per_sec}, {eta} left";
const TEMPLATE_WITHOUT_TOTAL: &str = "{msg} {decimal_bytes}, {decimal_bytes_per_sec}";

/// Work that ends sooner shows no bar.
const QUIET_TIME: Duration = Duration::from_millis(300);

/// A bar that counts bytes. It disappears when dropped.
pub struct Bar(ProgressBar);

impl Bar {
    /// A bar for the work named by `doing`, such as "Verifying".
    pub fn new(doing: &'static str) -> Self {
        let bar = ProgressBar::no_length()
            .with_style(style(TEMPLATE_WITHOUT_TOTAL))
            .with_message(doing)
            .with_finish(ProgressFinish::AndClear);
        Self(bar)
    }

    /// Whether anyone sees it, so that it is worth working out a total.
    pub fn is_shown(&self) -> bool {
        !self.0.is_hidden()
    }

    /// Shows that `done` bytes of `total` are done. A total of zero is unknown.
    pub fn set(&self, done: u64, total: u64) {
        if !self.is_shown() || self.0.elapsed() < QUIET_TIME {
            return;
        }
        if total > 0 && self.0.length().is_none() {
            self.0.set_style(style(TEMPLATE));
        }
        self.0.update(|state| {
            state.set_pos(done);
            if total > 0 {
                state.set_len(total);
            }
        });
    }

    /// The bar as the callback that the libraries take: `&mut bar.callback()`.
    pub fn callback(&self) -> impl FnMut(u64, u64) + '_ {
        |done, total| self.set(done, total)
    }

    /// Tells the user a line without tearing the bar.
    pub fn say(&self, text: impl Display) {
        self.0.suspend(|| message::say(text));
    }
}

fn style(template: &str) -> ProgressStyle {
    ProgressStyle::with_template(template)
        .expect("the templates are well formed")
        .progress_chars("=> ")
}

/// A stream whose bytes move a bar.
pub struct Counted<'a, S> {
    stream: S,
    bar: &'a Bar,
    done: u64,
    total: u64,
}

impl<'a, S> Counted<'a, S> {
    /// A `total` of zero is unknown.
    pub fn new(stream: S, bar: &'a Bar, total: u64) -> Self {
        Self {
            stream,
            bar,
            done: 0,
            total,
        }
    }

    fn count(&mut self, bytes: usize) -> usize {
        self.done += bytes as u64;
        self.bar.set(self.done, self.total);
        bytes
    }
}

impl<S: Read> Read for Counted<'_, S> {
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        self.stream.read(bytes).map(|read| self.count(read))
    }
}

impl<S: Write> Write for Counted<'_, S> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.stream.write(bytes).map(|written| self.count(written))
    }

    fn flush(&mut self) -> io::Result<()> {
        self.stream.flush()
    }
}
