//! The daemon joins a brisk caller on its core, and always comes back.

use std::fs::{self, Permissions};
use std::os::unix::fs::PermissionsExt;
use std::process::Child;
use std::time::{Duration, Instant};

use burnfs_tests::{Site, WITHOUT_SYS_NICE};

/// Each thread's policy and the cores that it may use.
fn schedules(daemon: &Child) -> Vec<(i32, String)> {
    let threads = fs::read_dir(format!("/proc/{}/task", daemon.id())).unwrap();
    let schedule = |thread: std::io::Result<fs::DirEntry>| {
        let read = |name| fs::read_to_string(thread.as_ref().ok()?.path().join(name)).ok();
        let (stat, status) = (read("stat")?, read("status")?);
        let cores = status.lines().find(|line| line.starts_with("Cpus_allowed"));
        Some((stat.split(' ').nth(40)?.parse().ok()?, cores?.to_owned()))
    };
    threads.filter_map(schedule).collect()
}

fn is_following(daemon: &Child) -> bool {
    let is_idle = |(policy, _): &(i32, String)| *policy == libc::SCHED_IDLE;
    schedules(daemon).iter().any(is_idle)
}

fn be_brisk(site: &Site) {
    let root = site.path("mnt");
    (0..500).for_each(|_| fs::set_permissions(&root, Permissions::from_mode(0o755)).unwrap());
}

#[track_caller]
fn until(site: &Site, mut is_done: impl FnMut() -> bool) {
    let start = Instant::now();
    while !is_done() {
        assert!(start.elapsed() < site.patience);
        std::thread::sleep(Duration::from_millis(1));
    }
}

#[test]
fn every_thread_is_as_it_was_once_the_caller_rests() {
    let site = Site::new("dvd-r");
    site.sh("nice -n -1 nice | grep -q -- - || { echo this test needs CAP_SYS_NICE; exit 1; }");
    let mut daemon = site.daemon(&[]);
    let usual = schedules(&daemon).remove(0);
    let has_other_cores = std::thread::available_parallelism().unwrap().get() > 1;
    until(&site, || {
        be_brisk(&site);
        is_following(&daemon) == has_other_cores
    });
    until(&site, || schedules(&daemon).iter().all(|now| *now == usual));
    site.unmount();
    assert!(daemon.wait().unwrap().success());
}

/// One that it started would inherit the idle policy, and keep it.
#[test]
fn the_request_thread_starts_no_other() {
    let site = Site::new("dvd-r");
    site.sh("burnfs new disc");
    let mut daemon = site.daemon(&[]);
    let threads = schedules(&daemon).len();
    site.sh("head -c 40M /dev/zero > mnt/file; sync mnt; cat mnt/file > /dev/null");
    assert!(schedules(&daemon).len() <= threads);
    site.unmount();
    assert!(daemon.wait().unwrap().success());
}

#[test]
fn a_daemon_that_could_not_come_back_does_not_go() {
    let site = Site::new("dvd-r");
    let mut daemon = site.daemon_under(WITHOUT_SYS_NICE, &[]);
    for _ in 0..20 {
        be_brisk(&site);
    }
    until(&site, || !is_following(&daemon));
    site.unmount();
    assert!(daemon.wait().unwrap().success());
}
