//! Each coding stage alone, and ISA-L's Reed-Solomon beside ours.

use std::process::Command;

use crate::measure::site;

pub fn run(kinds: &[&'static str]) {
    let filters = kinds.iter().map(|kind| kind.trim_end_matches("-r"));
    for filter in ["reed-solomon"].into_iter().chain(filters) {
        let mut cargo = Command::new(env!("CARGO"));
        cargo.args([
            "bench",
            "--quiet",
            "-p",
            "burnfs-media",
            "--features",
            "bench",
            "--",
            filter,
        ]);
        assert!(cargo.status().unwrap().success());
    }
    let source = concat!(env!("CARGO_MANIFEST_DIR"), "/benches/speed/isal.c");
    print!(
        "{}",
        site("dvd-r").sh(&format!("cc -O2 '{source}' -lisal -o isal; ./isal"))
    );
}
