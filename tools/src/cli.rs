//! The command line.

use std::fmt::Write;
use std::path::Path;
use std::process::ExitCode;

use anyhow::Result;
use burnfs_media::Kind;
use clap::Parser;

use crate::commands::*;
use crate::message::Usage;
use crate::signal;

const EXAMPLES: &str = "\
Examples:
  burnfs mount disc.dvd mnt --new dvd-r     Make a disc and mount it
  rsync -a photos mnt/                      Use it like any folder
  burnfs unmount mnt                        Returns once all is durable
  burnfs finalize disc.dvd                  Close it for good
  burnfs verify disc.dvd                    Check every unit of it

Exit status: 0 done; 1 failed, or data is lost; 2 wrong usage.";

/// A file system on emulated write-once discs: DVD-R, BD-R, HDSD and CD-R
#[derive(Parser)]
#[command(name = "burnfs", version, after_help = media_and_examples(), max_term_width = 100)]
pub enum Command {
    New(new::Args),
    Mount(mount::Args),
    #[command(alias = "umount")]
    Unmount(unmount::Args),
    Finalize(finalize::Args),
    Info(info::Args),
    History(history::Args),
    Extract(extract::Args),
    Export(export::Args),
    Burn(burn::Args),
    Verify(verify::Args),
    Rescue(rescue::Args),
    Damage(damage::Args),
    Dump(dump::Args),
    Decode(decode::Args),
    Signal(signal::Args),
    Completions(completions::Args),
    Manual(manual::Args),
}

impl Command {
    pub fn run(self) -> Result<ExitCode> {
        burnfs_media::check_environment().map_err(|error| Usage(error.to_string()))?;
        let done = |()| ExitCode::SUCCESS;
        match self {
            Self::New(args) => new::run(&args).map(done),
            Self::Mount(args) => mount::run(&args),
            Self::Unmount(args) => unmount::run(&args).map(done),
            Self::Finalize(args) => finalize::run(&args).map(done),
            Self::Info(args) => info::run(&args).map(done),
            Self::History(args) => history::run(&args).map(done),
            Self::Extract(args) => extract::run(&args).map(done),
            Self::Export(args) => export::run(&args).map(done),
            Self::Burn(args) => burn::run(&args).map(done),
            Self::Verify(args) => verify::run(&args).map(done),
            Self::Rescue(args) => rescue::run(&args).map(done),
            Self::Damage(args) => damage::run(&args).map(done),
            Self::Dump(args) => dump::run(&args).map(done),
            Self::Decode(args) => decode::run(&args).map(done),
            Self::Signal(args) => signal::run(&args).map(done),
            Self::Completions(args) => completions::run(&args).map(done),
            Self::Manual(args) => manual::run(&args).map(done),
        }
    }
}

/// Reads the process's arguments. Exits after help, and on wrong usage.
pub fn parse() -> Command {
    let program = std::env::args_os().next().unwrap_or_default();
    let name = Path::new(&program).file_name().unwrap_or_default();
    if name == "mount.burnfs" || name == "mount.fuse.burnfs" {
        return Command::Mount(mount::Helper::parse().into());
    }
    Command::parse()
}

fn media_and_examples() -> String {
    let mut text = String::from("Media:\n");
    for kind in Kind::ALL {
        let _ = writeln!(text, "  {kind:<12} {}", kind.description());
    }
    format!("{text}\n{EXAMPLES}")
}

#[cfg(test)]
mod tests {
    use clap::CommandFactory;

    use super::*;

    #[test]
    fn the_arguments_are_consistent() {
        Command::command().debug_assert();
        mount::Helper::command().debug_assert();
    }
}
