//! Ten times the files, names or bytes should cost ten times the time, and little more memory.

use std::fs::{self, File};
use std::io::Write;

use burnfs_tests::{Site, random_bytes};

use crate::measure::{heading, seconds, site, until_durable};

type Job = fn(&Site, u64);

fn files(site: &Site, count: u64) {
    for file in 0..count {
        if file % 1000 == 0 {
            fs::create_dir(site.path(format!("mnt/{}", file / 1000))).unwrap();
        }
        File::create(site.path(format!("mnt/{}/{file}", file / 1000))).unwrap();
    }
}

fn names(site: &Site, count: u64) {
    for name in 0..count {
        File::create(site.path(format!("mnt/name-{name}"))).unwrap();
    }
}

fn megabytes(site: &Site, count: u64) {
    let (mut file, bytes) = (
        File::create(site.path("mnt/large")).unwrap(),
        random_bytes(1, 1_000_000),
    );
    (0..count).for_each(|_| file.write_all(&bytes).unwrap());
}

pub fn run(kinds: &[&'static str]) {
    heading(&[
        "",
        "job",
        "small",
        "µs each",
        "large",
        "µs each",
        "growth",
        "peak MB",
        "mounting it, s",
    ]);
    for &kind in kinds {
        // DVD-R and CD-R cannot hold the largest jobs, so they are filled.
        let (most_files, most_megabytes) = match kind {
            "dvd-r" => (1_000_000, 4600),
            "cd-r" => (300_000, 700),
            _ => (1_000_000, 10_000),
        };
        let jobs: [(&str, Job, u64); 3] = [
            ("files", files, most_files),
            ("names in a folder", names, 100_000),
            ("MB", megabytes, most_megabytes),
        ];
        for (name, job, large) in jobs {
            let small = large / 10;
            let [(few, ..), (many, peak, mounting)] = [small, large].map(|count| {
                let site = site(kind);
                let cost = until_durable(&site, site.daemon(&[]), || job(&site, count));
                let mounting = seconds(|| site.mount());
                site.unmount();
                (
                    cost.seconds * 1e6 / count as f64,
                    cost.resident_mb,
                    mounting,
                )
            });
            println!(
                "| {kind} | {name} | {small} | {few:.0} | {large} | {many:.0} | {:.2} | {peak:.0} | {mounting:.2} |",
                many / few
            );
        }
    }
}
