//! The `burnfs` command.

mod cli;
mod commands;
mod input;
mod logger;
mod message;
mod open;
mod output;
mod parse;
mod progress;
mod selection;
mod signal;
mod svg;
mod table;
mod tree;

use std::io::ErrorKind;
use std::panic;
use std::process::ExitCode;

use signal_hook::consts::SIGPIPE;
use signal_hook::low_level::emulate_default_handler;

use message::Usage;

fn main() -> ExitCode {
    prepare_process();
    logger::install();
    let error = match panic::catch_unwind(|| cli::parse().run()) {
        Ok(Ok(status)) => return status,
        Ok(Err(error)) => error,
        Err(_) => return ExitCode::FAILURE,
    };
    if message::system_error(&error).is_some_and(|error| error.kind() == ErrorKind::BrokenPipe) {
        // The reader has seen enough. End as other tools do, now that all is tidied up.
        let _ = emulate_default_handler(SIGPIPE);
    }
    log::error!("{}", message::explain(&error));
    ExitCode::from(if error.is::<Usage>() { 2 } else { 1 })
}

fn prepare_process() {
    // A limit on file size is then an error like a full disk, and not sudden death.
    // SAFETY: ignoring a signal runs no code.
    unsafe { libc::signal(libc::SIGXFSZ, libc::SIG_IGN) };

    // Buffers of a few megabytes come and go all the time. Kept in the heap, they cost no faults.
    #[cfg(target_env = "gnu")]
    // SAFETY: `mallopt` only sets numbers, and no other thread exists yet.
    unsafe {
        libc::mallopt(libc::M_MMAP_THRESHOLD, 8 << 20);
        libc::mallopt(libc::M_TRIM_THRESHOLD, 16 << 20);
    }
}
