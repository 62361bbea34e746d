//! A scratch folder in which commands run as a user would type them.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Output, Stdio};
use std::sync::{LazyLock, Mutex};
use std::time::{Duration, Instant};

use nix::sys::statfs::{FUSE_SUPER_MAGIC, statfs};
use serde_json::Value;
use tempfile::TempDir;

use crate::random_bytes;

/// Root's prefix for a command that, like an ordinary user's, may not raise its own priority.
pub const WITHOUT_SYS_NICE: &[&str] = &[
    "prlimit",
    "--nice=0",
    "setpriv",
    "--bounding-set",
    "-sys_nice",
];

/// The `burnfs` binary, freshly built in the caller's own profile.
pub fn binary() -> &'static Path {
    static BINARY: LazyLock<PathBuf> = LazyLock::new(|| {
        let mut cargo = Command::new(env!("CARGO"));
        cargo.current_dir(env!("CARGO_MANIFEST_DIR"));
        cargo.args([
            "build",
            "--quiet",
            "--workspace",
            "--bin",
            "burnfs",
            "--message-format=json",
        ]);
        cargo.args((!cfg!(debug_assertions)).then_some("--release"));
        // Build scripts that watch these would run again for nothing.
        for (name, _) in std::env::vars().filter(|(name, _)| name.starts_with("CARGO_PKG_")) {
            cargo.env_remove(name);
        }
        let built = cargo.stderr(Stdio::inherit()).output().unwrap();
        assert!(built.status.success(), "burnfs does not build");
        let messages = serde_json::Deserializer::from_slice(&built.stdout).into_iter::<Value>();
        let mut paths =
            messages.filter_map(|message| message.ok()?["executable"].as_str().map(PathBuf::from));
        paths.next().unwrap()
    });
    &BINARY
}

/// Until its `exec`, a child holds the files that other tests have open, and so keeps their mounts
/// busy. Starting one at a time lets an unmount begin only after that.
fn spawn(command: &mut Command) -> Child {
    static ONE_AT_A_TIME: Mutex<()> = Mutex::new(());
    let _turn = ONE_AT_A_TIME.lock();
    command.spawn().unwrap()
}

/// A folder for a disc named `disc` and a mount point `mnt`. Dropping it unmounts all within it.
pub struct Site {
    folder: TempDir,
    /// The kind of disc under test. Scripts see it as `$KIND`.
    pub kind: &'static str,
    /// How long a command may take, so that a stuck mount fails a test and does not hang it.
    pub patience: Duration,
}

impl Site {
    /// An empty site for a disc of `kind`.
    pub fn new(kind: &'static str) -> Self {
        let folder = tempfile::Builder::new()
            .prefix("burnfs-")
            .tempdir()
            .unwrap();
        let site = Self {
            folder,
            kind,
            patience: Duration::from_secs(240),
        };
        site.sh("mkdir mnt && chmod 755 .");
        site
    }

    /// `name` within the site.
    pub fn path(&self, name: impl AsRef<Path>) -> PathBuf {
        self.folder.path().join(name)
    }

    /// Writes a file of random bytes, and returns them.
    pub fn random_file(&self, name: &str, length: usize) -> Vec<u8> {
        let seed = name.bytes().fold(length as u64, |seed, byte| {
            seed.wrapping_mul(31) ^ u64::from(byte)
        });
        let bytes = random_bytes(seed, length);
        fs::write(self.path(name), &bytes).unwrap();
        bytes
    }

    /// Runs a bash script in the site, with `burnfs` on its path. It stops at the first failure.
    pub fn run(&self, script: &str) -> Output {
        let search = format!(
            "{}:{}",
            binary().parent().unwrap().display(),
            std::env::var("PATH").unwrap()
        );
        let mut command = Command::new("timeout");
        command.args(["--kill-after=5", &self.patience.as_secs().to_string()]);
        command.args(["bash", "-euo", "pipefail", "-c", script]);
        command.current_dir(self.folder.path()).stdin(Stdio::null());
        command.envs([("PATH", &*search), ("KIND", self.kind), ("LC_ALL", "C")]);
        command.env(
            "SHARED",
            concat!(env!("CARGO_MANIFEST_DIR"), "/../../shared"),
        );
        command.stdout(Stdio::piped()).stderr(Stdio::piped());
        spawn(&mut command).wait_with_output().unwrap()
    }

    /// Runs a script that must exit with `code`. Returns its standard output and standard error.
    #[track_caller]
    pub fn exits(&self, code: i32, script: &str) -> (String, String) {
        let output = self.run(script);
        let [out, err] =
            [&output.stdout, &output.stderr].map(|text| String::from_utf8_lossy(text).into_owned());
        assert_eq!(output.status.code(), Some(code), "{script}\n{out}{err}");
        assert!(!err.contains("panicked"), "{script}\n{err}");
        (out, err)
    }

    /// Runs a script that must succeed, and returns its standard output.
    #[track_caller]
    pub fn sh(&self, script: &str) -> String {
        self.exits(0, script).0
    }

    /// Runs a script that must exit with `code` and have `words` in its standard error.
    #[track_caller]
    pub fn says(&self, code: i32, script: &str, words: &str) -> String {
        let (_, err) = self.exits(code, script);
        assert!(
            err.contains(words),
            "{script}\nshould say {words:?}, but says: {err}"
        );
        err
    }

    /// A command that runs `script` in a mount namespace of its own.
    pub fn privately(&self, script: &str) -> &'static str {
        // The copies of other tests' mounts would keep their daemons from ending.
        let start = "umount -acl -t fuse.burnfs 2> /dev/null || true
            trap 'umount -l mnt 2> /dev/null || true' EXIT";
        fs::write(self.path("script"), format!("{start}\n{script}")).unwrap();
        "unshare --mount --propagation private bash -eu script"
    }

    /// The JSON that a script prints.
    #[track_caller]
    pub fn json(&self, code: i32, script: &str) -> Value {
        serde_json::from_str(&self.exits(code, script).0).unwrap()
    }

    /// A number from `burnfs info`.
    #[track_caller]
    pub fn info(&self, key: &str) -> u64 {
        self.json(0, "burnfs info disc --json")[key]
            .as_u64()
            .unwrap()
    }

    /// Mounts the disc, making it if it is missing.
    #[track_caller]
    pub fn mount(&self) {
        self.sh("burnfs mount disc mnt --new $KIND");
    }

    /// Unmounts the disc.
    #[track_caller]
    pub fn unmount(&self) {
        self.sh("burnfs unmount mnt");
    }

    /// Unmounts and mounts, so that all that is read next comes from the disc.
    #[track_caller]
    pub fn remount(&self) {
        self.sh("burnfs unmount mnt && burnfs mount disc mnt");
    }

    /// Mounts the disc with the daemon as a child, for a caller that signals or measures it.
    pub fn daemon(&self, arguments: &[&str]) -> Child {
        self.daemon_under(&[], arguments)
    }

    /// [`daemon`](Self::daemon), started by `env` and the words of `prefix`.
    pub fn daemon_under(&self, prefix: &[&str], arguments: &[&str]) -> Child {
        let mut command = Command::new("env");
        command.args(prefix).arg(binary());
        command.args(["mount", "disc", "mnt", "--foreground", "--new", self.kind]);
        self.serve(command.args(arguments))
    }

    /// Starts any file system's daemon in the site, and waits until it serves `mnt`.
    pub fn serve(&self, command: &mut Command) -> Child {
        let log = fs::File::create(self.path("daemon.log")).unwrap();
        command
            .current_dir(self.folder.path())
            .stdout(Stdio::null())
            .stderr(log);
        let (mut child, start) = (spawn(command), Instant::now());
        while !self.is_served() {
            if child.try_wait().unwrap().is_some() || start.elapsed() > self.patience {
                child.kill().and_then(|()| child.wait()).ok();
                panic!(
                    "no mount: {}",
                    fs::read_to_string(self.path("daemon.log")).unwrap()
                );
            }
            std::thread::sleep(Duration::from_millis(2));
        }
        child
    }

    /// One look, for between two a dead mount may be cleared and leave the bare folder.
    fn is_served(&self) -> bool {
        statfs(&self.path("mnt")).is_ok_and(|found| found.filesystem_type() == FUSE_SUPER_MAGIC)
    }

    /// The mount points within the site, oldest first.
    pub fn mounts(&self) -> Vec<PathBuf> {
        let table = fs::read("/proc/self/mounts").unwrap();
        let table = String::from_utf8_lossy(&table);
        let points = table.lines().filter_map(|line| line.split(' ').nth(1));
        let points = points.map(|point| PathBuf::from(point.replace("\\040", " ")));
        points
            .filter(|point| point.starts_with(self.folder.path()))
            .collect()
    }
}

impl Drop for Site {
    fn drop(&mut self) {
        for point in self.mounts().iter().rev() {
            self.run(&format!(
                "p='{}'; umount -l \"$p\" || fusermount3 -uz \"$p\"",
                point.display()
            ));
        }
    }
}
