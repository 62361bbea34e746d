//! What the crate's tests share.

mod memory;

use std::path::Path;

use proptest::test_runner::{Config, RngSeed};

pub(crate) use self::memory::Memory;
use crate::{Disc, Storage, Value};

/// A file of the known-answer vectors, which lie in `shared/vectors` beside the checkout.
pub(crate) fn vector(name: &str) -> Vec<u8> {
    let path = Path::new(env!("CARGO_MANIFEST_DIR"))
        .join("../../shared/vectors")
        .join(name);
    std::fs::read(&path).unwrap_or_else(|error| panic!("{}: {error}", path.display()))
}

pub(crate) fn random_bytes(seed: u64, length: usize) -> Vec<u8> {
    let mut bytes = vec![0; length];
    fastrand::Rng::with_seed(seed).fill(&mut bytes);
    bytes
}

/// What `disc` tells under `key`.
pub(crate) fn fact(disc: &Disc, key: &str) -> Value {
    let mut facts = disc.status().unwrap().facts.into_iter();
    facts.find(|fact| fact.key == key).unwrap().value
}

/// The same `cases` on every run.
pub(crate) fn proptest_config(cases: u32) -> Config {
    Config {
        cases,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        max_shrink_iters: 64,
        ..Config::default()
    }
}
