//! Copying a volume's tree somewhere, going on past damage: the heart of `extract` and `rescue`.

use std::collections::{BTreeSet, HashMap, HashSet};
use std::ffi::{OsStr, OsString};
use std::ops::Range;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};
use burnfs_volume::{Attributes, Error, FileType, Ino, NewFile, Volume};

use crate::message::{About, counted, escaped};
use crate::progress::Bar;

/// Folders nested deeper are reported as missing.
const DEEPEST: usize = 2048;
const NAMES_AT_ONCE: usize = 512;
const BYTES_AT_ONCE: usize = 1 << 20;
/// A message names at most this many of a file's lost ranges.
const NAMED_RANGES: usize = 8;

/// All that is kept of a file beside its contents.
pub struct Metadata {
    pub attributes: Attributes,
    pub xattrs: Vec<(OsString, Vec<u8>)>,
}

/// The target cannot take one file. The copy goes on without it.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct Skipped(pub String);

/// Where a tree is copied to. Any error but [`Skipped`] ends the copy.
pub trait Target {
    type Folder;
    type File;

    fn make_folder(&mut self, parent: &Self::Folder, name: &OsStr) -> Result<Self::Folder>;
    /// Called when all within the folder is done.
    fn finish_folder(&mut self, folder: Self::Folder, metadata: &Metadata) -> Result<()>;

    fn make_file(&mut self, parent: &Self::Folder, name: &OsStr) -> Result<Self::File>;
    /// What is never written is a hole.
    fn write(&mut self, file: &Self::File, offset: u64, bytes: &[u8]) -> Result<()>;
    fn finish_file(&mut self, file: Self::File, metadata: &Metadata) -> Result<()>;

    /// Makes a symlink or a special file.
    fn make_node(
        &mut self,
        place: (&Self::Folder, &OsStr),
        node: NewFile<'_>,
        metadata: &Metadata,
    ) -> Result<()>;
    /// Gives a further name to the file copied to `first`. If it cannot, the file is copied again.
    fn link(&mut self, first: &Path, place: (&Self::Folder, &OsStr)) -> Result<bool>;
}

/// The part of a tree to copy.
#[derive(Clone, Copy)]
pub struct Tree<'a> {
    pub volume: &'a Volume,
    /// Paths from the root, each with all beneath it. None means the whole tree.
    pub paths: &'a [PathBuf],
}

impl Tree<'_> {
    /// About how many bytes of file data a copy reads.
    pub fn data_bytes(self) -> u64 {
        let mut seen = HashSet::new();
        let found = self.paths.iter().flat_map(|path| self.volume.resolve(path));
        let mut waiting = Vec::from_iter(found.map(|file| file.ino));
        waiting.extend(self.paths.is_empty().then_some(Ino::ROOT));
        let mut bytes = 0u64;
        while let Some(ino) = waiting.pop() {
            match seen.insert(ino).then(|| self.volume.attributes(ino)) {
                Some(Ok(file)) if file.kind == FileType::Directory => {
                    waiting.extend(self.listing(ino).flatten().map(|(_, ino)| ino));
                }
                Some(Ok(file)) if file.kind == FileType::File => {
                    bytes = bytes.saturating_add(file.stored.min(file.size));
                }
                _ => {}
            }
        }
        bytes
    }

    /// Copies it into `root`, telling on `bar` of each file that does not arrive whole, and says
    /// whether there were any.
    pub fn copy<T: Target>(self, target: &mut T, root: T::Folder, bar: &Bar) -> Result<bool> {
        let mut copy = Copying {
            tree: self,
            target,
            bar,
            total: if bar.is_shown() { self.data_bytes() } else { 0 },
            done: 0,
            path: PathBuf::new(),
            folders: HashSet::from([Ino::ROOT]),
            first_names: HashMap::new(),
            buffer: vec![0; BYTES_AT_ONCE],
            is_incomplete: false,
        };
        let attributes = self.volume.attributes(Ino::ROOT);
        copy.folder(attributes.context("the root folder of the disc")?, root)?;
        Ok(copy.is_incomplete)
    }

    /// The names in a folder. An error ends them.
    fn listing(self, folder: Ino) -> impl Iterator<Item = Result<(OsString, Ino), Error>> {
        let mut cookie = Some(0);
        let batches = std::iter::from_fn(move || {
            match self
                .volume
                .read_directory(folder, cookie.take()?, NAMES_AT_ONCE)
            {
                Ok(entries) => {
                    cookie = entries.last().map(|entry| entry.cookie);
                    let named = entries.into_iter().map(|entry| Ok((entry.name, entry.ino)));
                    Some(named.collect())
                }
                Err(error) => Some(vec![Err(error)]),
            }
        });
        batches.flatten()
    }

    /// The names wanted in the folder at `path`, or `None` if all are.
    fn wanted_in(self, path: &Path) -> Option<BTreeSet<OsString>> {
        if self.paths.is_empty() || self.paths.iter().any(|wanted| path.starts_with(wanted)) {
            return None;
        }
        let beneath = self
            .paths
            .iter()
            .flat_map(|wanted| wanted.strip_prefix(path));
        Some(
            beneath
                .filter_map(|rest| Some(rest.iter().next()?.to_owned()))
                .collect(),
        )
    }
}

struct Copying<'a, T> {
    tree: Tree<'a>,
    target: &'a mut T,
    bar: &'a Bar,
    total: u64,
    done: u64,
    /// Of the file in hand.
    path: PathBuf,
    /// Those entered so far. A damaged disc may name one twice, or within itself.
    folders: HashSet<Ino>,
    /// Where each file with several names was copied to.
    first_names: HashMap<Ino, PathBuf>,
    buffer: Vec<u8>,
    is_incomplete: bool,
}

impl<T: Target> Copying<'_, T> {
    fn folder(&mut self, attributes: Attributes, folder: T::Folder) -> Result<()> {
        let (tree, ino) = (self.tree, attributes.ino);
        let find = |name: OsString| Ok((name.clone(), tree.volume.lookup(ino, &name)?.ino));
        let names: Box<dyn Iterator<Item = _>> = match tree.wanted_in(&self.path) {
            Some(names) => Box::new(names.into_iter().map(find)),
            None => Box::new(tree.listing(ino)),
        };
        for named in names {
            match named {
                Ok((name, ino)) => {
                    self.path.push(&name);
                    let copied = self.entry(ino, (&folder, &name));
                    self.go_on(copied)?;
                    self.path.pop();
                }
                Err(error) => self.report(&format!("some of its names are lost: {error}")),
            }
        }
        let metadata = self.metadata(attributes);
        let finished = self.target.finish_folder(folder, &metadata);
        self.go_on(finished)
    }

    fn entry(&mut self, ino: Ino, place: (&T::Folder, &OsStr)) -> Result<()> {
        let volume = self.tree.volume;
        let attributes = volume.attributes(ino).map_err(lost)?;
        if let Some(first) = self.first_names.get(&ino)
            && self.target.link(first, place)?
        {
            return Ok(());
        }
        let has_other_names = attributes.links > 1;
        let text;
        let node = match attributes.kind {
            FileType::Directory => return self.subfolder(attributes, place),
            FileType::File => NewFile::File,
            FileType::Symlink => {
                text = volume.read_link(ino).map_err(lost)?;
                NewFile::Symlink(&text)
            }
            FileType::BlockDevice => NewFile::BlockDevice(attributes.device),
            FileType::CharDevice => NewFile::CharDevice(attributes.device),
            FileType::Fifo => NewFile::Fifo,
            FileType::Socket => NewFile::Socket,
        };
        let metadata = self.metadata(attributes);
        let is_whole = match node {
            NewFile::File => self.file(&metadata, place)?,
            _ => self
                .target
                .make_node(place, node, &metadata)
                .map(|()| true)?,
        };
        // Each name of a damaged file is copied by itself, so that each is reported.
        if has_other_names && is_whole {
            self.first_names.insert(ino, self.path.clone());
        }
        Ok(())
    }

    fn subfolder(&mut self, attributes: Attributes, place: (&T::Folder, &OsStr)) -> Result<()> {
        if !self.folders.insert(attributes.ino) {
            bail!(Skipped("left out: the disc names this folder twice".into()));
        }
        if self.path.iter().count() > DEEPEST {
            bail!(Skipped(format!(
                "left out: it lies over {DEEPEST} folders deep"
            )));
        }
        let folder = self.target.make_folder(place.0, place.1)?;
        self.folder(attributes, folder)
    }

    /// Copies a regular file, and says whether it is whole.
    fn file(&mut self, metadata: &Metadata, place: (&T::Folder, &OsStr)) -> Result<bool> {
        let (volume, Attributes { ino, size, .. }) = (self.tree.volume, &metadata.attributes);
        let file = self.target.make_file(place.0, place.1)?;
        let mut lost = Vec::new();
        let mut offset = 0;
        // Where the map of holes is lost, reading finds out what else is.
        while offset < *size
            && let Some(start) = volume.seek_data(*ino, offset).unwrap_or(Some(offset))
        {
            let hole = volume.seek_hole(*ino, start).unwrap_or_default();
            offset = hole.filter(|&hole| hole > start).unwrap_or(*size);
            self.data(*ino, start..offset, &file, &mut lost)?;
        }
        self.target.finish_file(file, metadata)?;
        if !lost.is_empty() {
            self.report(&format!("{}; zeros stand in", describe_loss(&lost)));
        }
        Ok(lost.is_empty())
    }

    fn data(
        &mut self,
        ino: Ino,
        mut range: Range<u64>,
        file: &T::File,
        lost: &mut Vec<Range<u64>>,
    ) -> Result<()> {
        while !range.is_empty() {
            let Range { start, end } = range;
            let buffer = &mut self.buffer[..(end - start).min(BYTES_AT_ONCE as u64) as usize];
            let asked_end = start + buffer.len() as u64;
            let gap = match self.tree.volume.read(ino, start, buffer) {
                Ok(length) if length == buffer.len() => asked_end..asked_end,
                Ok(length) => start + length as u64..end,
                Err(Error::Unreadable(gap)) => {
                    gap.start.clamp(start, asked_end)..gap.end.clamp(start + 1, end)
                }
                Err(_) => start..end,
            };
            self.target
                .write(file, start, &buffer[..(gap.start - start) as usize])?;
            range.start = gap.end;
            self.done = self.done.saturating_add(gap.end - start);
            self.bar.set(self.done, self.total);
            match lost.last_mut() {
                Some(last) if last.end == gap.start => last.end = gap.end,
                _ if gap.is_empty() => {}
                _ => lost.push(gap),
            }
        }
        Ok(())
    }

    fn metadata(&mut self, attributes: Attributes) -> Metadata {
        let (volume, ino) = (self.tree.volume, attributes.ino);
        let with_value = |name: OsString| Ok((name.clone(), volume.xattr(ino, &name)?));
        let names = volume.xattr_names(ino);
        let xattrs = names.and_then(|names| names.into_iter().map(with_value).collect());
        let xattrs = xattrs.unwrap_or_else(|error| {
            self.report(&format!("its extended attributes are lost: {error}"));
            Vec::new()
        });
        Metadata { attributes, xattrs }
    }

    /// Reports a file that was skipped, and passes on any other failure.
    fn go_on(&mut self, result: Result<()>) -> Result<()> {
        match result.map_err(anyhow::Error::downcast) {
            Ok(()) => {}
            Err(Ok(Skipped(reason))) => self.report(&reason),
            // The file in hand names the failure once, and not each folder around it again.
            Err(Err(error)) if error.chain().count() > 1 => return Err(error),
            Err(Err(error)) => return Err(error).about(self.shown_path()),
        }
        Ok(())
    }

    fn report(&mut self, problem: &str) {
        self.is_incomplete = true;
        let path = escaped(self.shown_path());
        self.bar.say(format_args!("{path}: {problem}"));
    }

    fn shown_path(&self) -> &Path {
        if self.path == *"" {
            Path::new(".")
        } else {
            &self.path
        }
    }
}

fn lost(error: Error) -> Skipped {
    Skipped(format!("lost: {error}"))
}

/// "4096 bytes are lost, at 0-2047, 8192-10239". No ranges mean the file's entry.
pub fn describe_loss(ranges: &[Range<u64>]) -> String {
    if ranges.is_empty() {
        return "its entry, or some of the names in it, cannot be read".into();
    }
    let bytes: u64 = ranges.iter().map(|range| range.end - range.start).sum();
    let named = ranges.iter().take(NAMED_RANGES);
    let mut named = Vec::from_iter(named.map(|range| format!("{}-{}", range.start, range.end - 1)));
    if ranges.len() > NAMED_RANGES {
        named.push(format!("and {} more places", ranges.len() - NAMED_RANGES));
    }
    format!("{} lost, at {}", counted(bytes, "byte"), named.join(", "))
}

/// The verdict of a command that went on past damage, and has named what is missing.
pub fn conclude(output: &Path, is_incomplete: bool) -> Result<()> {
    let output = escaped(output);
    ensure!(
        !is_incomplete,
        "{output}: written, but incomplete, as told above"
    );
    Ok(())
}
