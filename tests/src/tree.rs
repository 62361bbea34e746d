//! Trees of files: a sample with one of everything, and listings to compare.

use std::collections::{BTreeMap, HashMap};
use std::ffi::OsStr;
use std::fs;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use sha2::{Digest, Sha256};

use crate::Site;

/// Fills the folder `src` with files of every size and sort that a plain UDF image can hold.
pub fn plain_sample(site: &Site) {
    site.sh("mkdir -p src/deep/er/still src/empty src/many");
    for length in [
        0, 1, 1500, 1832, 2047, 2048, 2049, 32_768, 65_537, 96_256, 3_000_001,
    ] {
        site.random_file(&format!("src/deep/{length}"), length);
    }
    site.sh(r#"cd src
        for n in $(seq 150); do echo "file $n" > "many/a name long enough to fill blocks $n"; done
        echo latin > Février; echo wide > Жук; echo emoji > 💿; echo hidden > .profile
        cp deep/2049 sparse; dd if=deep/32768 of=sparse bs=4096 seek=300 status=none
        truncate -s 2000000 sparse
        chmod 4751 deep/1; chmod 1777 empty; chmod 400 deep/2048
        touch -d '1999-12-31 23:59:59.123456789' deep/1500; touch -d '2101-02-03 04:05:06' deep/0"#);
}

/// [`plain_sample`], with links and a FIFO too.
pub fn sample(site: &Site) {
    plain_sample(site);
    site.sh(
        "cd src; ln deep/65537 hard; ln -s deep/er/../1 near; ln -s /no/where far; mkfifo pipe",
    );
}

/// Whether a listing holds modification times.
#[derive(Clone, Copy, PartialEq)]
pub enum Times {
    /// To the nanosecond.
    Exact,
    /// Not at all.
    Ignored,
}

/// A line for each path below `root` with all that should survive a copy.
pub fn listing(root: &Path, times: Times) -> BTreeMap<PathBuf, String> {
    let mut found = BTreeMap::new();
    let mut folders = vec![PathBuf::new()];
    while let Some(folder) = folders.pop() {
        for entry in fs::read_dir(root.join(&folder)).unwrap() {
            let path = folder.join(entry.unwrap().file_name());
            let status = fs::symlink_metadata(root.join(&path)).unwrap();
            folders.extend(status.is_dir().then(|| path.clone()));
            assert!(
                found.insert(path, status).is_none(),
                "a name is listed twice"
            );
        }
    }
    let mut first_names = HashMap::new();
    let describe = |(path, status): (PathBuf, fs::Metadata)| {
        let mut line = format!(
            "{:o} {}:{} {:x}",
            status.mode(),
            status.uid(),
            status.gid(),
            status.rdev()
        );
        if times == Times::Exact {
            line += &format!(" {}.{:09}", status.mtime(), status.mtime_nsec());
        }
        if status.is_file() {
            let hash = Sha256::digest(fs::read(root.join(&path)).unwrap());
            line += &format!(" {} bytes {:02x?}", status.len(), &hash[..8]);
        } else if status.is_symlink() {
            line += &format!(
                " -> {:?}",
                fs::read_link(root.join(&path)).unwrap().as_os_str()
            );
        }
        if !status.is_dir() {
            let first = first_names
                .entry(status.ino())
                .or_insert_with(|| path.clone());
            line += &format!(" {} links, first {first:?}", status.nlink());
        }
        (path, line)
    };
    found.into_iter().map(describe).collect()
}

/// Asserts that two folders of the site hold the same, and names the first difference.
#[track_caller]
pub fn assert_same(site: &Site, expected: &str, found: &str, times: Times) {
    let [expected, found] = [expected, found].map(|name| listing(&site.path(name), times));
    for path in expected.keys().chain(found.keys()) {
        assert_eq!(found.get(path), expected.get(path), "{path:?}");
    }
}

/// Names at the edges of what Linux and UDF allow.
pub fn awkward_names() -> Vec<PathBuf> {
    let texts = [
        "a".repeat(255),
        "a".repeat(254) + "b",
        "l".repeat(200) + "ж",
        "l".repeat(200) + "я",
        "💿📀".repeat(31),
        " new\nline\t\\\u{1b}[0m ".into(),
    ];
    let raw: [&[u8]; 3] = [b"caf\xE9", b"caf\xE8", "café".as_bytes()];
    let raw = raw.map(|name| PathBuf::from(OsStr::from_bytes(name)));
    texts.map(PathBuf::from).into_iter().chain(raw).collect()
}
