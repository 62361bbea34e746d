//! `burnfs history`.

use std::path::{Path, PathBuf};

use anyhow::{Result, ensure};
use burnfs_fs::Mounted;
use burnfs_volume::{Change, Commit, Version, Volume, When};
use serde_json::json;

use crate::message::{self, About, Size, escaped};
use crate::open;
use crate::table::{self, aligned, row};

/// How many of a commit's changes its line names.
const NAMED_CHANGES: usize = 3;

/// List the commits, or those that changed one path
///
/// Any of them can be mounted, extracted or exported with --at.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  burnfs history disc.dvd
  burnfs history disc.dvd notes/todo.txt")]
pub struct Args {
    /// The disc file, or the folder that it is mounted on
    disc: PathBuf,
    /// A file or folder, by its path on the disc
    path: Option<PathBuf>,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

pub fn run(args: &Args) -> Result<()> {
    let mounted = Mounted::at(&args.disc).unwrap_or_default();
    let disc = mounted.map_or(args.disc.clone(), |mounted| mounted.disc_path());
    let volume = open::volume(&disc, When::Newest)?;
    let commits = volume.history().about(&args.disc)?;
    match &args.path {
        None => show_commits(args, &commits)?,
        Some(path) => show_versions(
            args,
            &versions(&volume, path).about(path).about(&args.disc)?,
        )?,
    }
    let newest = commits.last().map_or(0, |commit| commit.number);
    let lost = newest.saturating_sub(commits.len() as u64);
    let disc = escaped(&args.disc);
    ensure!(
        lost == 0,
        "{disc}: {lost} of {newest} commits cannot be read; `burnfs verify` tells more"
    );
    ensure!(
        !open::is_loss(volume.notices()),
        "{disc}: commits after {newest} may be missing"
    );
    Ok(())
}

fn versions(volume: &Volume, path: &Path) -> Result<Vec<Version>> {
    let versions = volume.versions(&open::path_on_disc(path)?)?;
    ensure!(
        !versions.is_empty(),
        "no commit has this path; give it from the root of the disc"
    );
    Ok(versions)
}

fn show_commits(args: &Args, commits: &[Commit]) -> Result<()> {
    if args.json {
        table::print_json(&commits.iter().map(commit_json).collect())?;
    } else {
        let mut rows = vec![row![
            "Commit", "Time", "Added", "Modified", "Removed", "Written", "Changes"
        ]];
        rows.extend(commits.iter().map(commit_row));
        message::print(aligned("", &rows))?;
    }
    Ok(())
}

fn show_versions(args: &Args, versions: &[Version]) -> Result<()> {
    let size = |version: &Version| version.attributes.as_ref().map(|file| file.size);
    if args.json {
        let object = |version: &Version| {
            json!({
                "commit": version.commit.number,
                "time": table::rfc_3339(version.commit.time),
                "change": words(version.change).0,
                "size": size(version),
            })
        };
        return table::print_json(&versions.iter().map(object).collect());
    }
    let mut rows = vec![row!["Commit", "Time", "Change", "Bytes"]];
    rows.extend(versions.iter().map(|version| {
        row![
            version.commit.number,
            table::local_time(version.commit.time),
            words(version.change).0,
            size(version).map_or(String::new(), |size| size.to_string()),
        ]
    }));
    message::print(aligned("", &rows))
}

fn commit_json(commit: &Commit) -> serde_json::Value {
    let change = |(change, path): &(Change, PathBuf)| json!({ "change": words(*change).0, "path": table::json_path(path) });
    json!({
        "commit": commit.number,
        "time": table::rfc_3339(commit.time),
        "added": commit.added,
        "modified": commit.modified,
        "removed": commit.removed,
        "written_bytes": commit.written,
        "changes": Vec::from_iter(commit.changes.iter().map(change)),
    })
}

fn commit_row(commit: &Commit) -> Vec<String> {
    let named = commit.changes.iter().take(NAMED_CHANGES);
    let mut named: Vec<_> = named
        .map(|(change, path)| format!("{}{}", words(*change).1, escaped(path)))
        .collect();
    let counts = [commit.added, commit.modified, commit.removed];
    if !named.is_empty() && counts.map(u64::from).iter().sum::<u64>() > named.len() as u64 {
        named.push("...".into());
    }
    row![
        commit.number,
        table::local_time(commit.time),
        commit.added,
        commit.modified,
        commit.removed,
        Size(commit.written),
        named.join(" "),
    ]
}

/// A change's name and its sign.
fn words(change: Change) -> (&'static str, char) {
    match change {
        Change::Added => ("added", '+'),
        Change::Modified => ("modified", '~'),
        Change::Removed => ("removed", '-'),
    }
}
