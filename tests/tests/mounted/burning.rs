//! Whole images, and discs with several sessions.

use burnfs_tests::tree::{self, Times, assert_same};
use burnfs_tests::{Site, on_every_medium, on_media};

on_every_medium!(
    any_image_comes_back_byte_for_byte,
    a_burned_export_mounts_read_only
);
on_media!([dvd "dvd-r", bd "bd-r", cd "cd-r"] a_later_mount_appends_a_session);

fn any_image_comes_back_byte_for_byte(site: &Site) {
    for (sectors, source) in [(1, "image"), (1237, "- < image")] {
        site.random_file("image", sectors * 2048);
        site.sh(&format!(
            "rm -f disc back; burnfs burn {source} disc --media $KIND
            burnfs export disc back --sectors; cmp image back"
        ));
    }
    assert_eq!(
        site.json(0, "burnfs info disc --json")["state"],
        "finalized"
    );
    site.says(1, "burnfs mount disc mnt", "--sectors");
    site.sh("burnfs verify disc");
}

fn a_burned_export_mounts_read_only(site: &Site) {
    tree::sample(site);
    site.sh(
        "burnfs mount first mnt --new bd-r; cp -a src mnt/; burnfs unmount mnt
        burnfs export first image; burnfs burn image disc --media $KIND; burnfs mount disc mnt",
    );
    assert_same(site, "src", "mnt/src", Times::Exact);
    site.says(1, "touch mnt/more", "Read-only");
}

fn a_later_mount_appends_a_session(site: &Site) {
    site.sh("for n in 1 2 3; do
            burnfs mount disc mnt --new $KIND; seq ${n}0000 > mnt/$n; burnfs unmount mnt
            burnfs finalize disc --keep-open
        done");
    assert_eq!(site.json(0, "burnfs info disc --json")["state"], "open");
    site.sh(
        "burnfs finalize disc; burnfs verify disc; burnfs mount disc mnt
        for n in 1 2 3; do seq ${n}0000 | cmp - mnt/$n; done",
    );
}

#[test]
fn hdsd_says_that_it_has_no_sessions() {
    let site = Site::new("hdsd");
    site.says(
        1,
        "burnfs new disc --media hdsd; burnfs finalize disc --keep-open",
        "session",
    );
    assert_eq!(site.info("commits"), 1);
}

#[test]
fn an_image_gets_the_smallest_disc_or_a_refusal_with_the_sizes() {
    let site = Site::new("cd-r");
    site.sh("truncate -s 1M small; truncate -s 1000001 odd; truncate -s 1G large; burnfs burn small disc");
    assert_eq!(site.json(0, "burnfs info disc --json")["media"], "cd-r");
    site.says(1, "burnfs burn odd other", "2,048");
    site.says(1, "cat odd | burnfs burn - other --media cd-r", "2,048");
    site.says(1, "burnfs burn large other --media cd-r", "736");
    assert!(!site.path("other").exists());
}
