//! Real signals to a real daemon.

use std::fs::{self, File};
use std::io::Write;
use std::process::Child;
use std::time::Duration;

use burnfs_tests::{Site, on_both_forms, on_every_medium, random_bytes};
use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;

on_every_medium!(
    a_killed_daemon_loses_nothing_that_was_synced,
    a_killed_finalize_can_be_run_again
);
on_both_forms!(
    sigterm_and_sigint_commit,
    a_change_is_committed_without_being_asked
);

fn signal(daemon: &mut Child, signal: Signal) -> std::process::ExitStatus {
    kill(Pid::from_raw(daemon.id() as i32), signal).unwrap();
    daemon.wait().unwrap()
}

fn contents(number: u64) -> Vec<u8> {
    random_bytes(number, [100, 5000, 3_000_000, 70_000][number as usize % 4])
}

fn a_killed_daemon_loses_nothing_that_was_synced(site: &Site) {
    let path = |number: u64| site.path(format!("mnt/{number}"));
    let mut synced = Vec::new();
    for round in 0..5 {
        let mut daemon = site.daemon(&[]);
        let (sender, numbers) = std::sync::mpsc::channel();
        std::thread::scope(|scope| {
            scope.spawn(move || -> std::io::Result<()> {
                for number in round * 1000..round * 1000 + 60 {
                    let mut file = File::create(path(number))?;
                    file.write_all(&contents(number))?;
                    file.sync_all()?;
                    sender.send(number).unwrap();
                }
                Ok(())
            });
            synced.extend(numbers.iter().take(2 + round as usize));
            std::thread::sleep(Duration::from_micros(900 * round));
            signal(&mut daemon, Signal::SIGKILL);
        });
        synced.extend(numbers);
    }
    site.unmount();
    assert_eq!(site.sh("ls mnt"), "", "written beside the mount");
    site.mount();
    assert!(synced.len() >= 20);
    assert!(
        synced
            .iter()
            .all(|&number| fs::read(path(number)).unwrap() == contents(number))
    );
    for name in site.sh("ls mnt").lines() {
        let number = name.parse().unwrap();
        assert!(contents(number).starts_with(&fs::read(path(number)).unwrap()));
    }
    site.sh("burnfs unmount mnt; burnfs verify disc; burnfs finalize disc; burnfs verify disc");
}

fn a_killed_finalize_can_be_run_again(site: &Site) {
    site.mount();
    site.sh("seq 100000 > mnt/file; burnfs unmount mnt");
    site.sh(r#"for pause in 0.02 0.05 0.1 0.2; do
            burnfs finalize disc & sleep $pause; kill -9 $! || true; wait $! || true
            burnfs extract disc out; seq 100000 | cmp - out/file; rm -r out
        done
        burnfs finalize disc; burnfs verify disc"#);
    assert_eq!(
        site.json(0, "burnfs info disc --json")["state"],
        "finalized"
    );
}

fn sigterm_and_sigint_commit(site: &Site) {
    for ending in [Signal::SIGTERM, Signal::SIGINT] {
        let mut daemon = site.daemon(&["--commit-interval", "3600"]);
        site.sh(&format!("seq 100000 > mnt/{ending}"));
        assert!(signal(&mut daemon, ending).success());
        assert!(site.mounts().is_empty());
    }
    site.sh("burnfs extract disc out; seq 100000 | cmp - out/SIGTERM; cmp out/SIGTERM out/SIGINT");
}

fn a_change_is_committed_without_being_asked(site: &Site) {
    let mut daemon = site.daemon(&["--commit-interval", "1"]);
    site.sh("echo text > mnt/file");
    site.sh("until burnfs extract disc seen && test -s seen/file; do rm -rf seen; sleep 0.1; done");
    signal(&mut daemon, Signal::SIGKILL);
    site.unmount();
    assert!(site.mounts().is_empty());
    assert_eq!(site.sh("burnfs extract disc out; cat out/file"), "text\n");
}
