//! An input that is a file or standard input.

use std::fs::File;
use std::io::{self, IsTerminal, Seek, SeekFrom};
use std::os::fd::AsFd;
use std::os::unix::fs::FileTypeExt;
use std::path::{Path, PathBuf};

use anyhow::{Result, ensure};

use crate::message::{About, Usage};
use crate::output::descriptor_path;

pub struct Input<'a> {
    pub file: File,
    /// What messages call it.
    pub name: &'a Path,
    /// How much there is to read, where that can be known.
    pub bytes: Option<u64>,
}

impl<'a> Input<'a> {
    /// Opens the file `path`, or standard input for `-`.
    pub fn open(path: &'a Path) -> Result<Self> {
        let (file, name) = if path == "-" {
            let refusal = "standard input is a terminal; pipe into it or name a file";
            ensure!(!io::stdin().is_terminal(), Usage(refusal.into()));
            let file = io::stdin().as_fd().try_clone_to_owned()?.into();
            (file, Path::new("standard input"))
        } else {
            (File::open(path).about(path)?, path)
        };
        let bytes = bytes_left(&file).about(name)?;
        Ok(Self { file, name, bytes })
    }

    /// A path that leads to it, even if it is standard input.
    pub fn path(&self) -> PathBuf {
        descriptor_path(&self.file)
    }
}

fn bytes_left(mut file: &File) -> Result<Option<u64>> {
    let kind = file.metadata()?.file_type();
    ensure!(!kind.is_dir(), "is a folder; name a file");
    if !kind.is_file() && !kind.is_block_device() {
        return Ok(None);
    }
    let start = file.stream_position()?;
    let end = file.seek(SeekFrom::End(0))?;
    file.seek(SeekFrom::Start(start))?;
    Ok(Some(end.saturating_sub(start)))
}
