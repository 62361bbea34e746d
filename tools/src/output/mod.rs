//! Output files, which get their name only when they are whole and durable.

mod interrupt;
mod staged;

use std::fs::{self, File, Metadata};
use std::io::{self, ErrorKind, IsTerminal, Seek, SeekFrom, Write};
use std::os::fd::AsFd;
use std::os::unix::fs::{FileTypeExt, MetadataExt, OpenOptionsExt};
use std::path::{Path, PathBuf};

use anyhow::{Result, anyhow, bail, ensure};
use burnfs_media::Disc;

use crate::message::{self, About, Usage};
pub use staged::{Staged, descriptor_path};

pub const EXISTS: &str = "already exists; choose another name, or replace it with --force";

/// A file being written. Dropped before [`finish`](Self::finish), it leaves nothing behind.
///
/// Writes are not buffered. Their errors name the file.
pub struct Output {
    target: Target,
    path: PathBuf,
    force: bool,
}

enum Target {
    File(Staged),
    /// A pipe or a device.
    Stream(File),
}

impl Output {
    /// Starts the file `path`, or standard output for `-`. An existing file is replaced only with
    /// `force`, and never if it is one of `inputs`.
    pub fn create(path: &Path, force: bool, inputs: &[&Path]) -> Result<Self> {
        let stream: File = if path == "-" {
            let stdout = io::stdout();
            let refusal = "standard output is a terminal; redirect it or name a file";
            ensure!(!stdout.is_terminal(), Usage(refusal.into()));
            stdout.as_fd().try_clone_to_owned()?.into()
        } else if is_stream(path) {
            File::options().append(true).open(path).about(path)?
        } else {
            return Self::create_file(path, force, inputs);
        };
        let path = match path == "-" {
            true => Path::new("standard output"),
            false => path,
        };
        refuse_inputs(&stream.metadata()?, inputs).about(path)?;
        Ok(Self {
            target: Target::Stream(stream),
            path: path.to_owned(),
            force,
        })
    }

    /// [`create`](Self::create), for what must be an ordinary file that can be read back.
    pub fn create_file(path: &Path, force: bool, inputs: &[&Path]) -> Result<Self> {
        let stage = || {
            let is_file = path != "-" && !is_stream(path);
            ensure!(
                is_file,
                "this output cannot be a pipe or a device; name a file"
            );
            check_name(path, force, inputs)?;
            scratch_beside(path)
        };
        Ok(Self {
            target: Target::File(stage().about(path)?),
            path: path.to_owned(),
            force,
        })
    }

    /// The name that it is to get, or what messages call it.
    pub fn path(&self) -> &Path {
        &self.path
    }

    /// The open file.
    pub fn file(&self) -> &File {
        match &self.target {
            Target::File(staged) => staged.file(),
            Target::Stream(file) => file,
        }
    }

    /// Makes the file durable and gives it its name.
    pub fn finish(mut self) -> Result<()> {
        match self.publish() {
            Err(error) if error.kind() == ErrorKind::AlreadyExists => Err(anyhow!(EXISTS)),
            result => result.map_err(Into::into),
        }
        .about(&self.path)
    }

    fn publish(&mut self) -> io::Result<()> {
        let Target::File(staged) = &mut self.target else {
            return Ok(());
        };
        staged.file().sync_all()?;
        staged.publish(self.path.file_name().unwrap_or_default(), self.force)?;
        // Some hosts cannot sync a folder, and a drop box cannot be opened.
        match File::open(folder_of(&self.path)).and_then(|folder| folder.sync_all()) {
            Err(error) if matches!(error.raw_os_error(), Some(libc::EIO | libc::ENOSPC)) => {
                Err(error)
            }
            _ => Ok(()),
        }
    }
}

impl Write for Output {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let written = self.file().write(bytes);
        written.map_err(|error| message::output_error(&self.path, &error))
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl Seek for Output {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        self.file().seek(to)
    }
}

/// A nameless file in the folder that `path` is to lie in.
pub fn scratch_beside(path: &Path) -> Result<Staged> {
    let mut folder = File::options();
    folder
        .read(true)
        .custom_flags(libc::O_PATH | libc::O_DIRECTORY);
    match folder.open(folder_of(path)) {
        Err(error) if error.kind() == ErrorKind::NotFound => {
            bail!("its folder does not exist; make that first")
        }
        folder => Ok(Staged::new(folder?.as_fd(), 0o666)?),
    }
}

/// Whether `path` ends in `.extension`, in any letter case.
pub fn has_extension(path: &Path, extension: &str) -> bool {
    path.extension()
        .is_some_and(|found| found.eq_ignore_ascii_case(extension))
}

/// Whether `path` names something to write into, which a new file must not replace.
fn is_stream(path: &Path) -> bool {
    let special =
        |found: Metadata| found.file_type().is_fifo() || found.file_type().is_char_device();
    path == "/dev/stdout" || path.starts_with("/dev/fd") || fs::metadata(path).is_ok_and(special)
}

fn check_name(path: &Path, force: bool, inputs: &[&Path]) -> Result<()> {
    match fs::symlink_metadata(path) {
        Err(error) if error.kind() == ErrorKind::NotFound => {
            let names_folder = path.as_os_str().as_encoded_bytes().ends_with(b"/");
            ensure!(!names_folder, "names a folder; name a file");
            return Ok(());
        }
        result => result?,
    };
    if let Ok(existing) = fs::metadata(path) {
        ensure!(!existing.is_dir(), "is a folder; name a file");
        ensure!(existing.is_file(), "is not an ordinary file; name one");
        refuse_inputs(&existing, inputs)?;
    }
    ensure!(force, EXISTS);
    if Disc::has_writer(path).unwrap_or(false) {
        bail!("is a disc in use; unmount it first, or choose another name");
    }
    Ok(())
}

fn refuse_inputs(output: &Metadata, inputs: &[&Path]) -> Result<()> {
    let same = |input: Metadata| (input.dev(), input.ino()) == (output.dev(), output.ino());
    let is_input = output.is_file() && inputs.iter().flat_map(fs::metadata).any(same);
    ensure!(
        !is_input,
        "is the input; choose another name for the output"
    );
    Ok(())
}

fn folder_of(path: &Path) -> &Path {
    let parent = path.parent().filter(|parent| *parent != "");
    parent.unwrap_or(Path::new("."))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn write(path: &Path, force: bool, inputs: &[&Path], text: &str) -> Result<()> {
        let mut output = Output::create(path, force, inputs)?;
        output.write_all(text.as_bytes())?;
        output.finish()
    }

    #[test]
    fn an_unfinished_output_leaves_nothing() {
        let folder = tempfile::tempdir().unwrap();
        let mut output = Output::create(&folder.path().join("a"), false, &[]).unwrap();
        output.write_all(b"half").unwrap();
        drop(output);
        assert_eq!(fs::read_dir(&folder).unwrap().count(), 0);
    }

    #[test]
    fn only_force_replaces_a_file_and_never_an_input() {
        let folder = tempfile::tempdir().unwrap();
        let (path, alias) = (folder.path().join("a"), folder.path().join("alias"));
        write(&path, false, &[], "first").unwrap();
        fs::hard_link(&path, &alias).unwrap();
        assert!(write(&path, false, &[], "second").is_err());
        assert!(write(&path, true, &[&alias], "second").is_err());
        assert_eq!(fs::read_to_string(&path).unwrap(), "first");
        write(&path, true, &[], "second").unwrap();
        assert_eq!(fs::read_to_string(&path).unwrap(), "second");
        assert_eq!(fs::read_dir(&folder).unwrap().count(), 2);
    }

    #[test]
    fn a_file_that_appears_meanwhile_is_kept() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("a");
        let output = Output::create(&path, false, &[]).unwrap();
        fs::write(&path, "other").unwrap();
        assert!(output.finish().is_err());
        assert_eq!(fs::read_to_string(&path).unwrap(), "other");
    }
}
