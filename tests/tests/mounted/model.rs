//! Random operations, played on a mount and on an ordinary folder as the model.

use std::fs::{self, File, Permissions};
use std::io::{self, Write};
use std::os::unix::fs::{FileExt, PermissionsExt, symlink};
use std::path::{Path, PathBuf};

use burnfs_tests::tree::{Times, assert_same};
use burnfs_tests::{Site, on_every_medium, random_bytes};
use fastrand::Rng;
use nix::fcntl::{AT_FDCWD, RenameFlags, renameat2};

on_every_medium!(a_mount_behaves_as_an_ordinary_folder);

#[derive(Debug)]
enum Operation {
    Write {
        offset: u64,
        length: usize,
        seed: u64,
    },
    Append {
        length: usize,
        seed: u64,
    },
    Read {
        offset: u64,
        length: usize,
    },
    Truncate(u64),
    MakeDirectory,
    RemoveDirectory,
    Unlink,
    Rename(PathBuf, RenameFlags),
    Link(PathBuf),
    Symlink,
    Chmod(u32),
    Sync,
}

/// Few names, so that operations meet.
fn random_path(random: &mut Rng) -> PathBuf {
    let folders = (0..random.usize(..3))
        .map(|_| ["d", "é"][random.usize(..2)])
        .collect::<PathBuf>();
    folders.join(["a", "b", "ж", "d", "é"][random.usize(..5)])
}

/// Mostly near the edges of embedded data, sectors and units.
fn random_size(random: &mut Rng) -> usize {
    let edge = [
        0,
        1800,
        2048,
        4096,
        32_768,
        65_536,
        96_256,
        random.usize(..400_000),
    ][random.usize(..8)];
    (edge + random.usize(..3) * random.usize(..40)).saturating_sub(random.usize(..2))
}

impl Operation {
    fn random(random: &mut Rng) -> Self {
        let (offset, length, seed) = (
            random_size(random) as u64,
            random_size(random),
            random.u64(..),
        );
        let flags = [
            RenameFlags::empty(),
            RenameFlags::RENAME_NOREPLACE,
            RenameFlags::RENAME_EXCHANGE,
        ];
        match random.usize(..26) {
            0..6 => Self::Write {
                offset,
                length,
                seed,
            },
            6..8 => Self::Append { length, seed },
            8..10 => Self::Read { offset, length },
            10..12 => Self::Truncate(offset),
            12..15 => Self::MakeDirectory,
            15 => Self::RemoveDirectory,
            16..19 => Self::Unlink,
            19..22 => Self::Rename(random_path(random), flags[random.usize(..3)]),
            22 => Self::Link(random_path(random)),
            23 if seed % 3 == 0 => Self::Symlink,
            23 => Self::Chmod(0o700 | random.u32(..0o100)),
            _ => Self::Sync,
        }
    }

    /// Returns what was read, if anything.
    fn play(&self, root: &Path, path: &Path) -> io::Result<Vec<u8>> {
        let path = root.join(path);
        let open = || {
            File::options()
                .write(true)
                .create(true)
                .truncate(false)
                .open(&path)
        };
        match self {
            &Self::Write {
                offset,
                length,
                seed,
            } => open()?.write_all_at(&random_bytes(seed, length), offset)?,
            &Self::Append { length, seed } => File::options()
                .append(true)
                .open(&path)?
                .write_all(&random_bytes(seed, length))?,
            &Self::Read { offset, length } => {
                let mut bytes = vec![0; length];
                let count = File::open(&path)?.read_at(&mut bytes, offset)?;
                return Ok(bytes[..count].to_vec());
            }
            &Self::Truncate(length) => open()?.set_len(length)?,
            Self::MakeDirectory => fs::create_dir(&path)?,
            Self::RemoveDirectory => fs::remove_dir(&path)?,
            Self::Unlink => fs::remove_file(&path)?,
            Self::Rename(to, flags) => {
                renameat2(AT_FDCWD, &path, AT_FDCWD, &root.join(to), *flags)?
            }
            Self::Link(to) => fs::hard_link(&path, root.join(to))?,
            Self::Symlink => symlink("no//where/", &path)?,
            &Self::Chmod(mode) => fs::set_permissions(&path, Permissions::from_mode(mode))?,
            Self::Sync => File::open(&path)?.sync_all()?,
        }
        Ok(Vec::new())
    }
}

fn a_mount_behaves_as_an_ordinary_folder(site: &Site) {
    let mut random = Rng::with_seed(site.kind.bytes().map(u64::from).sum());
    site.sh("mkdir model");
    site.mount();
    for _ in 0..6 {
        for _ in 0..400 {
            let (operation, path) = (Operation::random(&mut random), random_path(&mut random));
            let [expected, found] = ["model", "mnt"].map(|root| {
                operation
                    .play(&site.path(root), &path)
                    .map_err(|error| error.raw_os_error())
            });
            assert!(
                found == expected,
                "{operation:?} on {path:?}: {:?}, not {:?}",
                found.err(),
                expected.err()
            );
        }
        site.remount();
        assert_same(site, "model", "mnt", Times::Ignored);
    }
    site.sh("burnfs unmount mnt && burnfs verify disc");
}
