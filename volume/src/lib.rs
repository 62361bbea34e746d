//! A UDF volume with commits and history on an emulated write-once disc.
