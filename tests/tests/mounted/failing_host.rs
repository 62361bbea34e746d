//! The commands on a disc file that gives EIO, because it lies on a damaged mount itself.

use std::fs;
use std::os::unix::fs::FileExt;

use burnfs_tests::{Site, on_both_forms};

on_both_forms!(copies_go_on_where_the_host_cannot_read);

/// Where the middle of the file `piece` lies in the file `whole`.
fn place_of(site: &Site, piece: &str, whole: &str) -> u64 {
    let [piece, whole] = [piece, whole].map(|name| fs::read(site.path(name)).unwrap());
    let probe = &piece[piece.len() / 2..][..256];
    let place = whole.windows(probe.len()).position(|bytes| bytes == probe);
    place.unwrap() as u64
}

fn copies_go_on_where_the_host_cannot_read(site: &Site) {
    let large = site.random_file("large", 2_000_000);
    site.sh(
        "burnfs mount disc mnt --new $KIND; cp large mnt/; sync mnt; seq 9000 > mnt/small
        burnfs unmount mnt; burnfs dump disc --file large -o bits
        burnfs mount host mnt --new dvd-r; cp --sparse=never disc mnt/; burnfs unmount mnt
        burnfs dump host --file disc --stage user -o user",
    );
    let unit = place_of(site, "bits", "user") / 32_768;
    site.sh(&format!(
        "burnfs dump host --file disc -o units; dd if=units of=unit bs=77376 skip={unit} count=1"
    ));
    let host = fs::File::options().write(true).open(site.path("host"));
    let at = place_of(site, "unit", "host");
    host.unwrap().write_all_at(&[0; 300_000], at).unwrap();
    site.sh("burnfs mount host mnt --read-only");
    site.says(1, "cat mnt/disc > /dev/null", "Input/output error");

    let verified = site.json(1, "burnfs verify mnt/disc --json");
    assert_eq!(verified["lost_files"], serde_json::json!(["large"]));
    for command in [
        "extract mnt/disc out",
        "export mnt/disc image",
        "export mnt/disc sectors --sectors",
        "rescue mnt/disc fresh",
    ] {
        let said = site.says(1, &format!("burnfs {command}"), "the host cannot read");
        assert!(said.contains("large: "), "{command}: {said}");
    }
    site.sh("seq 9000 | cmp - out/small; burnfs extract fresh again; diff -r out again");
    let saved = fs::read(site.path("out/large")).unwrap();
    assert!(
        saved
            .iter()
            .zip(&large)
            .all(|(got, right)| got == right || *got == 0)
    );
    assert!(saved.starts_with(&large[..500_000]) && saved.ends_with(&large[1_500_000..]));

    // Zeros would pass for the bits as stored.
    site.says(
        1,
        "burnfs dump mnt/disc --file large -o dump",
        "Input/output error",
    );
}
