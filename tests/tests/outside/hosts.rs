//! Hosts that are full or read-only, and users who are not root.

use burnfs_tests::{Site, on_both_forms, on_every_medium};

on_every_medium!(a_full_host_is_reported_and_loses_nothing);
on_both_forms!(a_disc_on_a_read_only_host_still_reads);

fn a_full_host_is_reported_and_loses_nothing(site: &Site) {
    site.random_file("large", 80_000_000);
    site.sh(
        "mkdir host; mount -t tmpfs -o size=100M none host; burnfs mount host/disc mnt --new $KIND
        seq 100000 > mnt/first; sync mnt",
    );
    site.says(1, "cp large mnt/ && sync mnt/large", "No space left");
    site.says(1, "burnfs unmount mnt", "No space left");
    site.sh("cp host/disc then; burnfs extract then out; seq 100000 | cmp - out/first");

    site.sh("mount -o remount,size=800M host; cp large mnt/; burnfs unmount mnt
        burnfs verify host/disc; burnfs mount host/disc mnt; cmp large mnt/large; burnfs unmount mnt");
}

fn a_disc_on_a_read_only_host_still_reads(site: &Site) {
    site.sh(
        "mkdir host; mount -t tmpfs none host; burnfs mount host/disc mnt --new $KIND
        seq 100000 > mnt/file; burnfs unmount mnt; mount -o remount,ro host",
    );
    site.says(0, "burnfs mount host/disc mnt", "read-only");
    site.sh("seq 100000 | cmp - mnt/file; burnfs unmount mnt; burnfs verify host/disc");
    site.says(1, "burnfs finalize host/disc", "ead-only");
}

#[test]
fn the_host_can_be_unmounted_at_once() {
    Site::new("dvd-r").sh("mkdir host; for _ in $(seq 20); do for mode in rw ro; do
            mount -t tmpfs none host; burnfs new host/disc; burnfs mount host/disc mnt -o $mode
            burnfs unmount mnt; umount host
        done; done");
}

#[test]
fn unmount_says_when_a_bind_mount_keeps_the_disc() {
    let site = Site::new("dvd-r");
    site.mount();
    site.sh("mkdir bound; mount --bind mnt bound; echo text > mnt/file");
    site.says(1, "burnfs unmount mnt", "the disc is not free");
    assert_eq!(site.mounts(), [site.path("bound")]);
    let kept = site
        .sh("burnfs unmount bound; burnfs finalize disc; burnfs extract disc out; cat out/file");
    assert!(kept.ends_with("text\n"));
}

#[test]
fn a_user_owns_a_new_disc_and_hears_when_fuse_is_out_of_reach() {
    let site = Site::new("dvd-r");
    site.sh("cp $(command -v burnfs) .; chown -R nobody .; touch no-fuse; chown 0 no-fuse; chmod 600 no-fuse");
    let as_nobody = "setpriv --reuid nobody --regid nogroup --clear-groups ./burnfs";
    site.sh(&format!("{as_nobody} new disc"));
    // A private view of /dev/fuse, so that the test holds whatever the machine's mode for it is.
    let script = format!("mount --bind no-fuse /dev/fuse; {as_nobody} mount disc mnt");
    let said = site.says(1, site.privately(&script), "/dev/fuse");
    assert_eq!(said.lines().count(), 1);
    assert_eq!(site.sh("burnfs mount disc mnt; stat -c %U mnt"), "nobody\n");
}
