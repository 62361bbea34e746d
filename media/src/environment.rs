//! The environment variables that tune the codecs.

use crate::{Error, Result, simd, workers};

/// A variable, and how to read it.
pub(crate) struct Variable<T> {
    pub name: &'static str,
    /// The values that it takes, in words.
    pub takes: &'static str,
    pub parse: fn(&str) -> Option<T>,
}

impl<T> Variable<T> {
    /// `None` if it is unset or empty.
    pub(crate) fn value(&self) -> Result<Option<T>> {
        let Self { name, takes, parse } = self;
        let text = std::env::var_os(name).unwrap_or_default();
        let refusal = || {
            Error::Invalid(format!(
                "{name} is {text:?}; set it to {takes}, or unset it"
            ))
        };
        match text.to_string_lossy().trim() {
            "" => Ok(None),
            value => parse(&value.to_ascii_lowercase())
                .map(Some)
                .ok_or_else(refusal),
        }
    }
}

/// Fails if `BURNFS_THREADS` or `BURNFS_SIMD` makes no sense. The codecs take such a value as unset.
pub fn check_environment() -> Result<()> {
    workers::THREADS.value()?;
    simd::CEILING.value().map(drop)
}
