//! Earlier commits.

use std::path::Path;

use super::Volume;
use crate::store::Store;
use crate::tree::Tree;
use crate::{Attributes, Change, Commit, Error, Result, Version, When};

/// Goes back from the newest commit to the one that `when` means.
pub(super) fn select(mut store: Store, when: When) -> Result<Store> {
    let newest = store.record.commit.number;
    let missing = |text| Err(Error::NoSuchCommit(text));
    if let When::Commit(wanted) = when
        && !(1..=newest).contains(&wanted)
    {
        return missing(format!(
            "there is no commit {wanted}; the disc has commits 1 to {newest}"
        ));
    }
    loop {
        let Commit { number, time, .. } = store.record.commit;
        match when {
            When::Newest => return Ok(store),
            When::Commit(wanted) if number == wanted => return Ok(store),
            When::Time(wanted) if time <= wanted => return Ok(store),
            _ => {}
        }
        store = match (store.earlier()?, when) {
            (Some(earlier), When::Commit(wanted)) if earlier.record.commit.number >= wanted => {
                earlier
            }
            (_, When::Commit(wanted)) => {
                return missing(format!("commit {wanted} can no longer be read"));
            }
            (Some(earlier), When::Time(wanted))
                if earlier.record.commit.number + 1 < number
                    && earlier.record.commit.time < wanted =>
            {
                return missing(format!(
                    "a commit of about that time can no longer be read; choose commit {} or {number}",
                    earlier.record.commit.number
                ));
            }
            (Some(earlier), _) => earlier,
            (None, _) => {
                let time = jiff::Timestamp::try_from(time).unwrap_or_default();
                return missing(format!(
                    "no commit is that old; commit {number} was made at {time:.0}"
                ));
            }
        };
    }
}

impl Volume {
    /// Shows `visit` each commit that can be read, from the open one back.
    pub(super) fn each_commit(&self, mut visit: impl FnMut(Store) -> Result<()>) -> Result<()> {
        let mut next = Some(self.tree.lock().store.committed()?);
        while let Some(store) = next {
            next = store.earlier()?;
            visit(store)?;
        }
        Ok(())
    }

    /// The commits that can be read, oldest first, up to the open one. A gap in their numbers is
    /// a lost commit.
    pub fn history(&self) -> Result<Vec<Commit>> {
        let mut commits = Vec::new();
        self.each_commit(|store| {
            commits.push(store.record.commit);
            Ok(())
        })?;
        commits.reverse();
        Ok(commits)
    }

    /// The commits that changed `path`, oldest first. Those in which damage hides it are left out.
    pub fn versions(&self, path: &Path) -> Result<Vec<Version>> {
        let mut versions = Vec::new();
        let mut compare = |later: Option<(Commit, Option<Attributes>)>,
                           before: &Option<Attributes>| {
            let Some((commit, attributes)) = later.filter(|later| later.1 != *before) else {
                return;
            };
            let change = match (before, &attributes) {
                (None, _) => Change::Added,
                (_, None) => Change::Removed,
                _ => Change::Modified,
            };
            versions.push(Version {
                commit,
                change,
                attributes,
            });
        };
        let mut later = None;
        self.each_commit(|store| {
            let commit = store.record.commit.clone();
            let mut tree = Tree::open(store)?;
            let attributes = match tree.resolve(path).and_then(|ino| tree.attributes(ino)) {
                Err(Error::NotFound | Error::NotDirectory) => None,
                Err(error) if error.is_damage() => return Ok(()),
                found => Some(found?),
            };
            compare(later.take(), &attributes);
            later = Some((commit, attributes));
            Ok(())
        })?;
        compare(later, &None);
        versions.reverse();
        Ok(versions)
    }
}
