//! `burnfs completions`.

use anyhow::Result;
use clap::CommandFactory;
use clap_complete::Shell;

use crate::cli::Command;
use crate::message;

/// Print a shell's completion script
#[derive(clap::Args)]
#[command(after_help = "Example:
  burnfs completions bash > ~/.local/share/bash-completion/completions/burnfs")]
pub struct Args {
    /// The shell
    #[arg(ignore_case = true)]
    shell: Shell,
}

pub fn run(args: &Args) -> Result<()> {
    let mut script = Vec::new();
    clap_complete::generate(args.shell, &mut Command::command(), "burnfs", &mut script);
    message::print(String::from_utf8(script)?)
}
