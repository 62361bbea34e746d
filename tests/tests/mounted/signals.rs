//! The analogue layer, through its files.

use burnfs_tests::{Site, on_every_medium, on_media};

on_every_medium!(
    a_file_comes_back_from_its_noisy_signal,
    a_scattered_file_comes_back_with_nothing_lost,
    the_groove_gives_the_fields_that_info_shows
);
on_media!([dvd "dvd-r", bd "bd-r-100", cd "cd-r"] the_laser_has_its_true_sample_rate);

#[test]
fn the_ends_of_a_cd_recording_are_no_loss() {
    Site::new("cd-r").sh(
        "head -c 1M /dev/zero | burnfs burn - burned --media cd-r
        burnfs new open --media cd-r; cp open closed; burnfs finalize closed
        for stretch in 'burned --from=7200' 'burned --from=-11700' 'open --from=-300' 'closed --from=6900'; do
            burnfs dump $stretch --count 900 -o - | burnfs decode - --media cd-r -o - > /dev/null
        done",
    );
}

fn record(site: &Site) -> Vec<u8> {
    let data = site.random_file("data", 50_000);
    site.sh("burnfs mount disc mnt --new $KIND; cp data mnt/; burnfs unmount mnt");
    data
}

fn a_file_comes_back_from_its_noisy_signal(site: &Site) {
    let data = record(site);
    let (spoiled, file) = match site.kind {
        "hdsd" => ("--snr 3", "rf.png"),
        _ => ("--snr 14 --drift -1.5 --asymmetry 5", "rf.wav"),
    };
    let (figures, summary) = site.exits(
        0,
        &format!(
            "burnfs signal disc --kind rf --file data {spoiled} -o {file}
        cat {file} | burnfs decode - --media $KIND -o back"
        ),
    );
    assert!(
        figures.contains("raw error rate") && !figures.contains("(0 of"),
        "{figures}"
    );
    assert!(!summary.contains(" 0 corrected"), "{summary}");
    let back = std::fs::read(site.path("back")).unwrap();
    assert!(back.windows(data.len()).any(|window| window == data));

    site.sh("burnfs signal disc --kind rf --file data -o rf.svg; grep -q polyline rf.svg");
    site.exits(
        1,
        &format!(
            "burnfs signal disc --kind rf --file data --snr -5 -o {file} --force || exit 3
            burnfs decode {file} --media $KIND -o lost"
        ),
    );
    site.says(
        1,
        &format!("burnfs signal disc --kind rf --from 90000 -o b{file}"),
        "blank",
    );
    site.says(
        2,
        "burnfs signal disc --kind rf --file data -o rf.mp3",
        ".svg",
    );
}

fn a_scattered_file_comes_back_with_nothing_lost(site: &Site) {
    // Its pieces lie near each other, far apart, and in the wrong order.
    let pieces = ["a", "b", "c"].map(|name| site.random_file(name, 4096));
    site.mount();
    site.sh(
        "put() { dd if=$1 of=mnt/data bs=4k seek=$2 conv=notrunc,fsync; }
        put a 1; head -c 100K /dev/zero > mnt/near; put b 0; head -c 600K /dev/zero > mnt/far
        put c 2; burnfs unmount mnt",
    );
    let rf = if site.kind == "hdsd" {
        "rf.png"
    } else {
        "rf.wav"
    };
    site.sh(&format!(
        "burnfs dump disc --file data -o - | burnfs decode - --media $KIND -o back
        burnfs signal disc --kind rf --file data --snr 18 -o {rf}
        burnfs decode {rf} --media $KIND -o - | cmp - back"
    ));
    let back = std::fs::read(site.path("back")).unwrap();
    for piece in pieces {
        assert!(back.windows(piece.len()).any(|window| window == piece));
    }
}

fn the_groove_gives_the_fields_that_info_shows(site: &Site) {
    let lines = site.sh("burnfs new disc --media $KIND
        burnfs signal disc --kind groove --lead-in --snr 15 --drift 1 -o groove.wav
        burnfs signal disc --kind groove --from 90000 -o groove.svg
        burnfs decode groove.wav --media $KIND -o -");
    let key = match site.kind {
        "hdsd" => "disk_id",
        "cd-r" => "last_lead_out_start",
        _ => "manufacturer_id",
    };
    let info = site.json(0, "burnfs info disc --json");
    let field = format!("{key}={}", info[key].as_str().unwrap());
    assert!(
        lines.replace('"', "").contains(&field),
        "{field} in {lines}"
    );
}

fn the_laser_has_its_true_sample_rate(site: &Site) {
    record(site);
    site.sh("for name in laser.wav laser.svg; do
            burnfs signal disc --kind laser --file data -o $name
        done");
    let wav = std::fs::read(site.path("laser.wav")).unwrap();
    let rate = match site.kind {
        "dvd-r" => 20 * 26_156_250,
        "cd-r" => 4 * 4_321_800,
        _ => 16 * 66_000_000u32,
    };
    assert_eq!(wav[24..28], rate.to_le_bytes());
}
