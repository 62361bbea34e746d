//! The `burnfs` command.

fn main() {}
