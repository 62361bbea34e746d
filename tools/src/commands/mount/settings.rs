//! The options after `-o`.

use anyhow::{Context, Result, bail};
use burnfs_fs::Audience;
use burnfs_media::Link;
use burnfs_volume::When;
use nix::unistd::{Group, User};

use crate::parse;

pub const HELP: &str = "Options as in fstab, with commas between: ro, allow_other, allow_root, \
    uid=USER, gid=GROUP, suid, dev, noexec, sync, commit=SECONDS, link=2k|32k (DVD-R), at=WHEN";

/// Words for mount(8) or systemd, and words for what burnfs does anyway or has no use for.
const WITHOUT_EFFECT: &str = "defaults auto noauto nofail user nouser users owner group _netdev \
    comment atime noatime diratime nodiratime relatime norelatime strictatime nostrictatime \
    lazytime nolazytime iversion noiversion mand nomand silent loud user_xattr noacl \
    default_permissions nonempty";

#[derive(Debug, Default, PartialEq)]
pub struct Settings {
    pub daemon: burnfs_fs::Options,
    pub read_only: bool,
    pub at: When,
    pub link: Option<Link>,
}

impl Settings {
    /// Of two options that disagree, the later wins. Unknown ones are an error unless `sloppy`.
    pub fn parse(list: &str, sloppy: bool) -> Result<Self> {
        let mut settings = Self::default();
        for option in list.split(',').map(str::trim).filter(|o| !o.is_empty()) {
            let is_known = settings.apply(option);
            if !is_known.with_context(|| format!("mount option {option:?}"))? && !sloppy {
                bail!("unknown mount option {option:?}; `burnfs mount --help` lists them");
            }
        }
        Ok(settings)
    }

    fn apply(&mut self, option: &str) -> Result<bool> {
        let daemon = &mut self.daemon;
        let (name, value) = match option.split_once('=') {
            Some((name, value)) => (name, Some(value)),
            None => (option, None),
        };
        match (name, value) {
            ("ro" | "rw", None) => self.read_only = name == "ro",
            ("suid" | "nosuid", None) => daemon.suid = name == "suid",
            ("dev" | "nodev", None) => daemon.dev = name == "dev",
            ("exec" | "noexec", None) => daemon.exec = name == "exec",
            ("sync" | "dirsync" | "async", None) => daemon.synchronous = name != "async",
            ("allow_other", None) => daemon.audience = Audience::Everyone,
            ("allow_root", None) => daemon.audience = Audience::OwnerAndRoot,
            ("uid", Some(user)) => daemon.uid = Some(user_number(user)?),
            ("gid", Some(group)) => daemon.gid = Some(group_number(group)?),
            ("commit", Some(interval)) => daemon.commit_interval = parse::duration(interval)?,
            ("at", Some(when)) => self.at = parse::when(when)?,
            ("link", Some(size)) => self.link = Some(link(size)?),
            ("uid" | "gid" | "commit" | "at" | "link", None) => bail!("needs a value after ="),
            ("remount", None) => bail!("burnfs cannot remount; unmount, and mount again"),
            _ if name.starts_with("x-") || name.starts_with("X-") => {}
            _ => return Ok(WITHOUT_EFFECT.split(' ').any(|word| word == name)),
        }
        Ok(true)
    }
}

fn user_number(user: &str) -> Result<u32> {
    let named = || Some(User::from_name(user).ok()??.uid.as_raw());
    user.parse().ok().or_else(named).context("no such user")
}

fn group_number(group: &str) -> Result<u32> {
    let named = || Some(Group::from_name(group).ok()??.gid.as_raw());
    group.parse().ok().or_else(named).context("no such group")
}

fn link(size: &str) -> Result<Link> {
    match &*size.to_lowercase() {
        "2" | "2k" | "2kb" | "2kib" => Ok(Link::Sector),
        "32" | "32k" | "32kb" | "32kib" => Ok(Link::Block),
        _ => bail!("a link is 2k or 32k"),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_usual_words_of_fstab_change_nothing() {
        let list = "defaults,rw,nofail,noatime,user=me,x-systemd.automount,nosuid,nodev,";
        assert_eq!(Settings::parse(list, false).unwrap(), Settings::default());
    }

    #[test]
    fn values_are_read_and_the_later_option_wins() {
        let settings = Settings::parse("rw,ro, uid=root,gid=7,link=32K,at=3", false).unwrap();
        assert!(settings.read_only);
        assert_eq!(
            (settings.daemon.uid, settings.daemon.gid),
            (Some(0), Some(7))
        );
        assert_eq!(
            (settings.link, settings.at),
            (Some(Link::Block), When::Commit(3))
        );
    }

    #[test]
    fn an_unknown_option_passes_only_when_sloppy() {
        assert!(Settings::parse("read_only", false).is_err());
        assert!(Settings::parse("read_only", true).is_ok());
        assert!(Settings::parse("link=4k", true).is_err());
    }
}
