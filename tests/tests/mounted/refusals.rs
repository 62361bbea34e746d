//! Bad input gets one clear line, and nothing is lost.

use burnfs_tests::Site;

#[track_caller]
fn refuses(site: &Site, script: &str, words: &str) {
    let message = site.says(1, script, words);
    assert_eq!(message.lines().count(), 1, "{message}");
}

#[test]
fn a_bad_disc_file_is_named_by_every_command() {
    let site = Site::new("dvd-r");
    site.random_file("foreign", 100_000);
    site.sh(r"burnfs new disc; head -c 10000 disc > truncated; : > empty; mkfifo pipe; cp disc newer
        for at in 16 16400; do printf '\2' | dd of=newer bs=1 seek=$at conv=notrunc status=none; done");
    let causes = [
        ("missing", "missing"),
        ("foreign", "not a burnfs disc"),
        ("empty", "not a burnfs disc"),
        ("pipe", "not a burnfs disc"),
        ("truncated", "cut short"),
        ("newer", "upgrade"),
    ];
    let commands = [
        "mount @ mnt",
        "info @",
        "finalize @",
        "verify @",
        "history @",
        "extract @ out",
        "export @ out",
        "rescue @ out",
        "dump @ --from 0 --count 1 -o out",
        "damage @ -o out --noise 0.1",
    ];
    for (file, cause) in causes {
        for command in commands {
            refuses(
                &site,
                &format!("burnfs {}", command.replace('@', file)),
                cause,
            );
            assert!(
                !site.path("out").exists(),
                "{command} on {file} left an output"
            );
        }
    }
}

#[test]
fn a_busy_disc_names_its_holder_and_can_still_be_read() {
    let site = Site::new("dvd-r");
    site.mount();
    site.sh("mkdir other; echo text > mnt/file; sync mnt/file");
    for script in ["burnfs mount disc other", "burnfs finalize disc"] {
        refuses(&site, script, site.path("mnt").to_str().unwrap());
    }
    assert_eq!(site.sh("burnfs extract disc out; cat out/file"), "text\n");
    assert_eq!(site.json(0, "burnfs info mnt --json")["media"], "dvd-r");
    let source = site.sh("findmnt -no SOURCE,FSTYPE mnt");
    assert_eq!(
        source,
        format!("{} fuse.burnfs\n", site.path("disc").display())
    );
    assert!(site.sh("findmnt -no OPTIONS mnt").contains("nosuid,nodev"));
}

#[test]
fn a_bad_mount_point_is_named() {
    let site = Site::new("dvd-r");
    site.sh("burnfs new disc; touch file");
    refuses(&site, "burnfs mount disc nowhere", "nowhere");
    refuses(&site, "burnfs mount disc file", "file");
    refuses(&site, "burnfs unmount mnt", "mnt");
}

#[test]
fn no_output_is_replaced_without_force() {
    let site = Site::new("dvd-r");
    site.sh("burnfs new disc; echo precious > out");
    refuses(&site, "burnfs new out", "out");
    for command in [
        "export disc out",
        "rescue disc out",
        "dump disc --from 0 --count 1 -o out",
    ] {
        refuses(&site, &format!("burnfs {command}"), "--force");
    }
    assert_eq!(site.sh("cat out"), "precious\n");
    site.exits(1, "burnfs export disc disc --force");
    site.sh("burnfs export disc out --force; burnfs info disc");
}

#[test]
fn wrong_usage_exits_with_2() {
    let site = Site::new("dvd-r");
    for arguments in [
        "frobnicate",
        "new",
        "new disc --media floppy",
        "new disc --capacity lots",
    ] {
        site.exits(2, &format!("burnfs {arguments}"));
    }
    assert!(!site.path("disc").exists());
}
