//! Small requests: a cold read, and a write with its fsync.

use std::fs::File;
use std::io::Write;
use std::os::unix::fs::FileExt;

use nix::fcntl::{PosixFadviseAdvice::POSIX_FADV_RANDOM, posix_fadvise};

use crate::measure::{heading, median, seconds, site};

const SAMPLES: u64 = 101;
const SPACING: u64 = 2 << 20;

pub fn run(kinds: &[&'static str]) {
    heading(&["", "cold 4 KiB read, ms", "new 4 KiB file with fsync, ms"]);
    for &kind in kinds {
        let site = site(kind);
        site.random_file("large", (SAMPLES * SPACING) as usize);
        site.sh("burnfs mount disc mnt --new $KIND; cp large mnt/; sync -f .");
        site.remount();
        let (file, mut page) = (File::open(site.path("mnt/large")).unwrap(), [0; 4096]);
        posix_fadvise(&file, 0, 0, POSIX_FADV_RANDOM).unwrap();
        let scattered = (0..SAMPLES).map(|sample| sample * 37 % SAMPLES * SPACING);
        let read = median(
            scattered.map(|offset| seconds(|| file.read_exact_at(&mut page, offset).unwrap())),
        );
        let write = median((0..SAMPLES).map(|sample| {
            seconds(|| {
                let mut file = File::create(site.path(format!("mnt/{sample}"))).unwrap();
                file.write_all(&page)
                    .and_then(|()| file.sync_all())
                    .unwrap();
            })
        }));
        println!("| {kind} | {:.2} | {:.2} |", read * 1e3, write * 1e3);
    }
}
