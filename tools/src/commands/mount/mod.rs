//! `burnfs mount`, and the helper that `mount -t burnfs` calls.

mod settings;

use std::fs;
use std::io::ErrorKind;
use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::time::Duration;

use anyhow::{Result, bail, ensure};
use burnfs_fs::{Daemon, Fork, Mounted};
use burnfs_media::{Access, Kind, Recording};
use burnfs_volume::{Volume, When};

use super::{new, unmount};
use crate::message::{self, About, Usage, escaped, say};
use crate::parse::{self, KindParser};
use crate::{logger, open};
use settings::Settings;

/// Mount a disc on a folder
///
/// Returns once the folder can be used. Changes are committed on fsync, on unmounting, and within
/// the commit interval. A finalized disc mounts read-only.
#[derive(Default, clap::Args)]
#[command(after_help = "Examples:
  burnfs mount disc.dvd mnt --new dvd-r
  burnfs mount disc.dvd then --at \"2026-12-01 14:30\"
  burnfs mount disc.dvd /srv/archive -o allow_other,commit=30")]
pub struct Args {
    /// The disc file
    disc: PathBuf,
    /// The folder to mount it on
    dir: PathBuf,
    /// Make DISC, as a blank of this kind, and DIR if they are missing
    #[arg(long, value_name = "KIND", value_parser = KindParser)]
    new: Option<Kind>,
    /// Refuse every change
    #[arg(long, short)]
    read_only: bool,
    /// Show an earlier commit, read-only: its number, or a time like "2026-12-01 14:30"
    #[arg(long, value_name = "WHEN", value_parser = parse::when)]
    at: Option<When>,
    /// Stay in the foreground, with errors on standard error, until unmounted or Ctrl-C
    #[arg(long, short)]
    foreground: bool,
    /// The longest that a change waits for its commit [default: 5s]
    #[arg(long, value_name = "SECONDS", value_parser = parse::duration)]
    commit_interval: Option<Duration>,
    #[arg(short, long, value_name = "OPTIONS", help = settings::HELP)]
    options: Vec<String>,
    #[arg(skip)]
    sloppy: bool,
    #[arg(skip)]
    fake: bool,
}

/// Mount a burnfs disc for mount(8)
///
/// mount(8) calls this for `mount -t burnfs DISC DIR` and for lines of that type in /etc/fstab.
#[derive(clap::Parser)]
#[command(
    name = "mount.burnfs",
    version,
    after_help = "Example for /etc/fstab:
  /srv/archive.bd  /mnt/archive  burnfs  nofail,allow_other  0  0"
)]
pub struct Helper {
    /// The disc file
    disc: PathBuf,
    /// The folder to mount it on
    dir: PathBuf,
    #[arg(short, value_name = "OPTIONS", help = settings::HELP)]
    options: Vec<String>,
    /// Ignore unknown options
    #[arg(short)]
    sloppy: bool,
    /// Check the options, but do not mount
    #[arg(short)]
    fake: bool,
    #[arg(short = 'n', short_alias = 'v', hide = true, action = clap::ArgAction::Count)]
    _ignored: u8,
    #[arg(short = 't', hide = true)]
    _type: Option<String>,
}

impl From<Helper> for Args {
    fn from(helper: Helper) -> Self {
        Self {
            disc: helper.disc,
            dir: helper.dir,
            options: helper.options,
            sloppy: helper.sloppy,
            fake: helper.fake,
            ..Self::default()
        }
    }
}

pub fn run(args: &Args) -> Result<ExitCode> {
    let settings = args.settings()?;
    if args.fake {
        return Ok(ExitCode::SUCCESS);
    }
    burnfs_fs::check_fuse().about(&args.dir)?;
    let is_missing = check_folder(&args.dir, args.new.is_some()).about(&args.dir)?;

    // The disc's worker threads would not survive a fork, so the daemon does all the rest.
    let starting = match (!args.foreground).then(burnfs_fs::fork).transpose()? {
        Some(Fork::Caller(status)) => return Ok(status),
        Some(Fork::Daemon(starting)) => Some(starting),
        None => None,
    };
    if is_missing {
        fs::create_dir_all(&args.dir).about(&args.dir)?;
    }
    let subject = escaped(std::path::absolute(&args.disc)?);
    let daemon = mount(args, &settings).inspect_err(|_| {
        if is_missing {
            let _ = fs::remove_dir(&args.dir);
        }
    })?;
    if let Some(starting) = starting {
        starting.detach()?;
        logger::use_system_log(subject);
    }
    daemon.serve().about(&args.dir)?;
    Ok(ExitCode::SUCCESS)
}

impl Args {
    fn settings(&self) -> Result<Settings> {
        let mut settings = Settings::parse(&self.options.join(","), self.sloppy)
            .map_err(|error| Usage(format!("{error:#}")))?;
        settings.at = self.at.unwrap_or(settings.at);
        settings.read_only |= self.read_only || settings.at != When::Newest;
        if let Some(interval) = self.commit_interval {
            settings.daemon.commit_interval = interval;
        }
        Ok(settings)
    }
}

/// Fails unless `dir` can be mounted on. Says whether it has to be made first.
fn check_folder(dir: &Path, may_make: bool) -> Result<bool> {
    while let Some(mounted) = Mounted::at(dir).unwrap_or_default() {
        ensure!(
            mounted.is_stale(),
            "{} is already mounted here; run `burnfs unmount` first, or choose another folder",
            escaped(mounted.source())
        );
        unmount::clear_stale(&mounted)?;
    }
    match fs::metadata(dir) {
        Err(error) if error.kind() == ErrorKind::NotFound && may_make => return Ok(true),
        Err(error) if error.kind() == ErrorKind::NotFound => {
            bail!("no such folder to mount on; make it with mkdir")
        }
        found => ensure!(
            found?.is_dir(),
            "is not a folder; name the disc file first, then the folder to mount it on"
        ),
    }
    Ok(false)
}

fn mount(args: &Args, settings: &Settings) -> Result<Daemon> {
    let path = &args.disc;
    if path.symlink_metadata().is_err() {
        let Some(kind) = args.new else {
            let path = escaped(path);
            bail!("{path}: no such disc file; check the name, or add `--new dvd-r` to make it");
        };
        new::make(
            path,
            kind,
            Recording::Sequential,
            &new::default_format(path),
        )?;
    }
    let volume = if settings.read_only {
        open::volume(path, settings.at)?
    } else {
        open_for_writing(path)?
    };
    let kind = volume.disc().kind();
    if let Some(wanted) = args.new.filter(|&wanted| wanted != kind) {
        let path = escaped(path);
        say(format_args!(
            "{path}: exists, and is a {kind} disc; --new {wanted} is ignored"
        ));
    }
    if let Some(link) = settings.link.filter(|_| !volume.is_read_only()) {
        volume.disc().set_link(link).about(path)?;
    }
    Daemon::mount(volume, path, &args.dir, &settings.daemon).about(&args.dir)
}

/// If the volume cannot be written, says why and opens it for reading, without the lock.
fn open_for_writing(path: &Path) -> Result<Volume> {
    let is_protected = |error: &anyhow::Error| {
        let kind = message::system_error(error).map(std::io::Error::kind);
        matches!(
            kind,
            Some(ErrorKind::PermissionDenied | ErrorKind::ReadOnlyFilesystem)
        ) && fs::File::open(path).is_ok()
    };
    let (reason, disc) = match open::disc(path, Access::Write) {
        Err(error) if is_protected(&error) => ("the disc file cannot be written", None),
        Ok(disc) if disc.is_finalized() => ("the disc is finalized", None),
        disc => ("the disc takes no more writes", Some(disc?)),
    };
    let volume = disc.map(|disc| Volume::open(disc, When::Newest));
    if let Some(volume) = volume.transpose().about(path)?
        && !volume.is_read_only()
    {
        open::tell(path, volume.notices());
        return Ok(volume);
    }
    let volume = open::volume(path, When::Newest)?;
    say(format_args!(
        "{}: {reason}, so the mount is read-only",
        escaped(path)
    ));
    Ok(volume)
}
