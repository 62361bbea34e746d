//! Wear: corrected while the codes allow, and named when they do not.

use std::fs;
use std::os::unix::fs::FileExt;

use burnfs_tests::{Site, on_both_forms, on_every_medium};

on_every_medium!(
    light_wear_is_corrected_and_counted,
    loss_is_confined_named_and_rescued_around,
    recording_goes_on_past_defects,
    a_lost_last_commit_is_never_silent,
);
on_both_forms!(a_name_whose_entry_is_lost_fails_and_can_be_removed);

/// A disc with a large file between two small ones, in commits of their own.
fn recorded(site: &Site) -> Vec<u8> {
    let large = site.random_file("large", 8_000_000);
    site.sh("burnfs mount disc mnt --new $KIND --commit-interval 3600
        seq 10000 > mnt/before; sync mnt; cp large mnt/; sync mnt; seq 20000 > mnt/after
        burnfs unmount mnt");
    large
}

/// Overwrites `length` bytes of the disc file, from a place within the units that hold `path`.
fn wipe(site: &Site, path: &str, share: f64, length: Option<usize>) {
    site.sh(&format!("burnfs dump disc --file {path} -o bits --force"));
    let [bits, stored] = ["bits", "disc"].map(|name| fs::read(site.path(name)).unwrap());
    // Long enough to hold an address, for blank stretches of two sectors can be alike.
    let probe = &bits[(bits.len() as f64 * share) as usize..][..8192];
    let at = stored
        .windows(probe.len())
        .position(|window| window == probe)
        .unwrap();
    let disc = fs::File::options()
        .write(true)
        .open(site.path("disc"))
        .unwrap();
    disc.write_all_at(&vec![0; length.unwrap_or(bits.len())], at as u64)
        .unwrap();
}

fn light_wear_is_corrected_and_counted(site: &Site) {
    recorded(site);
    let scratch = if site.kind == "hdsd" { "0.05" } else { "1" };
    for wear in [
        "--noise 0.0001",
        &format!("--scratch {scratch}"),
        &format!("--spot {scratch}"),
    ] {
        site.sh(&format!(
            "rm -rf worn again out; burnfs damage disc -o worn {wear} --seed 7
            burnfs damage disc -o again {wear} --seed 7; cmp worn again
            burnfs extract worn out; cmp large out/large"
        ));
        let verified = site.json(0, "burnfs verify worn --json --plot plot.svg --force");
        assert!(
            verified["corrected_units"].as_u64() > Some(0),
            "{wear}: {verified}"
        );
        assert_eq!(verified["lost_units"], 0);
        assert!(site.sh("cat plot.svg").contains("</svg>"));
    }
}

fn loss_is_confined_named_and_rescued_around(site: &Site) {
    let large = recorded(site);
    // HDSD restores up to 20 pages of a chapter.
    wipe(
        site,
        "large",
        0.3,
        Some(if site.kind == "hdsd" {
            25 * 288_800
        } else {
            300_000
        }),
    );
    let verified = site.json(1, "burnfs verify disc --json");
    assert_eq!(verified["lost_files"], serde_json::json!(["large"]));

    site.mount();
    site.sh("seq 10000 | cmp - mnt/before; seq 20000 | cmp - mnt/after");
    let file = fs::File::open(site.path("mnt/large")).unwrap();
    let mut lost = 0;
    for (offset, expected) in (0..).step_by(4096).zip(large.chunks(4096)) {
        let mut page = vec![0; expected.len()];
        match file.read_exact_at(&mut page, offset) {
            Ok(()) => assert!(page == expected, "wrong bytes at {offset}"),
            Err(error) => {
                assert_eq!(error.raw_os_error(), Some(libc::EIO));
                lost += page.len();
            }
        }
    }
    let most = if site.kind == "hdsd" {
        2_600_000
    } else {
        270_000
    };
    assert!((1..most).contains(&lost), "{lost} bytes lost");
    drop(file);
    site.unmount();

    for script in [
        "extract disc out",
        "export disc image",
        "rescue disc fresh --media cd-r",
    ] {
        site.says(1, &format!("burnfs {script}"), "large");
    }
    site.sh(
        "burnfs verify fresh; burnfs extract fresh saved; diff -r out saved
        burnfs burn image burned; burnfs extract burned exported; diff -r out exported",
    );
    let salvaged = fs::read(site.path("out/large")).unwrap();
    assert_eq!(salvaged.len(), large.len());
    let differing = salvaged
        .iter()
        .zip(&large)
        .filter(|(found, expected)| found != expected);
    assert!(differing.clone().all(|(&found, _)| found == 0) && differing.count() <= lost);
}

fn a_name_whose_entry_is_lost_fails_and_can_be_removed(site: &Site) {
    // Later commits keep the damage away from the folder and from the end of the disc.
    site.sh(
        "burnfs mount disc mnt --new $KIND --commit-interval 3600; mkdir mnt/all
        for n in $(seq 100); do echo $n > mnt/all/file$n; mkdir mnt/all/folder$n; done; sync mnt
        for later in a b; do seq 20000 > mnt/all/$later; sync mnt; done; burnfs unmount mnt",
    );
    wipe(site, "all/file50", 0.01, None);
    site.mount();
    for look in [
        "stat file50",
        "cat file50",
        "echo >> file50",
        "ls folder50",
        "cat folder50/x",
    ] {
        let script = format!("cd mnt/all; {look} || exit 1");
        site.says(1, &script, "Input/output error");
    }
    site.sh("rmdir mnt/all/folder*; rm -r mnt/all");
    site.remount();
    assert_eq!(site.sh("ls mnt"), "");
}

fn recording_goes_on_past_defects(site: &Site) {
    site.random_file("large", 5_000_000);
    site.sh("burnfs new disc --media $KIND");
    for seed in 0..3 {
        site.sh(&format!(
            "burnfs damage disc --in-place --defects 4 --seed {seed}
            burnfs mount disc mnt; echo small > mnt/small{seed}; sync mnt; cp large mnt/{seed}
            burnfs unmount mnt"
        ));
    }
    site.sh(
        "burnfs verify disc; burnfs extract disc out; for n in 0 1 2; do cmp large out/$n; done",
    );
    let has_list = matches!(site.kind, "bd-r" | "hdsd");
    assert_eq!(site.info("replaced_units") > 0, has_list);
    site.sh("burnfs damage disc --in-place --defects 4; burnfs finalize disc; burnfs verify disc");
}

fn a_lost_last_commit_is_never_silent(site: &Site) {
    site.sh("burnfs mount disc mnt --new $KIND; seq 100000 > mnt/old; burnfs unmount mnt; cp disc earlier");
    let mut daemon = site.daemon(&["--commit-interval", "3600"]);
    site.sh("seq 200000 > mnt/new; sync mnt");
    daemon.kill().and_then(|()| daemon.wait()).unwrap();
    site.sh("burnfs unmount mnt; cp disc later");

    // All that the last commit recorded, but for its first 300,000 channel bytes, turns to noise.
    let [earlier, later] = ["earlier", "later"].map(|name| fs::read(site.path(name)).unwrap());
    site.sh("burnfs dump disc --file new -o bits");
    let probe = fs::read(site.path("bits")).unwrap()[300_000..][..64].to_vec();
    let start = later
        .windows(64)
        .position(|window| window == probe)
        .unwrap();
    let harm = || {
        let disc = fs::File::options()
            .write(true)
            .open(site.path("disc"))
            .unwrap();
        for at in (start.next_multiple_of(4096)..later.len()).step_by(4096) {
            let page = &later[at..at + 4096];
            if page != earlier.get(at..at + 4096).unwrap_or(&[0; 4096]) {
                disc.write_all_at(&burnfs_tests::random_bytes(at as u64, 4096), at as u64)
                    .unwrap();
            }
        }
    };
    harm();
    site.says(0, "burnfs mount disc mnt", "commit");
    assert_eq!(site.sh("ls mnt; burnfs unmount mnt"), "old\n");
}
