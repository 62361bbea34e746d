//! The built binary on real mounts. Needs access to `/dev/fuse`, and only a base system's tools.

mod burning;
mod damage;
mod everyday;
mod failing_host;
mod full;
mod habits;
mod history;
mod kills;
mod model;
mod refusals;
mod released;
mod signals;
mod tool;
