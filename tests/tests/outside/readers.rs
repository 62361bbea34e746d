//! Exports, read by Linux's UDF driver and by 7-Zip.

use std::fs;

use burnfs_tests::{Site, on_every_medium, on_media, tree};

on_every_medium!(linux_lists_the_sectors_of_an_open_and_a_finalized_disc);
on_media!([dvd "dvd-r", bd "bd-r", cd "cd-r"] linux_sees_the_newest_of_three_sessions);
on_media!([dvd "dvd-r", hdsd "hdsd"] linux_lists_a_plain_export, seven_zip_extracts_a_plain_export);

/// Asserts that Linux, given no options, logs no error and lists the image as it does `src`.
#[track_caller]
fn linux_agrees(site: &Site, image: &str) {
    site.sh(&format!(
        "$SHARED/tools/kernel-udf-read --dir src > expected
        $SHARED/tools/kernel-udf-read {image} | diff expected -"
    ));
}

fn record(site: &Site) {
    site.mount();
    // Without the window rsync leaves a time alone if it has the right second.
    site.sh("rsync -aHS --modify-window=-1 --delete src/ mnt/; burnfs unmount mnt");
}

fn linux_lists_the_sectors_of_an_open_and_a_finalized_disc(site: &Site) {
    tree::sample(site);
    site.sh("mknod src/device c 240 70000; chown 1234:5678 src/deep/2047; setfattr -n user.a -v b src/sparse");
    record(site);
    site.sh("rm src/many/*3; mv src/deep/er src/moved; echo more >> src/deep/32768");
    record(site);
    // Enough rewritten pieces that the entry's extents need a continuation.
    site.mount();
    site.sh("for top in src mnt; do
            for n in $(seq 0 3 900); do
                dd if=src/deep/2048 of=$top/deep/3000001 bs=2048 seek=$n conv=notrunc status=none
            done
            touch -d 2020-01-01 $top/deep/3000001
        done; burnfs unmount mnt");
    site.sh("burnfs export disc open.udf --sectors");
    linux_agrees(site, "open.udf");
    site.sh("burnfs finalize disc; burnfs export disc closed.udf --sectors");
    linux_agrees(site, "closed.udf");
}

fn linux_sees_the_newest_of_three_sessions(site: &Site) {
    tree::sample(site);
    for session in 1..=3 {
        site.sh(&format!(
            "seq {session}0000 > src/session{session}; rm src/many/*{session}"
        ));
        record(site);
        site.sh("burnfs finalize disc --keep-open");
    }
    site.sh("burnfs export disc image --sectors");
    linux_agrees(site, "image");
}

fn linux_lists_a_plain_export(site: &Site) {
    tree::sample(site);
    record(site);
    site.sh("burnfs export disc image");
    linux_agrees(site, "image");
}

fn seven_zip_extracts_a_plain_export(site: &Site) {
    tree::plain_sample(site);
    record(site);
    site.sh("burnfs export disc image; LC_ALL=C.UTF-8 7zz x -oout image; diff -r src out");
}

#[test]
fn awkward_names_are_distinct_in_an_export() {
    let site = Site::new("dvd-r");
    site.mount();
    let names = tree::awkward_names();
    for (number, name) in names.iter().enumerate() {
        fs::write(site.path("mnt").join(name), number.to_string()).unwrap();
    }
    site.sh("burnfs unmount mnt; burnfs export disc image; $SHARED/tools/kernel-udf-read image > listed");
    for column in [1, 9] {
        let distinct = site.sh(&format!("cut -f{column} listed | sort -u | wc -l"));
        assert_eq!(distinct.trim(), (names.len() + 1).to_string());
    }
}
