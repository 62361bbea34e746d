//! What the tests and the benchmark share: the built binary, a place to run it, and trees to compare.

mod site;
pub mod tree;

pub use site::{Site, WITHOUT_SYS_NICE, binary};

/// One kind of each medium.
pub const MEDIA: [&str; 4] = ["dvd-r", "bd-r", "hdsd", "cd-r"];

/// Makes each named function, which takes a [`Site`], a test on each medium.
#[macro_export]
macro_rules! on_every_medium {
    ($($test:ident),+ $(,)?) => {
        $crate::on_media!([dvd "dvd-r", bd "bd-r", hdsd "hdsd", cd "cd-r"] $($test),+);
    };
}

/// The same on one medium with a VAT and one with logical overwrite.
#[macro_export]
macro_rules! on_both_forms {
    ($($test:ident),+ $(,)?) => {
        $crate::on_media!([dvd "dvd-r", bd "bd-r"] $($test),+);
    };
}

/// The same on the listed kinds.
#[macro_export]
macro_rules! on_media {
    (@one [$($name:ident $kind:literal),+] $test:ident) => {
        mod $test {
            $(
                #[test]
                fn $name() {
                    super::$test(&$crate::Site::new($kind));
                }
            )+
        }
    };
    ($media:tt $($test:ident),+ $(,)?) => {
        $($crate::on_media!(@one $media $test);)+
    };
}

/// The same bytes for the same seed.
pub fn random_bytes(seed: u64, length: usize) -> Vec<u8> {
    let mut bytes = vec![0; length];
    fastrand::Rng::with_seed(seed).fill(&mut bytes);
    bytes
}
