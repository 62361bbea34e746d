//! mount(8), fstab and the system log, each in a private mount namespace.

use std::os::unix::net::UnixDatagram;

use burnfs_tests::Site;

fn privately(site: &Site, script: &str) -> String {
    site.sh(site.privately(script))
}

#[test]
fn mount_and_fstab_take_either_type() {
    let site = Site::new("dvd-r");
    let shown = privately(
        &site,
        r#"burnfs new 'my disc'; mkdir sbin
        for type in burnfs fuse.burnfs; do ln -s "$(command -v burnfs)" sbin/mount.$type; done
        mount -t overlay none /sbin/ -o lowerdir=sbin:/sbin/
        mount -t burnfs 'my disc' mnt -o allow_other,uid=nobody,noatime
        touch mnt/file; stat -c %U mnt/file; umount mnt
        echo "$PWD/my\\040disc $PWD/mnt fuse.burnfs ro,nofail 0 0" > fstab
        mount --all --fstab fstab; test ! -w mnt/file; stat -c %U mnt/file
        findmnt -no FSTYPE,SOURCE mnt"#,
    );
    let disc = site.path("my disc");
    let expected = format!("nobody\nroot\nfuse.burnfs {}\n", disc.display());
    assert_eq!(shown, expected);
}

#[test]
fn a_background_daemon_writes_to_the_system_log() {
    let site = Site::new("dvd-r");
    site.sh("mkdir dev; burnfs new disc --capacity 8M");
    let log = UnixDatagram::bind(site.path("dev/log")).unwrap();
    privately(
        &site,
        "for node in fuse null zero; do touch dev/$node; mount --bind /dev/$node dev/$node; done
        mount --rbind dev /dev; burnfs mount disc mnt
        head -c 9M /dev/zero > mnt/file || burnfs unmount mnt",
    );
    log.set_nonblocking(true).unwrap();
    let mut line = [0; 1024];
    let length = log.recv(&mut line).unwrap();
    let line = String::from_utf8_lossy(&line[..length]);
    let disc = site.path("disc").display().to_string();
    assert!(line.contains("burnfs[") && line.contains(&disc), "{line}");
}
