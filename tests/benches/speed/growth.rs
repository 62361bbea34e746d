//! Ten times the files, names or bytes should cost ten times the time, and little more memory.

use std::fs::{self, File};
use std::io::Write;

use burnfs_tests::{Site, random_bytes};

use crate::measure::{heading, median, seconds, site, until_durable};

const ROUNDS: usize = 3;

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

/// One job on a new disc, and reading it all back.
struct Run {
    microseconds_each: f64,
    writing_mb: f64,
    reading_mb: f64,
    mounting_seconds: f64,
}

impl Run {
    fn of(kind: &'static str, job: Job, count: u64) -> Self {
        let site = site(kind);
        site.sh("sync -f .");
        let writing = until_durable(&site, site.daemon(&[]), || job(&site, count));
        let mounting_seconds = seconds(|| site.mount());
        site.unmount();
        let read = || drop(site.sh("find mnt -type f -size +0 -exec cat {} + > /dev/null"));
        Self {
            microseconds_each: writing.seconds * 1e6 / count as f64,
            writing_mb: writing.resident_mb,
            reading_mb: until_durable(&site, site.daemon(&[]), read).resident_mb,
            mounting_seconds,
        }
    }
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
        "reading it, MB",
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
            let rounds =
                [(); ROUNDS].map(|()| [small, large].map(|count| Run::of(kind, job, count)));
            let [few, many] =
                [0, 1].map(|size| median(rounds.iter().map(|runs| runs[size].microseconds_each)));
            let most = |of: fn(&Run) -> f64| rounds.iter().flatten().map(of).fold(0.0, f64::max);
            let (writing, reading) = (most(|run| run.writing_mb), most(|run| run.reading_mb));
            let mounting = most(|run| run.mounting_seconds);
            println!(
                "| {kind} | {name} | {small} | {few:.0} | {large} | {many:.0} | {:.2} | {writing:.0} | {reading:.0} | {mounting:.2} |",
                many / few
            );
        }
    }
}
