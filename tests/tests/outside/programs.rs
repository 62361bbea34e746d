//! Programs that people run on a mount. Each is checked after a remount.

use burnfs_tests::tree::{self, Times::Exact, assert_same};
use burnfs_tests::{Site, on_both_forms, on_every_medium};

on_every_medium!(rsync_over_several_mounts_leaves_nothing_to_do);
on_both_forms!(
    rsync_in_each_of_its_ways,
    an_acl_leaves_the_mode_right,
    git_and_sqlite,
    xattrs_and_fallocate
);

fn rsync_over_several_mounts_leaves_nothing_to_do(site: &Site) {
    tree::sample(site);
    for change in [
        "cp -a /usr/include/linux src/",
        "rm -r src/many; mv src/linux src/deep/",
        "echo more >> src/hard",
    ] {
        site.mount();
        site.sh(&format!(
            "{change}; rsync -aH --delete src mnt/; burnfs unmount mnt"
        ));
    }
    site.mount();
    assert_eq!(site.sh("rsync -aHni --checksum --delete src mnt/"), "");
}

fn rsync_in_each_of_its_ways(site: &Site) {
    tree::sample(site);
    site.sh("setfattr -n user.colour -v green src/sparse");
    site.mount();
    site.sh("rsync -aH src mnt/");
    for (seek, options) in (1..).zip(["-aH", "-aH --inplace --no-whole-file", "-aAXHS"]) {
        site.sh(&format!(
            "dd if=src/deep/2049 of=src/deep/3000001 bs=100001 seek={seek} conv=notrunc status=none
            touch -d 202{seek}-01-01 src/deep/3000001; rsync {options} src mnt/"
        ));
        site.remount();
        assert_eq!(
            site.sh("rsync -aHni --checksum --delete src mnt/"),
            "",
            "{options}"
        );
    }
    site.sh(
        "cat src/deep/2049 >> src/deep/3000001; rsync -aH --append src mnt/
        echo changed > src/deep/1500; rsync -a --link-dest=../src src/ mnt/next/",
    );
    site.remount();
    site.sh(
        "cmp src/deep/3000001 mnt/src/deep/3000001; cmp src/deep/1500 mnt/next/deep/1500
        [ mnt/src/sparse -ef mnt/next/sparse ]; [ ! mnt/src/deep/1500 -ef mnt/next/deep/1500 ]",
    );
    assert_eq!(
        site.sh("getfattr --only-values -n user.colour mnt/src/sparse"),
        "green"
    );
}

fn an_acl_leaves_the_mode_right(site: &Site) {
    site.mount();
    site.sh("mkdir src; echo text > src/file; chmod 640 src/file; setfacl -m u:nobody:rw src/file");
    // cp fails for the ACL that it could not keep, and copies all the rest.
    site.run("cp -a src mnt/");
    site.remount();
    assert_same(site, "src", "mnt/src", Exact);
}

fn git_and_sqlite(site: &Site) {
    tree::plain_sample(site);
    site.mount();
    site.sh("git init -q src; git -C src add .; git -C src -c user.name=test -c user.email= commit -qm first
        git clone -q --no-local src mnt/clone; git -C mnt/clone gc -q
        for mode in delete wal; do
            { echo \"pragma journal_mode=$mode; create table t(n, b);\"
              for n in $(seq 50); do echo \"insert into t values($n, randomblob(9000));\"; done
              echo 'delete from t where n % 2; vacuum;'; } | sqlite3 mnt/$mode.db
        done");
    site.remount();
    assert_eq!(
        site.sh("git -C mnt/clone fsck --full; git -C mnt/clone status --short"),
        ""
    );
    let checks = site.sh(
        "for db in mnt/*.db; do sqlite3 $db 'pragma integrity_check; select sum(n) from t'; done",
    );
    assert_eq!(checks, "ok\n650\nok\n650\n");
}

fn xattrs_and_fallocate(site: &Site) {
    site.mount();
    site.sh("cd mnt; mkdir folder; fallocate --posix -l 100000 file
        setfattr -n user.small -v 1 file folder; setfattr -n user.gone -v 1 file
        setfattr -n user.large -v $(printf %060000d 7) file; setfattr -x user.gone file");
    site.remount();
    let listed = site.sh("stat -c %s mnt/file; getfattr mnt/file mnt/folder | grep user | sort");
    assert_eq!(listed, "100000\nuser.large\nuser.small\nuser.small\n");
    assert_eq!(
        site.sh("getfattr --only-values -n user.large mnt/file"),
        format!("{:060000}", 7)
    );
}
