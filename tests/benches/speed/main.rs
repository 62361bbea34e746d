//! `cargo bench -p burnfs-tests [-- PART... KIND...]`; `docs/performance.md` gives the method.

mod full;
mod growth;
mod latency;
mod measure;
mod peers;
mod stages;
mod survival;
mod verify;

use burnfs_tests::MEDIA;

type Part = fn(&[&'static str]);

/// The first runs if none is named.
const PARTS: [(&str, Part); 8] = [
    ("peers", peers::compare),
    ("kernels", peers::compare_kernels),
    ("stages", stages::run),
    ("verify", verify::run),
    ("latency", latency::run),
    ("growth", growth::run),
    ("full", full::run),
    ("survival", survival::run),
];

fn main() {
    let words: Vec<String> = std::env::args()
        .skip(1)
        .filter(|word| word != "--bench")
        .collect();
    let is_named = |name: &str| words.iter().any(|word| word == name);
    let known: Vec<_> = PARTS
        .iter()
        .map(|part| part.0)
        .chain(["all"])
        .chain(MEDIA)
        .collect();
    if let Some(word) = words.iter().find(|word| !known.contains(&word.as_str())) {
        eprintln!("{word:?} is none of {}", known.join(", "));
        std::process::exit(2);
    }
    let any_kind = MEDIA.into_iter().any(is_named);
    let kinds: Vec<_> = MEDIA
        .into_iter()
        .filter(|kind| !any_kind || is_named(kind))
        .collect();
    let mut parts: Vec<_> = PARTS
        .iter()
        .filter(|part| is_named("all") || is_named(part.0))
        .collect();
    if parts.is_empty() {
        parts.push(&PARTS[0]);
    }
    for (name, part) in parts {
        println!("\n## {name}\n");
        part(&kinds);
    }
}
