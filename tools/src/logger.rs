//! Where a daemon's errors go: standard error, or the system log once it is in the background.

use std::sync::OnceLock;

use log::{Level, LevelFilter, Log, Metadata, Record};
use nix::syslog::{self, Facility, LogFlags, Severity};

use crate::message;

/// Set in the background: what each line in the system log is about.
static SUBJECT: OnceLock<String> = OnceLock::new();

struct Logger;

impl Log for Logger {
    fn enabled(&self, metadata: &Metadata<'_>) -> bool {
        // The FUSE library warns of each request that the kernel is meant to do without.
        metadata.level() == Level::Error || metadata.target().starts_with("burnfs")
    }

    fn log(&self, record: &Record<'_>) {
        if !self.enabled(record.metadata()) {
            return;
        }
        let Some(subject) = SUBJECT.get() else {
            return message::say(record.args());
        };
        let severity = match record.level() {
            Level::Error => Severity::LOG_ERR,
            _ => Severity::LOG_WARNING,
        };
        let line = message::without_errno(&format!("{subject}: {}", record.args()));
        let _ = syslog::syslog(severity, &message::escaped(line));
    }

    fn flush(&self) {}
}

/// Sends the libraries' errors to standard error, and puts one plain line in a panic's place.
pub fn install() {
    if log::set_logger(&Logger).is_ok() {
        log::set_max_level(LevelFilter::Warn);
    }
    std::panic::set_hook(Box::new(|panic| {
        let place = panic.location().map(ToString::to_string);
        let place = place.unwrap_or_default();
        log::error!("internal error at {place}; this is a bug in burnfs, please report it");
    }));
}

/// From now on, writes to the system log, with `subject` in front.
pub fn use_system_log(subject: String) {
    let _ = syslog::openlog(Some(c"burnfs"), LogFlags::LOG_PID, Facility::LOG_DAEMON);
    SUBJECT.get_or_init(|| subject);
}
