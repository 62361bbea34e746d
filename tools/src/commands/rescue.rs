//! `burnfs rescue`.

use std::ffi::OsStr;
use std::io::Seek;
use std::path::{Path, PathBuf};

use anyhow::{Result, ensure};
use burnfs_media::{Access, Kind, Recording};
use burnfs_volume::{Error, Format, Ino, NewFile, Owner, SetAttributes, SetXattr, Volume, When};

use super::{burn, export, new};
use crate::input::Input;
use crate::message::{About, Size};
use crate::open;
use crate::output::{self, Output};
use crate::parse::{self, KindParser};
use crate::progress::Bar;
use crate::tree::{self, Metadata, Skipped, Target, Tree};

/// A commit after this many files bounds what waits in memory.
const FILES_PER_COMMIT: u64 = 50_000;

/// Copy all that can be read to a fresh disc
///
/// The new disc is open, and has no history, so this also reclaims the space of deleted files and
/// moves an archive to another medium. Goes on past damage, with zeros for what is lost, and then
/// exits with 1.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  burnfs rescue scratched.dvd fresh.dvd
  burnfs rescue full.dvd bigger.bd --media bd-r")]
pub struct Args {
    /// The disc file to read
    disc: PathBuf,
    /// The disc file to make
    new: PathBuf,
    /// The kind of the new disc [default: that of DISC]
    #[arg(long, value_name = "KIND", value_parser = KindParser)]
    media: Option<Kind>,
    /// Copy an earlier commit: its number, or a time like "2026-12-01 14:30"
    #[arg(long, value_name = "WHEN", value_parser = parse::when)]
    at: Option<When>,
    /// Replace NEW if it exists
    #[arg(long)]
    force: bool,
}

pub fn run(args: &Args) -> Result<()> {
    let output = Output::create_file(&args.new, args.force, &[&args.disc])?;
    let old = match open::volume_to_salvage(&args.disc, args.at.unwrap_or_default()) {
        Err(error) if open::is_unrecognized(&error) => return rescue_image(args, output),
        old => old?,
    };
    let is_incomplete = copy(&old, args.media, &output).about(&args.new)?;
    output.finish()?;
    open::tell_host_damage(&args.disc, &old);
    tree::conclude(
        &args.new,
        is_incomplete || open::falls_short(old.notices(), args.at),
    )
}

fn copy(old: &Volume, kind: Option<Kind>, output: &Output) -> Result<bool> {
    let kind = kind.unwrap_or(old.disc().kind());
    let format = Format {
        label: old.label().to_owned(),
        ..Format::default()
    };
    let volume = Volume::format(new::blank(output, kind, Recording::Sequential)?, &format)?;
    let tree = Tree {
        volume: old,
        paths: &[],
    };
    let (needed, free) = (tree.data_bytes(), volume.space().free);
    ensure!(
        needed <= free,
        "the files take {}, and a {kind} holds {}; choose a larger --media",
        Size(needed),
        Size(free)
    );
    let mut fresh = Fresh { volume, files: 0 };
    let is_incomplete = tree.copy(&mut fresh, Ino::ROOT, &Bar::new("Rescuing"))?;
    fresh.volume.eject()?;
    Ok(is_incomplete)
}

/// An image that holds no files that burnfs knows of is burned again, sector for sector.
fn rescue_image(args: &Args, output: Output) -> Result<()> {
    let disc = open::disc(&args.disc, Access::Salvage)?;
    let kind = args.media.unwrap_or(disc.kind());
    let image = output::scratch_beside(&args.new).about(&args.new)?;
    let exported = export::sectors(disc, When::Newest, image.file()).about(&args.disc)?;
    let mut input = Input {
        file: image.file().try_clone()?,
        name: &args.disc,
        bytes: Some(exported.bytes),
    };
    input.file.rewind()?;
    burn::record(&input, kind, output)?;
    export::conclude(&args.disc, &args.new, None, &exported)
}

/// The new disc as the target of the copy.
struct Fresh {
    volume: Volume,
    files: u64,
}

impl Fresh {
    fn make(&mut self, parent: Ino, name: &OsStr, new: NewFile<'_>) -> Result<Ino> {
        self.files += 1;
        if self.files.is_multiple_of(FILES_PER_COMMIT) {
            self.volume.commit()?;
        }
        let made = self
            .volume
            .create(parent, name, new, 0o777, Owner::default());
        Ok(made.map_err(refusal)?.ino)
    }

    fn restore(&self, ino: Ino, size: Option<u64>, metadata: &Metadata) -> Result<()> {
        let file = &metadata.attributes;
        let changes = SetAttributes {
            mode: Some(file.mode),
            uid: Some(file.owner.uid),
            gid: Some(file.owner.gid),
            size,
            accessed: Some(file.accessed),
            modified: Some(file.modified),
        };
        self.volume.set_attributes(ino, &changes).map_err(refusal)?;
        for (name, value) in &metadata.xattrs {
            let set = self.volume.set_xattr(ino, name, value, SetXattr::Any);
            set.map_err(refusal)?;
        }
        Ok(())
    }
}

impl Target for Fresh {
    type Folder = Ino;
    type File = Ino;

    fn make_folder(&mut self, parent: &Ino, name: &OsStr) -> Result<Ino> {
        self.make(*parent, name, NewFile::Directory)
    }

    fn finish_folder(&mut self, folder: Ino, metadata: &Metadata) -> Result<()> {
        self.restore(folder, None, metadata)
    }

    fn make_file(&mut self, parent: &Ino, name: &OsStr) -> Result<Ino> {
        self.make(*parent, name, NewFile::File)
    }

    fn write(&mut self, file: &Ino, mut offset: u64, mut bytes: &[u8]) -> Result<()> {
        while !bytes.is_empty() {
            let written = self.volume.write(*file, offset, bytes).map_err(refusal)?;
            offset += written as u64;
            bytes = &bytes[written..];
        }
        Ok(())
    }

    fn finish_file(&mut self, file: Ino, metadata: &Metadata) -> Result<()> {
        self.restore(file, Some(metadata.attributes.size), metadata)?;
        self.volume.flush(file).map_err(refusal)
    }

    fn make_node(
        &mut self,
        (parent, name): (&Ino, &OsStr),
        node: NewFile<'_>,
        metadata: &Metadata,
    ) -> Result<()> {
        let ino = self.make(*parent, name, node)?;
        self.restore(ino, None, metadata)
    }

    fn link(&mut self, first: &Path, (parent, name): (&Ino, &OsStr)) -> Result<bool> {
        let file = self.volume.resolve(first);
        let linked = file.and_then(|file| self.volume.link(file.ino, *parent, name));
        Ok(linked.is_ok())
    }
}

/// Skips one file, unless the failure would meet every file after it too.
fn refusal(error: Error) -> anyhow::Error {
    match error {
        Error::Full(_) => anyhow::anyhow!("{error}; choose a larger --media"),
        Error::Disc(_) | Error::Damaged(_) => error.into(),
        _ => Skipped(format!("cannot be made on the new disc: {error}")).into(),
    }
}
