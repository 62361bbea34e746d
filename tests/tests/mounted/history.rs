//! Nothing is ever gone.

use burnfs_tests::{Site, on_every_medium};

on_every_medium!(
    every_commit_can_be_seen,
    a_file_cut_short_opens_at_its_last_whole_commit
);

fn commits(site: &Site, script: &str) -> Vec<u64> {
    let history = site.json(0, script);
    history
        .as_array()
        .unwrap()
        .iter()
        .map(|commit| commit["commit"].as_u64().unwrap())
        .collect()
}

fn every_commit_can_be_seen(site: &Site) {
    let mut daemon = site.daemon(&["--commit-interval", "3600"]);
    site.sh(
        "seq 1000 > mnt/file; sync mnt; seq 2000 > mnt/file; sync mnt
        echo > mnt/other; sync mnt; head -c 30M /dev/zero > mnt/torn",
    );
    daemon.kill().and_then(|()| daemon.wait()).unwrap();
    site.sh("burnfs mount disc mnt; rm mnt/file; sync mnt; mkdir then");

    let check = || {
        assert_eq!(commits(site, "burnfs history disc --json"), [1, 2, 3, 4, 5]);
        assert_eq!(commits(site, "burnfs history disc file --json"), [2, 3, 5]);
        site.sh("burnfs mount disc then --at 2; seq 1000 | cmp - then/file");
        site.says(1, "touch then/file", "Read-only");
        site.sh("burnfs unmount then");
        let time = site.json(0, "burnfs history disc --json")[2]["time"].clone();
        site.sh(&format!(
            "burnfs extract disc out --at {time}; seq 2000 | cmp - out/file"
        ));
        assert_eq!(site.sh("ls out; rm -r out"), "file\n");
        assert_eq!(
            site.sh("burnfs extract disc out --at '2999-12-01 14:30'; ls out; rm -r out"),
            "other\n"
        );
    };
    check();
    site.sh("burnfs unmount mnt; burnfs finalize disc");
    check();
    site.sh(
        "burnfs export disc old.udf --at 2; burnfs burn old.udf old; burnfs extract old out
        seq 1000 | cmp - out/file",
    );
    site.exits(1, "burnfs extract disc none --at 99");
    site.exits(1, "burnfs extract disc none --at 2001-01-01");
}

fn a_file_cut_short_opens_at_its_last_whole_commit(site: &Site) {
    site.random_file("large", 40_000_000);
    site.sh(
        "burnfs mount disc mnt --new $KIND; seq 100000 > mnt/first; burnfs unmount mnt
        length=$(stat -c %s disc)
        burnfs mount disc mnt --commit-interval 3600; cp large mnt/; burnfs unmount mnt
        truncate -s $((length + 20000001)) disc",
    );
    site.says(0, "burnfs mount disc mnt", "cut short");
    assert_eq!(site.sh("seq 100000 | cmp - mnt/first; ls mnt"), "first\n");
    site.says(1, "touch mnt/more", "Read-only");
}
