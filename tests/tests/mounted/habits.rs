//! Things that have tripped people on file systems like this one. Each is checked after a remount.

use std::collections::BTreeSet;
use std::fs;
use std::io::Write;

use burnfs_tests::tree::{self, Times::Exact, assert_same};
use burnfs_tests::{Site, on_both_forms, random_bytes};

on_both_forms!(
    a_command_straight_after_umount_waits_for_the_daemon,
    read_only_files_copy_into_a_read_only_folder,
    tar_writes_into_the_mount_and_reads_it_the_same_twice,
    processes_share_an_inherited_descriptor,
    an_uncommitted_tail_reads_through_a_second_descriptor,
    names_unlinked_while_listing_are_each_seen_once,
    awkward_names_stay_as_they_are,
    eight_writers_and_readers_keep_the_mount_busy,
    the_disc_file_may_lie_in_the_folder_mounted_over,
    the_disc_file_may_lie_in_the_folder_copied,
);

fn a_command_straight_after_umount_waits_for_the_daemon(site: &Site) {
    site.random_file("file", 200_000_000);
    site.mount();
    site.sh(
        "plain_umount() { if [ $EUID = 0 ]; then umount mnt; else fusermount3 -u mnt; fi; }
        cp file mnt/first; plain_umount && burnfs mount disc mnt
        cp file mnt/second; plain_umount && burnfs finalize disc
        burnfs mount disc mnt; cmp file mnt/first; cmp file mnt/second",
    );
}

fn read_only_files_copy_into_a_read_only_folder(site: &Site) {
    site.sh(
        "mkdir -p src/shut; seq 5000 > src/shut/file; chmod 444 src/shut/file; chmod 555 src/shut",
    );
    site.mount();
    site.sh("cp -a src mnt/");
    site.remount();
    assert_same(site, "src", "mnt/src", Exact);
    site.sh("chmod 755 src/shut");
}

fn tar_writes_into_the_mount_and_reads_it_the_same_twice(site: &Site) {
    tree::sample(site);
    site.mount();
    site.sh("tar --format=posix -czf mnt/src.tgz src; cp -a src mnt/; tar -C mnt -cf first.tar .");
    site.remount();
    site.sh("tar -C mnt -cf - . | cmp - first.tar; mkdir out; tar -C out -xpzf mnt/src.tgz");
    assert_same(site, "src", "out/src", Exact);
}

fn processes_share_an_inherited_descriptor(site: &Site) {
    site.mount();
    site.sh("{ seq 1000; (seq 1001 2000); seq 2001 3000 | cat; } > mnt/in-turn
        for n in 1 2 3 4; do (for line in $(seq 200); do echo $n-$line; done) & done >> mnt/at-once; wait");
    site.remount();
    site.sh("seq 3000 | cmp - mnt/in-turn");
    assert_eq!(site.sh("sort -u mnt/at-once | wc -l"), "800\n");
}

fn an_uncommitted_tail_reads_through_a_second_descriptor(site: &Site) {
    site.mount();
    let (data, mut length) = (random_bytes(1, 3_000_000), 0);
    let mut file = fs::File::create(site.path("mnt/log")).unwrap();
    for end in [10, 1900, 2048, 70_001, data.len()] {
        file.write_all(&data[length..end]).unwrap();
        length = end;
        site.sh("dd if=mnt/log of=seen iflag=direct bs=1M status=none");
        assert!(fs::read(site.path("seen")).unwrap() == data[..length]);
    }
    drop(file);
    site.remount();
    assert!(fs::read(site.path("mnt/log")).unwrap() == data);
}

fn names_unlinked_while_listing_are_each_seen_once(site: &Site) {
    site.mount();
    site.sh("mkdir mnt/folder; cd mnt/folder; seq 5000 | xargs touch");
    site.remount();
    let mut seen = BTreeSet::new();
    for entry in fs::read_dir(site.path("mnt/folder")).unwrap() {
        let path = entry.unwrap().path();
        fs::remove_file(&path).unwrap();
        assert!(seen.insert(path));
        if seen.len() % 1000 == 0 {
            site.sh("sync mnt");
        }
    }
    assert_eq!(seen.len(), 5000);
    site.remount();
    site.sh("rmdir mnt/folder");
}

fn awkward_names_stay_as_they_are(site: &Site) {
    site.sh("mkdir src");
    for (number, name) in tree::awkward_names().iter().enumerate() {
        fs::write(site.path("src").join(name), number.to_string()).unwrap();
    }
    site.mount();
    site.sh("cp -a src mnt/");
    site.says(1, "touch mnt/$(printf %0256d 0)", "too long");
    site.remount();
    assert_same(site, "src", "mnt/src", Exact);
}

fn eight_writers_and_readers_keep_the_mount_busy(site: &Site) {
    site.mount();
    let contents = |writer: u64| random_bytes(writer, 4_000_000);
    let path = |writer: u64| site.path(format!("mnt/{writer}"));
    let files: Vec<_> = (0..8)
        .map(|writer| fs::File::create(path(writer)).unwrap())
        .collect();
    std::thread::scope(|scope| {
        for (writer, mut file) in (0..).zip(&files) {
            scope.spawn(move || {
                for (number, chunk) in contents(writer).chunks(100_003).enumerate() {
                    file.write_all(chunk).unwrap();
                    if number % 16 == writer as usize {
                        file.sync_all().unwrap();
                    }
                }
            });
            scope.spawn(move || {
                let whole = contents(writer);
                (0..10).for_each(|_| assert!(whole.starts_with(&fs::read(path(writer)).unwrap())));
            });
        }
        site.says(1, "burnfs unmount mnt", "busy");
    });
    drop(files);
    site.remount();
    assert!((0..8).all(|writer| fs::read(path(writer)).unwrap() == contents(writer)));
}

fn the_disc_file_may_lie_in_the_folder_mounted_over(site: &Site) {
    site.sh(
        "burnfs mount mnt/disc mnt --new $KIND; seq 100000 > mnt/file; burnfs unmount mnt
        burnfs mount mnt/disc mnt; seq 100000 | cmp - mnt/file; burnfs unmount mnt",
    );
}

fn the_disc_file_may_lie_in_the_folder_copied(site: &Site) {
    site.sh(
        "mkdir src; seq 100000 > src/file; burnfs new src/disc --media $KIND --capacity 100M
        burnfs mount src/disc mnt; mkdir mnt/src; cp src/file mnt/src/",
    );
    // The disc would grow as it swallows itself, so the daemon stops that one file.
    let copy = site.run("cp -a src mnt/");
    let complaint = String::from_utf8_lossy(&copy.stderr);
    assert!(
        copy.status.success() || complaint.contains("File too large"),
        "{complaint}"
    );
    site.sh(
        "burnfs unmount mnt; burnfs verify src/disc; burnfs mount src/disc mnt
        cmp src/file mnt/src/file; burnfs unmount mnt",
    );
}
