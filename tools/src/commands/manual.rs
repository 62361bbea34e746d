//! `burnfs manual`.

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::Result;
use clap::CommandFactory;
use clap_mangen::Man;

use super::mount::Helper;
use crate::cli::Command;
use crate::message::About;
use crate::output::Output;

/// Write the man pages into a folder
#[derive(clap::Args)]
#[command(after_help = "Example:\n  burnfs manual ~/.local/share/man")]
pub struct Args {
    /// The folder that holds, or is to hold, man1 and man8
    dir: PathBuf,
    /// Replace pages that exist
    #[arg(long)]
    force: bool,
}

pub fn run(args: &Args) -> Result<()> {
    let mut program = Command::command().disable_help_subcommand(true);
    program.build();
    let commands = std::iter::once(&program).chain(program.get_subcommands());
    for command in commands {
        write_page(command.clone(), "1", &args.dir, args.force)?;
    }
    write_page(Helper::command(), "8", &args.dir, args.force)
}

fn write_page(command: clap::Command, section: &str, dir: &Path, force: bool) -> Result<()> {
    let examples = command.get_after_help().map(ToString::to_string);
    let page = Man::new(command.after_help(None))
        .section(section)
        .source(concat!("burnfs ", env!("CARGO_PKG_VERSION")));
    let folder = dir.join(format!("man{section}"));
    fs::create_dir_all(&folder).about(&folder)?;
    let mut output = Output::create_file(&folder.join(page.get_filename()), force, &[])?;
    page.render(&mut output)?;
    std::io::Write::write_all(
        &mut output,
        sections(&examples.unwrap_or_default()).as_bytes(),
    )?;
    output.finish()
}

/// Turns the paragraphs after a command's help, each "Heading: text", into sections of a page.
fn sections(help: &str) -> String {
    let paragraphs = help.split("\n\n").filter_map(|text| text.split_once(':'));
    let section = |(heading, text): (&str, &str)| {
        let text = text.replace('\\', "\\e").replace('-', "\\-");
        let lines = Vec::from_iter(text.trim().lines().map(str::trim)).join("\n\\&");
        format!(".SH \"{}\"\n.nf\n\\&{lines}\n.fi\n", heading.to_uppercase())
    };
    paragraphs.map(section).collect()
}
