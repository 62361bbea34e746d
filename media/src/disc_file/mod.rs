//! The disc file.

pub(crate) struct DiscFile;
