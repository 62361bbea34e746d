//! burnfs and gocryptfs in turn, on the same three jobs.

use std::fs;
use std::process::{Child, Command};

use burnfs_tests::{Site, WITHOUT_SYS_NICE};

use crate::measure::{Cost, ROUNDS, heading, median, seconds, site, until_durable};

const BYTES: usize = 512 << 20;
const MEGABYTES: f64 = BYTES as f64 / 1e6;
const FILES: usize = 10_000;

/// Variables or a command to start the daemon with.
type Prefix = &'static [&'static str];

#[derive(Clone, Copy)]
enum Subject {
    Gocryptfs,
    Burnfs(&'static str, Prefix),
}

/// Channel bytes for each user byte, and a real drive's top speed in MB/s.
fn medium(kind: &str) -> (f64, u32) {
    match kind {
        "dvd-r" => (77_376.0 / 32_768.0, 22),
        "bd-r" => (120_267.0 / 65_536.0, 72),
        "hdsd" => (288_800.0 * 208.0 / (96_702.0 * 188.0), 90),
        _ => (7_203.0 / 2_048.0, 8),
    }
}

impl Subject {
    fn format(self, site: &Site) {
        site.sh(&match self {
            Self::Gocryptfs => "rm -rf disc; mkdir disc; gocryptfs -q -init -scryptn 10 -passfile key disc; sync -f .".into(),
            Self::Burnfs(kind, _) => format!("rm -rf disc; burnfs new disc --media {kind}; sync -f ."),
        });
    }

    /// In a session of its own, as a daemon in the background is: the scheduler tells them apart.
    fn mount(self, site: &Site) -> Child {
        match self {
            Self::Gocryptfs => site.serve(Command::new("setsid").args([
                "gocryptfs",
                "-q",
                "-fg",
                "-passfile",
                "key",
                "disc",
                "mnt",
            ])),
            Self::Burnfs(_, prefix) => site.daemon_under(&[prefix, &["setsid"]].concat(), &[]),
        }
    }

    fn run(self, site: &Site, script: &str) -> Cost {
        until_durable(site, self.mount(site), || drop(site.sh(script)))
    }

    /// Writing, reading and rsync, and the floor just before the writing. The first round also checks what comes back.
    fn round(self, site: &Site, check: bool) -> ([Cost; 3], f64) {
        let floor = self.floor(site);
        self.format(site);
        let write = self.run(site, "cp large mnt/");
        site.sh("find disc -type f -exec dd if={} iflag=nocache count=0 status=none ';'");
        let read = self.run(site, "cat mnt/large > /dev/null");
        if check {
            self.run(site, "cmp large mnt/large");
        }
        self.format(site);
        ([write, read, self.run(site, "rsync -a small mnt/")], floor)
    }

    /// Seconds for plain direct writing of as many bytes as the channel takes.
    fn floor(self, site: &Site) -> f64 {
        let Self::Burnfs(kind, _) = self else {
            return f64::NAN;
        };
        let blocks = (BYTES as f64 * medium(kind).0 / f64::from(4 << 20)).round();
        site.sh("rm -rf disc; sync -f .");
        seconds(|| {
            drop(site.sh(&format!(
                "dd if=/dev/zero of=disc bs=4M count={blocks} oflag=direct conv=fsync"
            )))
        })
    }
}

fn prepare() -> Site {
    let site = site("dvd-r");
    site.random_file("large", BYTES);
    for file in 0..FILES {
        fs::create_dir_all(site.path(format!("small/{}", file / 100))).unwrap();
        site.random_file(
            &format!("small/{}/{file}", file / 100),
            1 + file * 7919 % 8192,
        );
    }
    site.sh("echo benchmark > key; sync -f .");
    site
}

fn table(subjects: &[(String, Subject)], rounds: usize) {
    let site = prepare();
    let mut results = vec![Vec::new(); subjects.len()];
    for round in 0..rounds {
        for ((_, subject), results) in subjects.iter().zip(&mut results) {
            results.push(subject.round(&site, round == 0));
        }
    }
    heading(&[
        "",
        "write MB/s",
        "ratio",
        "CPU s",
        "floor MB/s",
        "share",
        "read MB/s",
        "ratio",
        "CPU s",
        "rsync files/s",
        "ratio",
        "CPU s",
        "peak MB",
        "drive MB/s",
    ]);
    let of = |index: usize, job: usize, measure: fn(Cost) -> f64| {
        median(results[index].iter().map(|(costs, _)| measure(costs[job])))
    };
    for (index, (name, subject)) in subjects.iter().enumerate() {
        let [write, read, rsync] =
            [(0, MEGABYTES), (1, MEGABYTES), (2, FILES as f64)].map(|(job, amount)| {
                let [own, peer] = [index, 0].map(|index| of(index, job, |cost| cost.seconds));
                format!(
                    "{:.0} | {:.2} | {:.2}",
                    amount / own,
                    peer / own,
                    of(index, job, |cost| cost.cpu_seconds)
                )
            });
        let peak = results[index]
            .iter()
            .flat_map(|(costs, _)| costs)
            .fold(0.0, |peak, cost| cost.resident_mb.max(peak));
        let (floor, drive) = match subject {
            Subject::Gocryptfs => ("|".into(), String::new()),
            Subject::Burnfs(kind, _) => {
                let floor = median(results[index].iter().map(|(_, floor)| *floor));
                let shares = results[index].iter();
                let share = median(shares.map(|([write, ..], floor)| floor / write.seconds));
                (
                    format!("{:.0} | {share:.2}", MEGABYTES / floor),
                    medium(kind).1.to_string(),
                )
            }
        };
        println!("| {name} | {write} | {floor} | {read} | {rsync} | {peak:.0} | {drive} |");
    }
}

fn subjects(kinds: &[&'static str], variants: &[(&str, Prefix)]) -> Vec<(String, Subject)> {
    let ours = kinds.iter().flat_map(|&kind| {
        variants
            .iter()
            .map(move |&(name, prefix)| (format!("{kind}{name}"), Subject::Burnfs(kind, prefix)))
    });
    [("gocryptfs".into(), Subject::Gocryptfs)]
        .into_iter()
        .chain(ours)
        .collect()
}

pub fn compare(kinds: &[&'static str]) {
    let mut subjects = subjects(kinds, &[("", &[])]);
    if nix::unistd::geteuid().is_root() {
        let name = format!("{}, no `CAP_SYS_NICE`", kinds[0]);
        subjects.push((name, Subject::Burnfs(kinds[0], WITHOUT_SYS_NICE)));
    }
    table(&subjects, ROUNDS);
}

/// One round only, for the plain kernels take long.
pub fn compare_kernels(kinds: &[&'static str]) {
    let variants: [(&str, Prefix); 3] = [
        (", AVX2", &["BURNFS_SIMD=avx2"]),
        (", plain", &["BURNFS_SIMD=off"]),
        (", one worker", &["BURNFS_THREADS=1"]),
    ];
    table(&subjects(kinds, &variants), 1);
}
