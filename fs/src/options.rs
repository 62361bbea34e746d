//! How a volume is mounted.

use std::path::Path;
use std::time::Duration;

use fuser::{Config, MountOption, SessionACL};

/// Who may enter a mount. Each file's mode still applies.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Audience {
    /// The user who mounted it.
    #[default]
    Owner,
    /// That user and root.
    OwnerAndRoot,
    /// Every user.
    Everyone,
}

/// How to mount a volume. Whether it can be written is the volume's to say.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Options {
    /// The longest that a change waits for its commit.
    pub commit_interval: Duration,
    /// Commits each change before it returns.
    pub synchronous: bool,
    /// Who may enter.
    pub audience: Audience,
    /// Shows this user as the owner of every file.
    pub uid: Option<u32>,
    /// Shows this group for every file.
    pub gid: Option<u32>,
    /// Honours set-user-ID and set-group-ID bits.
    pub suid: bool,
    /// Lets device files be opened.
    pub dev: bool,
    /// Lets programs be run.
    pub exec: bool,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            commit_interval: Duration::from_secs(5),
            synchronous: false,
            audience: Audience::Owner,
            uid: None,
            gid: None,
            suid: false,
            dev: false,
            exec: true,
        }
    }
}

impl Options {
    pub(crate) fn config(&self, disc: &Path, read_only: bool) -> Config {
        use MountOption::*;
        let mut config = Config::default();
        config.mount_options = vec![
            FSName(disc.to_string_lossy().into_owned()),
            // `Subtype` reaches the kernel only by way of fusermount3, which root does not use.
            CUSTOM("subtype=burnfs".into()),
            DefaultPermissions,
            NoAtime,
            if read_only { RO } else { RW },
            if self.suid { Suid } else { NoSuid },
            if self.dev { Dev } else { NoDev },
            if self.exec { Exec } else { NoExec },
        ];
        config.acl = match self.audience {
            Audience::Owner => SessionACL::Owner,
            Audience::OwnerAndRoot => SessionACL::RootAndOwner,
            Audience::Everyone => SessionACL::All,
        };
        config
    }
}
