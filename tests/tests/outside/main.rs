//! Checks against outside tools and the files in `shared` beside the checkout. They need root.
//! `.ci/run` installs the tools and runs `cargo test --test outside`.

mod conformance;
mod hosts;
mod programs;
mod readers;
mod scheduling;
mod signals;
mod system;
mod vectors;
