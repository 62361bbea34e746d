//! The main job: mount, copy, change, finalize.

use std::fs;
use std::os::unix::fs::{FileExt, MetadataExt};

use burnfs_tests::tree::{self, Times::Exact, assert_same};
use burnfs_tests::{Site, on_both_forms, on_every_medium, on_media};

on_every_medium!(
    a_tree_survives_mounts_edits_and_finalizing,
    reading_records_nothing,
    dumped_channel_bits_decode_in_either_polarity,
    zeroing_4_kib_anywhere_loses_nothing,
);
on_both_forms!(
    a_sparse_file_over_4_gib_keeps_its_data,
    an_unlinked_file_stays_usable
);
on_media!([
    dvd_395 "dvd-r-3.95", dvd_146 "DVD-R-1.46", dvd_123 "dvd-r-1.23", bd_50 "bd-r-50",
    bd_100 "bd-r-100", bd_128 "bd-r-128", bd_78 "bd-r-7.8", bd_156 "bd-r-15.6", cd_74 "cd-r-74",
    cd_21 "cd-r-21"
] every_other_kind_records_and_finalizes);

fn a_tree_survives_mounts_edits_and_finalizing(site: &Site) {
    tree::sample(site);
    site.mount();
    site.sh("cp -a src mnt/");
    let inodes = site.sh("cd mnt; find . -printf '%i %p\\n' | sort");
    site.remount();
    assert_same(site, "src", "mnt/src", Exact);
    assert_eq!(site.sh("cd mnt; find . -printf '%i %p\\n' | sort"), inodes);

    site.sh("for top in src mnt/src; do (cd $top
        dd if=deep/2049 of=deep/3000001 bs=777 seek=1000 conv=notrunc status=none
        mv deep/32768 deep/96256; mv many deep/er/; rm deep/er/many/*7; rmdir empty
        truncate -s 1000 hard; echo more >> deep/2047
        find . -exec touch -h -d 2020-02-02 {} +); done");
    site.remount();
    assert_same(site, "src", "mnt/src", Exact);

    site.sh("burnfs unmount mnt && burnfs finalize disc");
    assert_eq!(
        site.json(0, "burnfs info disc --json")["state"],
        "finalized"
    );
    site.says(0, "burnfs mount disc mnt", "read-only");
    assert_same(site, "src", "mnt/src", Exact);
    site.says(1, "touch mnt/more", "Read-only");
    site.sh("burnfs unmount mnt && burnfs extract disc out");
    assert_same(site, "src", "out/src", Exact);
    let verified = site.json(0, "burnfs verify disc --json");
    assert_eq!(
        (&verified["corrected_units"], &verified["lost_units"]),
        (&0.into(), &0.into())
    );
}

fn every_other_kind_records_and_finalizes(site: &Site) {
    site.random_file("file", 1 << 20);
    site.mount();
    site.sh("cp file mnt/ && burnfs unmount mnt && burnfs finalize disc");
    site.sh("burnfs extract disc out && cmp file out/file");
    assert_eq!(
        site.json(0, "burnfs info disc --json")["media"],
        site.kind.to_lowercase()
    );
    let unit_bytes = match &site.kind.to_lowercase()[..2] {
        "dv" => 77_376,
        "bd" => 120_267,
        _ => 7_203,
    };
    let limit = site.info("recorded_units") * unit_bytes * 105 / 100 + (256 << 20);
    assert!(fs::metadata(site.path("disc")).unwrap().len() <= limit);
}

fn reading_records_nothing(site: &Site) {
    site.mount();
    site.sh("echo text > mnt/file && burnfs unmount mnt");
    let changed = || fs::metadata(site.path("disc")).unwrap().modified().unwrap();
    let before = changed();
    site.sh(
        "burnfs mount disc mnt; cat mnt/file; ls -lR mnt; sync mnt mnt/file; burnfs unmount mnt",
    );
    site.sh("burnfs info disc; burnfs history disc; burnfs verify disc");
    assert_eq!(changed(), before);
}

fn dumped_channel_bits_decode_in_either_polarity(site: &Site) {
    let data = site.random_file("file", 500_000);
    site.mount();
    site.sh("cp file mnt/ && burnfs unmount mnt && burnfs dump disc --file file -o bits");
    let levels = fs::read(site.path("bits")).unwrap();
    fs::write(
        site.path("inverted"),
        levels.iter().map(|level| !level).collect::<Vec<_>>(),
    )
    .unwrap();
    for bits in ["bits", "inverted"] {
        site.sh(&format!(
            "burnfs decode {bits} --media $KIND -o {bits}.user"
        ));
        let user = fs::read(site.path(format!("{bits}.user"))).unwrap();
        let probe = &data[204_800..][..2048];
        assert!(user.windows(probe.len()).any(|window| window == probe));
    }
    let stored = fs::read(site.path("disc")).unwrap();
    assert!(
        !stored
            .windows(16)
            .any(|window| window == &data[4096..][..16]),
        "a plain copy"
    );
}

fn zeroing_4_kib_anywhere_loses_nothing(site: &Site) {
    site.random_file("file", 200_000);
    site.mount();
    site.sh("cp file mnt/ && burnfs unmount mnt");
    let stored = fs::read(site.path("disc")).unwrap();
    let marked = |&at: &usize| stored[at..at + 4096].iter().any(|&byte| byte != 0);
    let mut places: Vec<usize> = (0..stored.len() - 4096)
        .step_by(4001)
        .filter(marked)
        .collect();
    // CD-R's codes mend 15 frames, which are 1,100 bytes, so only its header and map are tried.
    if site.kind == "cd-r" {
        places.retain(|&at| at < 1 << 20);
    }
    let (front, back) = (places.iter().take(3), places.iter().rev().take(3));
    let disc = fs::File::options()
        .write(true)
        .open(site.path("disc"))
        .unwrap();
    for &at in front
        .chain(back)
        .chain(places.iter().step_by(places.len().div_ceil(12)))
    {
        disc.write_all_at(&[0; 4096], at as u64).unwrap();
        site.sh("rm -rf out; burnfs extract disc out && cmp file out/file");
        disc.write_all_at(&stored[at..at + 4096], at as u64)
            .unwrap();
    }
}

fn a_sparse_file_over_4_gib_keeps_its_data(site: &Site) {
    const PLACES: [u64; 3] = [0, (1 << 30) - 2050, 5 << 30];
    site.mount();
    let file = fs::File::create(site.path("mnt/sparse")).unwrap();
    PLACES
        .iter()
        .for_each(|&at| file.write_all_at(b"marker", at).unwrap());
    drop(file);
    site.remount();
    let file = fs::File::open(site.path("mnt/sparse")).unwrap();
    for at in PLACES {
        let mut bytes = [1; 6];
        file.read_exact_at(&mut bytes, at).unwrap();
        assert_eq!(&bytes, b"marker");
    }
    assert!(file.metadata().unwrap().blocks() < 100);
    let seek = |from, whence| nix::unistd::lseek(&file, from, whence).unwrap();
    assert_eq!(seek(2 << 30, nix::unistd::Whence::SeekData), 5 << 30);
    assert_eq!(seek(0, nix::unistd::Whence::SeekHole), 2048);
}

fn an_unlinked_file_stays_usable(site: &Site) {
    site.random_file("file", 300_000);
    site.mount();
    site.sh(
        "exec 3>mnt/gone 4<mnt/gone; rm mnt/gone; cat file >&3; sync mnt; cat file >&3
        cat file file | cmp - /dev/fd/4",
    );
    site.remount();
    assert_eq!(site.sh("ls -A mnt"), "");
}
