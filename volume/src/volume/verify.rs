//! Checking a whole disc: every unit, then the structures and the files on them.

use std::collections::{BTreeMap, HashMap};
use std::path::Path;
use std::sync::Arc;

use burnfs_media::{Area, Condition, Disc, Extent, Finding, Lsn, Notice, Progress};

use super::Volume;
use super::files::extras_of;
use super::walk::Step;
use crate::store::Shape;
use crate::tree::Piece;
use crate::udf::bytes_in;
use crate::udf::volume;
use crate::{Attributes, Error, FileType, Missing, Result, Salvage, Verified, When};

/// The most faults of one kind that are listed.
const FAULTS_MAX: usize = 100;

/// A set of sectors.
#[derive(Default)]
pub(super) struct SectorSet {
    /// The end of each run, by its start. No two touch.
    runs: BTreeMap<Lsn, Lsn>,
}

impl SectorSet {
    pub fn insert(&mut self, extent: Extent) {
        let (mut first, mut end) = (extent.first, extent.end());
        while let Some((&start, &stop)) = self
            .runs
            .range(..=end)
            .next_back()
            .filter(|run| *run.1 >= first)
        {
            (first, end) = (first.min(start), end.max(stop));
            self.runs.remove(&start);
        }
        self.runs.insert(first, end);
    }

    /// The runs that it shares with `extent`, in rising order.
    pub fn within(&self, extent: Extent) -> impl Iterator<Item = Extent> {
        let from = self
            .runs
            .range(..=extent.first)
            .next_back()
            .map_or(extent.first, |run| *run.0);
        let runs = self.runs.range(from..extent.end());
        runs.filter_map(move |(&first, &end)| Extent::between(first, end).overlap(extent))
    }

    pub fn covers(&self, extent: Extent) -> bool {
        self.within(extent).next() == Some(extent)
    }
}

/// Decodes everything recorded on `disc`, and checks the volume on it, if there is one.
///
/// `report` hears of each unit. One that is lost but held nothing comes as
/// [`Abandoned`](burnfs_media::Area::Abandoned).
pub fn verify(
    disc: Disc,
    report: &mut dyn FnMut(&Finding),
    progress: Progress<'_>,
) -> Result<Verified> {
    let disc = Arc::new(disc);
    let mut verified = Verified {
        notices: disc.notices(),
        ..Verified::default()
    };
    let volume = match Volume::open_shared(&disc, When::Newest) {
        Ok(volume) => Some(volume),
        Err(Error::Unrecognized(text)) => {
            verified.unrecognized = Some(text);
            None
        }
        Err(error) if error.is_damage() => {
            verified.faults.push(error.to_string());
            None
        }
        Err(error) => return Err(error),
    };
    let mut unused = SectorSet::default();
    if let Some(volume) = &volume {
        verified.notices.clone_from(&volume.notices);
        unused = volume.check_history(&mut verified.faults)?;
    }
    verified.faults.extend(
        verified
            .notices
            .iter()
            .filter(|notice| notice.is_loss())
            .map(Notice::to_string),
    );

    // With no commit to go by, the recorder takes everything for debris.
    let is_ruined = volume.is_none() && verified.unrecognized.is_none();
    if is_ruined {
        verified
            .notices
            .retain(|notice| !matches!(notice, Notice::Debris(_)));
    }
    let mut unreadable = SectorSet::default();
    let mut count = |mut finding: Finding| {
        verified.units += 1;
        verified.corrected_units += u64::from(finding.condition == Condition::Corrected);
        finding
            .unreadable
            .iter()
            .for_each(|&extent| unreadable.insert(extent));
        if finding.condition == Condition::Lost {
            let sectors = &finding.unreadable;
            if finding.area == Area::Data
                && !sectors.is_empty()
                && sectors.iter().all(|&extent| unused.covers(extent))
            {
                finding.area = Area::Abandoned;
            } else if finding.area == Area::Abandoned && is_ruined {
                finding.area = Area::Data;
            }
            verified.lost_units += u64::from(finding.area == Area::Data);
            verified.abandoned_units += u64::from(finding.area != Area::Data);
        }
        report(&finding);
    };
    disc.survey(&mut count, progress)?;

    if let Some(volume) = &volume {
        volume.check_descriptors(&mut verified.faults)?;
        verified.lost_files = volume.check_files(unreadable, &mut verified.faults)?;
    }
    verified.notices.extend(disc.host_damage());
    Ok(verified)
}

impl Volume {
    /// Notes the commits that are lost, and returns the sectors that no commit has used.
    pub(super) fn check_history(&self, faults: &mut Vec<String>) -> Result<SectorSet> {
        let mut unused = SectorSet::default();
        let tree = self.tree.lock();
        let has_vat = tree.store.has_vat();
        if has_vat
            && !self
                .notices
                .iter()
                .any(|notice| matches!(notice, Notice::Loss(_)))
            && !self.disc().is_at_once()
        {
            unused.insert(Extent::between(tree.store.end(), Lsn(u32::MAX)));
        }
        if tree.store.is_ours() && !self.disc().is_at_once() {
            let filler = volume::PADDING
                .into_iter()
                .chain(tree.store.closing_filler()?);
            filler.for_each(|extent| unused.insert(extent));
        }
        let listed = faults.len();
        let mut later = tree.store.record.commit.number + 1;
        drop(tree);
        let mut note_gap = |number: u64| {
            match (number + 1, later - 1) {
                (first, last) if first > last => {}
                (first, last) if first == last => {
                    faults.push(format!("commit {first} cannot be read"))
                }
                (first, last) => faults.push(format!("commits {first} to {last} cannot be read")),
            }
            later = number;
        };
        self.each_commit(|store| {
            note_gap(store.record.commit.number);
            store
                .record
                .skipped
                .iter()
                .for_each(|&extent| unused.insert(extent));
            Ok(())
        })?;
        // An image of a pseudo-overwrite volume never had the earlier commits.
        if has_vat || !self.disc().is_at_once() {
            note_gap(0);
        }
        faults[listed..].reverse();
        Ok(unused)
    }

    /// Our own volumes open without some of their descriptors, which other readers need.
    fn check_descriptors(&self, faults: &mut Vec<String>) -> Result<()> {
        let store = &mut self.tree.lock().store;
        if store.is_ours() {
            for (name, sequence) in ["main", "reserve"].into_iter().zip(volume::SEQUENCES) {
                if !matches!(Shape::from_sequence(&store.sectors, sequence), Ok(Some(_))) {
                    faults.push(format!("the {name} volume descriptors cannot be read"));
                }
            }
            if store.file_set_root().salvage()? != Some(store.root()?) {
                faults.push("the file set descriptor cannot be read".into());
            }
        }
        Ok(())
    }

    /// Walks the tree: returns the files that are lost, and notes counts that are wrong.
    pub(super) fn check_files(
        &self,
        mut unreadable: SectorSet,
        faults: &mut Vec<String>,
    ) -> Result<Vec<Missing>> {
        if self.disc().is_at_once() {
            unreadable.insert(Extent::between(self.disc().recorded_end(), Lsn(u32::MAX)));
        }
        let (mut lost, mut miscounted) = (Vec::new(), Vec::new());
        let (mut files, mut directories) = (0u64, 0u64);
        // The links not yet met: of files with several names, and of the directories entered.
        let (mut unmet, mut entered) = (HashMap::new(), Vec::<i64>::new());
        self.walk(|step, path| {
            match step {
                Step::Lost => lost.push(Missing::whole(path)),
                Step::Leave if entered.pop() != Some(0) && miscounted.len() < FAULTS_MAX => {
                    miscounted.push(format!(
                        "the link count of {:?} is wrong",
                        Missing::whole(path).path
                    ));
                }
                Step::Leave => {}
                Step::Visit(file, _) => {
                    lost.extend(self.check_file(file, path, &unreadable)?);
                    if file.kind == FileType::Directory {
                        directories += 1;
                        entered.last_mut().into_iter().for_each(|links| *links -= 1);
                        entered.push(i64::from(file.links) - 2);
                    } else {
                        files += 1;
                        if file.links > 1 {
                            *unmet.entry(file.ino).or_insert(i64::from(file.links)) -= 1;
                        }
                    }
                }
            }
            Ok(())
        })?;
        // Other makers count in their own ways, and lost names upset any count.
        let tree = self.tree.lock();
        if tree.store.is_ours() && lost.is_empty() {
            let wrong = unmet
                .iter()
                .filter(|(_, links)| **links != 0)
                .take(FAULTS_MAX);
            miscounted.extend(
                wrong.map(|(ino, _)| format!("the link count of inode {} is wrong", ino.0)),
            );
            if (files, directories) != (tree.census.files.into(), tree.census.directories.into()) {
                miscounted.push("the volume's counts of files and directories are wrong".into());
            }
            faults.append(&mut miscounted);
        }
        Ok(lost)
    }

    fn check_file(
        &self,
        file: &Attributes,
        path: &Path,
        unreadable: &SectorSet,
    ) -> Result<Option<Missing>> {
        let mut missing = Missing::whole(path);
        let has_extras = extras_of(&mut self.tree.lock(), file.ino)
            .salvage()?
            .is_some();
        if file.kind == FileType::Symlink {
            return Ok(self
                .read_link(file.ino)
                .salvage()?
                .is_none()
                .then_some(missing));
        }
        let pieces = if file.kind == FileType::File {
            self.pieces(file.ino, 0..file.size)?
        } else {
            Vec::new()
        };
        for (piece, bytes) in pieces {
            match piece {
                Piece::Hole | Piece::Held(_) => {}
                Piece::Lost => missing.add(bytes),
                Piece::Recorded(extent) => {
                    let byte =
                        |sector| (bytes.start + bytes_in(sector - extent.first)).min(bytes.end);
                    unreadable
                        .within(extent)
                        .for_each(|run| missing.add(byte(run.first)..byte(run.end())));
                }
            }
        }
        Ok((!has_extras || !missing.ranges.is_empty()).then_some(missing))
    }
}
