//! The usual file-system test suites.

use burnfs_tests::{Site, on_both_forms};

on_both_forms!(pjdfstest, fsx_fio_and_stress_ng);

const PJDFSTEST: &str = r#"
[features]
utimensat = {}
utime_now = {}
rename_ctime = {}
[settings]
naptime = 0.02
allow_remount = false
[dummy_auth]
entries = [["nobody", "nogroup"], ["daemon", "daemon"]]
"#;

fn pjdfstest(site: &Site) {
    std::fs::write(site.path("pjd.toml"), PJDFSTEST).unwrap();
    let report = site.sh("burnfs mount disc mnt --new $KIND -o allow_other,dev,suid
        pjdfstest -c pjd.toml -p $PWD/mnt; burnfs unmount mnt; burnfs verify disc");
    assert!(
        report.contains(" 0 failed") && report.contains(" 377 passed"),
        "{report}"
    );
}

fn fsx_fio_and_stress_ng(site: &Site) {
    site.mount();
    site.sh(r"printf '[weights]\nclose_open = 1\nfsync = 1\n' > fsx.toml
        fsx -f fsx.toml -N 10000 -S 1 -P . mnt/fsx.dat");
    site.sh(
        r"fio --name=v --directory=mnt --size=32m --rw=randwrite --bsrange=2k-128k --verify=crc32c \
            --fallocate=none --end_fsync=1 --verify_state_save=0",
    );
    site.sh("stress-ng --temp-path mnt --dentry 1 --dir 1 --rename 1 --hdd 1 --hdd-bytes 16m --verify -t 5
        sha256sum mnt/* > sums");
    site.remount();
    site.sh("sha256sum -c sums; burnfs unmount mnt; burnfs verify disc");
}
