//! What a shell's user expects of any command.

use std::fs::File;

use burnfs_tests::{Site, on_both_forms, on_every_medium};
use nix::errno::Errno;
use nix::unistd::{Whence, lseek};

on_both_forms!(holes_can_be_sought);
on_every_medium!(the_plot_of_a_small_disc_is_filled_by_its_recording);

fn the_plot_of_a_small_disc_is_filled_by_its_recording(site: &Site) {
    site.sh("burnfs new disc --media $KIND; burnfs verify disc --plot plot.svg");
    let svg = site.sh("cat plot.svg");
    let width = |bar: &str| bar.split('"').nth(5).unwrap().parse::<f64>().unwrap();
    let bars = svg.lines().filter(|line| line.contains("fill=\"#0072b2"));
    // Two charts, each 520 pixels wide.
    assert!(bars.map(width).sum::<f64>() > 1000.0, "{svg}");
}

fn holes_can_be_sought(site: &Site) {
    site.random_file("data", 1 << 20);
    site.mount();
    site.sh("dd if=data of=mnt/file bs=1M seek=2; truncate -s 5M mnt/file");
    site.remount();
    let file = File::open(site.path("mnt/file")).unwrap();
    assert_eq!(lseek(&file, 0, Whence::SeekData), Ok(2 << 20));
    assert_eq!(lseek(&file, 2 << 20, Whence::SeekHole), Ok(3 << 20));
    assert_eq!(lseek(&file, 3 << 20, Whence::SeekData), Err(Errno::ENXIO));
}

#[test]
fn a_closed_pipe_ends_a_command_in_silence() {
    let site = Site::new("dvd-r");
    let script = "burnfs new disc; burnfs dump disc --from 0 --count 16 -o - | true";
    assert_eq!(site.exits(128 + libc::SIGPIPE, script).1, "");
    let script = "burnfs dump disc --from 0 -o - > /dev/full";
    site.says(1, script, "standard output: No space left");
}

#[test]
fn a_bad_setting_in_the_environment_is_wrong_usage() {
    let site = Site::new("dvd-r");
    let threads = ["many", "0", "-1", "1.5", "$'\\xff'"].map(|value| ("BURNFS_THREADS", value));
    for (name, value) in threads.into_iter().chain([("BURNFS_SIMD", "of")]) {
        for command in ["new disc", "mount disc mnt --new dvd-r"] {
            site.says(2, &format!("{name}={value} burnfs {command}"), name);
        }
    }
    site.sh("test ! -e disc; BURNFS_SIMD=of burnfs --help
        BURNFS_THREADS= BURNFS_SIMD= burnfs new disc
        for simd in OFF avx2 avx512 auto; do BURNFS_THREADS=3 BURNFS_SIMD=$simd burnfs verify disc; done");
}

#[test]
fn ctrl_c_leaves_no_half_output() {
    let site = Site::new("dvd-r");
    // With job control, a job in the background hears SIGINT. The pipe holds less than is written.
    let script = "set -m; mkdir out; mkfifo image
        burnfs burn - out/disc --media dvd-r < image &
        exec 3> image; head -c 8M /dev/zero >&3; kill -INT $!; wait $! || echo $?; ls -A out";
    assert_eq!(site.sh(script), "130\n");
}

#[test]
fn every_command_has_examples_a_man_page_and_completions() {
    let site = Site::new("dvd-r");
    let help = site.sh("burnfs manual man; burnfs --help");
    let listed = help.split("\n\n").find(|part| part.starts_with("Commands"));
    let lines = listed.unwrap().lines().skip(1);
    let commands = Vec::from_iter(lines.filter_map(|line| line.get(2..)?.split(' ').next()));
    assert!(commands.contains(&"signal"));
    for command in commands.iter().filter(|name| !["", "help"].contains(name)) {
        site.sh(&format!(
            "burnfs {command} --help | grep ^Example; grep EXAMPLE man/man1/burnfs-{command}.1"
        ));
    }
    let offered = site.sh("source <(burnfs completions bash); set +u
        COMP_WORDS=(burnfs new disc --media hd); COMP_CWORD=4
        _burnfs burnfs hd --media; echo ${COMPREPLY[@]}");
    assert_eq!(offered, "hdsd\n");
}
