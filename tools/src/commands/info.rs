//! `burnfs info`.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use burnfs_fs::Mounted;
use burnfs_media::{Access, Disc, Fact, Notice, SECTOR_BYTES, Status, Value, signal};
use burnfs_volume::{Commit, Volume, When};
use serde_json::json;

use crate::message::{self, About, Size, counted, escaped};
use crate::open;
use crate::table::{self, aligned, row};

/// Show a disc's medium, state, space, zones and management area
#[derive(clap::Args)]
#[command(after_help = "Examples:
  burnfs info disc.dvd
  burnfs info mnt --json
  burnfs info disc.bd --defects")]
pub struct Args {
    /// The disc file, or the folder that it is mounted on
    disc: PathBuf,
    /// Print JSON
    #[arg(long)]
    json: bool,
    /// Also list the defect list's entries (BD-R and HDSD)
    #[arg(long)]
    defects: bool,
}

/// What lies in a disc's logical sectors.
#[derive(Default)]
struct Contents {
    label: String,
    capacity: u64,
    used: u64,
    free: u64,
    files: u64,
    directories: u64,
    last_commit: Option<Commit>,
    notices: Vec<Notice>,
}

pub fn run(args: &Args) -> Result<()> {
    let name = &args.disc;
    let mounted = Mounted::at(name).unwrap_or_default();
    let path = mounted.as_ref().map_or(name.clone(), Mounted::disc_path);
    match Volume::open(open::disc(&path, Access::Read)?, When::Newest).about(name) {
        Ok(volume) => {
            let mut contents = Contents::of_volume(&volume);
            if let Some(mounted) = mounted.filter(Mounted::is_writable) {
                contents.count_uncommitted(mounted.point());
            }
            show(args, volume.disc(), &contents)
        }
        // The recorder's state is worth showing whatever the sectors hold.
        Err(error) => {
            let disc = open::disc(&path, Access::Read)?;
            show(args, &disc, &Contents::of_image(&disc))?;
            if open::is_unrecognized(&error) && disc.is_at_once() {
                message::say(message::explain(&error));
                return Ok(());
            }
            Err(error)
        }
    }
}

impl Contents {
    fn of_volume(volume: &Volume) -> Self {
        let space = volume.space();
        Self {
            label: volume.label().to_owned(),
            capacity: space.capacity,
            used: space.used,
            free: space.free,
            files: space.files,
            directories: space.directories,
            last_commit: Some(volume.last_commit()),
            notices: volume.notices().to_vec(),
        }
    }

    fn of_image(disc: &Disc) -> Self {
        let bytes = |sectors| u64::from(sectors) * SECTOR_BYTES as u64;
        Self {
            capacity: bytes(disc.layout().sectors),
            used: bytes(disc.recorded_end().0),
            notices: disc.notices(),
            ..Self::default()
        }
    }

    /// Takes the space from the daemon, which knows of changes that the disc does not show yet.
    fn count_uncommitted(&mut self, mount_point: &Path) {
        let live = nix::sys::statvfs::statvfs(mount_point);
        if let Some(live) = live.ok().filter(|live| live.blocks() > 0) {
            self.used = (live.blocks() - live.blocks_free()) * live.fragment_size();
            self.free = live.blocks_available() * live.fragment_size();
        }
    }
}

fn show(args: &Args, disc: &Disc, contents: &Contents) -> Result<()> {
    open::tell(&args.disc, &contents.notices);
    let mut status = disc.status().about(&args.disc)?;
    let maker = signal::maker_fields(disc).about(&args.disc)?;
    status.facts.extend(maker);
    if args.defects {
        let medium = disc.kind().medium();
        let list = disc.defect_list();
        let list = list.with_context(|| format!("{medium} has no defect list"));
        match list.about(&args.disc) {
            Ok(list) => status.facts.push(list),
            Err(none) => message::say(message::explain(&none)),
        }
    }
    if args.json {
        table::print_json(&as_json(disc, contents, &status))
    } else {
        message::print(as_text(disc, contents, &status))
    }
}

fn state(disc: &Disc) -> &'static str {
    if disc.is_finalized() {
        "finalized"
    } else {
        "open"
    }
}

fn as_json(disc: &Disc, contents: &Contents, status: &Status) -> serde_json::Value {
    let last = contents.last_commit.as_ref();
    let mut object = json!({
        "media": disc.kind().name(),
        "state": state(disc),
        "label": contents.label,
        "capacity_bytes": contents.capacity,
        "used_bytes": contents.used,
        "free_bytes": contents.free,
        "files": contents.files,
        "directories": contents.directories,
        "commits": last.map_or(0, |commit| commit.number),
        "last_commit_time": last.map(|commit| table::rfc_3339(commit.time)),
        "recorded_units": status.recorded_units,
        "overwritten_units": status.overwritten_units,
        "replaced_units": status.replaced_units,
        "management_used": status.management_used,
        "management_total": status.management_total,
        "notices": Vec::from_iter(contents.notices.iter().map(Notice::to_string)),
    });
    for fact in &status.facts {
        if object.get(fact.key).is_none() {
            object[fact.key] = json_value(&fact.value);
        }
    }
    object
}

fn json_value(value: &Value) -> serde_json::Value {
    let object = |facts: &Vec<Fact>| -> serde_json::Value {
        let members = facts.iter().map(|fact| (fact.key, json_value(&fact.value)));
        members.collect()
    };
    match value {
        Value::Number(number) => json!(number),
        Value::Text(text) => json!(text),
        Value::Table(rows) => rows.iter().map(object).collect(),
    }
}

fn as_text(disc: &Disc, contents: &Contents, status: &Status) -> String {
    let kind = disc.kind();
    let exactly = |bytes| format!("{} ({bytes} bytes)", Size(bytes));
    let mut rows = vec![
        row!["Media", format!("{kind} ({})", kind.description())],
        row!["State", state(disc)],
        row!["Label", escaped(&contents.label)],
        row!["Capacity", exactly(contents.capacity)],
        row!["Used", exactly(contents.used)],
        row!["Free", exactly(contents.free)],
    ];
    if let Some(last) = &contents.last_commit {
        let files = counted(contents.files, "file");
        let folders = counted(contents.directories, "folder");
        let time = table::local_time(last.time);
        rows.push(row!["Contents", format!("{files} in {folders}")]);
        rows.push(row![
            "Commits",
            format!("{}, the last at {time}", last.number)
        ]);
    }
    rows.push(row!["Recorded units", status.recorded_units]);
    if disc.layout().overwrite_sectors.is_some() {
        rows.push(row!["Overwritten units", status.overwritten_units]);
        rows.push(row!["Replaced units", status.replaced_units]);
    }
    let (used, total) = (status.management_used, status.management_total);
    rows.push(row!["Management area", format!("{used} of {total} used")]);

    let mut tables = String::new();
    for fact in &status.facts {
        match &fact.value {
            Value::Table(table) if !table.is_empty() => {
                tables += &format!("\n{}\n{}", heading(fact.key), text_table(table));
            }
            value => rows.push(row![heading(fact.key), cell(value)]),
        }
    }
    aligned("", &rows) + &tables
}

fn text_table(table: &[Vec<Fact>]) -> String {
    let headings = table[0].iter().map(|fact| heading(fact.key)).collect();
    let cells = |row: &Vec<Fact>| row.iter().map(|fact| cell(&fact.value)).collect();
    let rows = std::iter::once(headings).chain(table.iter().map(cells));
    aligned("  ", &Vec::from_iter(rows))
}

fn cell(value: &Value) -> String {
    match value {
        Value::Number(number) => number.to_string(),
        Value::Text(text) => escaped(text),
        Value::Table(rows) if rows.is_empty() => "none".into(),
        Value::Table(rows) => counted(rows.len() as u64, "row"),
    }
}

/// `first_psn` as "First PSN", and `track_pitch_nm` as "Track pitch (nm)".
fn heading(key: &str) -> String {
    const SPELLINGS: &str = "ID PSN RZones SDI SRR SRRs TDMS lead-in lead-out pre-cure post-cure \
        (mJ) (mm) (mm/s) (mW) (nJ) (nm)";
    let mut text = format!(" {} ", key.replace('_', " "));
    // The longer come later, and go first.
    for spelling in SPELLINGS.rsplit(' ') {
        let plain = spelling.trim_matches(['(', ')']).replace(['-', '/'], " ");
        text = text.replace(
            &format!(" {} ", plain.to_lowercase()),
            &format!(" {spelling} "),
        );
    }
    let mut text = text.trim().to_owned();
    if let Some(first) = text.get_mut(..1) {
        first.make_ascii_uppercase();
    }
    text
}
