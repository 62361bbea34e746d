//! A full disc keeps what it accepted.

use std::fs;
use std::io::{ErrorKind, Write};

use burnfs_tests::{Site, on_every_medium, random_bytes};

on_every_medium!(
    a_file_of_the_free_size_fits,
    small_files_fill_a_disc_that_still_finalizes
);

fn a_file_of_the_free_size_fits(site: &Site) {
    site.sh("burnfs new disc --media $KIND --capacity 64M");
    // Each commit takes room, and `df` allows for only a few.
    site.sh("burnfs mount disc mnt --commit-interval 3600");
    site.sh("mkdir mnt/folder; echo first > mnt/folder/first");
    let free: usize = site
        .sh("df -B1 --output=avail mnt | tail -1")
        .trim()
        .parse()
        .unwrap();
    assert!((20 << 20..64 << 20).contains(&free), "{free} bytes free");
    let mut accepted = random_bytes(1, free + (64 << 20));
    let mut file = fs::File::create(site.path("mnt/file")).unwrap();
    file.write_all(&accepted[..free]).unwrap();

    let mut length = free;
    let refusal = loop {
        match file.write(&accepted[length..][..100_001]) {
            Ok(count) => length += count,
            Err(error) => break error,
        }
    };
    assert_eq!(refusal.kind(), ErrorKind::StorageFull);
    file.sync_all().unwrap();
    drop(file);
    accepted.truncate(length);
    site.sh("burnfs unmount mnt && burnfs finalize disc && burnfs mount disc mnt");
    assert!(fs::read(site.path("mnt/file")).unwrap() == accepted);
}

fn small_files_fill_a_disc_that_still_finalizes(site: &Site) {
    site.sh("burnfs new disc --media $KIND --capacity 32M && burnfs mount disc mnt");
    let contents = |number: u64| random_bytes(number, number as usize * 7919 % 40_000);
    let path = |number: u64| site.path(format!("mnt/{number}"));
    let mut written = 0;
    let refusal = loop {
        if let Err(error) = fs::write(path(written), contents(written)) {
            break error;
        }
        written += 1;
        if written % 50 == 0 {
            fs::File::open(site.path("mnt"))
                .unwrap()
                .sync_all()
                .unwrap();
        }
    };
    assert!(
        refusal.kind() == ErrorKind::StorageFull && written > 100,
        "{refusal} after {written}"
    );
    site.sh("burnfs unmount mnt && burnfs finalize disc && burnfs mount disc mnt");
    assert!((0..written).all(|number| fs::read(path(number)).unwrap() == contents(number)));
}
