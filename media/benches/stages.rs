//! `cargo bench -p burnfs-media --features bench [-- FILTER]`

fn main() {
    let filter = std::env::args()
        .skip(1)
        .find(|argument| !argument.starts_with('-'));
    burnfs_media::bench::run(&filter.unwrap_or_default());
}
