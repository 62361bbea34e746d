//! Timing, and tables of the results.

use std::fs;
use std::process::Child;
use std::time::{Duration, Instant};

use burnfs_tests::Site;

pub const ROUNDS: usize = 5;

/// A site for commands that may take long.
pub fn site(kind: &'static str) -> Site {
    let mut site = Site::new(kind);
    site.patience = Duration::from_secs(3600);
    site
}

pub fn seconds(work: impl FnOnce()) -> f64 {
    let start = Instant::now();
    work();
    start.elapsed().as_secs_f64()
}

pub fn median(values: impl IntoIterator<Item = f64>) -> f64 {
    let mut values: Vec<_> = values.into_iter().collect();
    values.sort_by(f64::total_cmp);
    values[values.len() / 2]
}

/// What one job on a mount cost.
#[derive(Clone, Copy)]
pub struct Cost {
    pub seconds: f64,
    /// Of the daemon alone, in user and system mode.
    pub cpu_seconds: f64,
    pub resident_mb: f64,
}

/// Times `job`, the unmount, the daemon's end and a sync of the host: until all is durable.
pub fn until_durable(site: &Site, mut daemon: Child, job: impl FnOnce()) -> Cost {
    let process = format!("/proc/{}", daemon.id());
    let (mut resident_mb, mut cpu_seconds) = (0.0, 0.0);
    let seconds = seconds(|| {
        job();
        // The last commit counts towards the peak.
        fs::File::open(site.path("mnt"))
            .unwrap()
            .sync_all()
            .unwrap();
        let status = fs::read_to_string(format!("{process}/status")).unwrap();
        let peak = status
            .lines()
            .find_map(|line| line.strip_prefix("VmHWM:"))
            .unwrap();
        resident_mb = peak.trim_end_matches("kB").trim().parse::<f64>().unwrap() * 1024.0 / 1e6;
        site.sh("umount mnt 2>/dev/null || fusermount3 -u mnt");
        let before = children_cpu_seconds();
        assert!(daemon.wait().unwrap().success());
        cpu_seconds = children_cpu_seconds() - before;
        site.sh("sync -f .");
    });
    Cost {
        seconds,
        cpu_seconds,
        resident_mb,
    }
}

fn children_cpu_seconds() -> f64 {
    let usage =
        nix::sys::resource::getrusage(nix::sys::resource::UsageWho::RUSAGE_CHILDREN).unwrap();
    let times = [usage.user_time(), usage.system_time()];
    times
        .iter()
        .map(|time| time.tv_sec() as f64 + time.tv_usec() as f64 / 1e6)
        .sum()
}

/// Prints the head of a Markdown table.
pub fn heading(columns: &[&str]) {
    println!(
        "| {} |\n|{}",
        columns.join(" | "),
        "---|".repeat(columns.len())
    );
}
