//! Mounting a disc that has no room left.

use crate::measure::{ROUNDS, heading, median, seconds, site};

pub fn run(kinds: &[&'static str]) {
    heading(&["", "holds, GB", "mounting, s", "finalized, s"]);
    for &kind in kinds {
        let site = site(kind);
        // All of an HDSD would take 3.6 TB of the host.
        let capacity = if kind == "hdsd" { "--capacity 10G" } else { "" };
        site.sh(&format!("burnfs new disc --media $KIND {capacity}"));
        site.mount();
        site.says(1, "dd if=/dev/zero of=mnt/all bs=1M", "No space left");
        let bytes = site.path("mnt/all").metadata().unwrap().len();
        site.unmount();

        let mounting = || {
            median((0..ROUNDS).map(|_| {
                site.sh("dd if=disc iflag=nocache count=0 status=none");
                let took = seconds(|| drop(site.sh("burnfs mount disc mnt; ls -l mnt")));
                site.unmount();
                took
            }))
        };
        let open = mounting();
        site.sh("burnfs finalize disc");
        let (gigabytes, finalized) = (bytes as f64 / 1e9, mounting());
        println!("| {kind} | {gigabytes:.2} | {open:.2} | {finalized:.2} |");
    }
}
