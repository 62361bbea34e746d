//! `verify` on a clean disc beside reading it, and on one where every unit needs correcting.

use crate::measure::{ROUNDS, heading, median, seconds, site};

const BYTES: usize = 512 << 20;

pub fn run(kinds: &[&'static str]) {
    heading(&[
        "",
        "read MB/s",
        "verify MB/s",
        "bit errors",
        "units corrected",
        "verify MB/s",
    ]);
    for &kind in kinds {
        let site = site(kind);
        site.random_file("large", BYTES);
        site.sh("burnfs mount disc mnt --new $KIND; cp large mnt/; burnfs unmount mnt; sync -f .");
        let rounds: Vec<_> = (0..ROUNDS)
            .map(|_| {
                site.mount();
                let read = seconds(|| drop(site.sh("cat mnt/large > /dev/null")));
                site.unmount();
                [read, seconds(|| drop(site.sh("burnfs verify disc")))]
            })
            .collect();
        let [read, clean] =
            [0, 1].map(|job| BYTES as f64 / 1e6 / median(rounds.iter().map(|round| round[job])));

        let rate = if kind == "cd-r" { 2e-4 } else { 1e-4 };
        site.sh(&format!(
            "burnfs damage disc --in-place --noise {rate} --seed 1"
        ));
        let mut report = serde_json::Value::Null;
        let worn =
            BYTES as f64 / 1e6 / seconds(|| report = site.json(0, "burnfs verify disc --json"));
        let (corrected, units) = (&report["corrected_units"], &report["units"]);
        println!(
            "| {kind} | {read:.0} | {clean:.0} | {rate:e} | {corrected} of {units} | {worn:.0} |"
        );
    }
}
