//! The widest scratch and the highest rate of bit errors that each medium survives.

use burnfs_tests::Site;

use crate::measure::{heading, site};

const SEEDS: u32 = 3;

/// Bisects, on a logarithmic scale and to 1 %, for the most wear with which no seed loses a unit.
fn most_survived(site: &Site, option: &str, mut survived: f64, mut fatal: f64) -> f64 {
    while fatal > 1.01 * survived {
        let amount = (survived * fatal).sqrt();
        let survives = |seed| {
            site.sh(&format!(
                "burnfs damage disc -o worn --force {option} {amount} --seed {seed}"
            ));
            site.run("burnfs verify worn").status.success()
        };
        *(if (0..SEEDS).all(survives) {
            &mut survived
        } else {
            &mut fatal
        }) = amount;
    }
    survived
}

pub fn run(kinds: &[&'static str]) {
    heading(&["", "scratch, mm", "bit errors"]);
    for &kind in kinds {
        let site = site(kind);
        site.random_file("file", 8 << 20);
        site.sh("burnfs mount disc mnt --new $KIND; cp file mnt/; burnfs unmount mnt");
        let scratch = most_survived(&site, "--scratch", 0.01, 20.0);
        println!(
            "| {kind} | {scratch:.2} | {:.1e} |",
            most_survived(&site, "--noise", 1e-5, 0.12)
        );
    }
}
