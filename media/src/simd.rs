//! Which vector kernels run.

use std::sync::LazyLock;

use crate::environment::Variable;

/// A set of instructions. Only [`level`] and `levels` may supply one above `Plain`: kernels rely
/// on the CPU having it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[cfg_attr(not(target_arch = "x86_64"), allow(dead_code))]
pub(crate) enum Level {
    Plain,
    /// What `avx2!` enables.
    Avx2,
    /// What `avx512!` enables: Ice Lake, Zen 4 and later.
    Avx512,
}

/// Compiles functions for [`Level::Avx2`].
#[cfg(target_arch = "x86_64")]
macro_rules! avx2 {
    ($($function:item)*) => {
        $(#[target_feature(enable = "avx2,bmi1,bmi2,lzcnt,popcnt,pclmulqdq")] $function)*
    };
}

/// Compiles functions for [`Level::Avx512`].
#[cfg(target_arch = "x86_64")]
macro_rules! avx512 {
    ($($function:item)*) => {
        $(
            #[target_feature(enable = "avx2,bmi1,bmi2,lzcnt,popcnt,pclmulqdq")]
            #[target_feature(enable = "avx512f,avx512bw,avx512vl,avx512dq,avx512vbmi,avx512vbmi2")]
            #[target_feature(enable = "avx512bitalg,avx512vpopcntdq,gfni,vpclmulqdq")]
            $function
        )*
    };
}

#[cfg(target_arch = "x86_64")]
pub(crate) use {avx2, avx512};

#[cfg(target_arch = "x86_64")]
fn detect() -> Level {
    macro_rules! has {
        ($($feature:tt)*) => { $(is_x86_feature_detected!($feature))&&* };
    }
    if !(has!("avx2" "bmi1" "bmi2" "lzcnt" "popcnt" "pclmulqdq")) {
        Level::Plain
    } else if has!("avx512f" "avx512bw" "avx512vl" "avx512dq" "avx512vbmi" "avx512vbmi2")
        && has!("avx512bitalg" "avx512vpopcntdq" "gfni" "vpclmulqdq")
    {
        Level::Avx512
    } else {
        Level::Avx2
    }
}

#[cfg(not(target_arch = "x86_64"))]
fn detect() -> Level {
    Level::Plain
}

/// The highest level that the user allows.
pub(crate) const CEILING: Variable<Level> = Variable {
    name: "BURNFS_SIMD",
    takes: "off, avx2, avx512 or auto",
    parse: |text| match text {
        "off" | "0" => Some(Level::Plain),
        "avx2" => Some(Level::Avx2),
        "avx512" | "auto" | "on" | "1" => Some(Level::Avx512),
        _ => None,
    },
};

/// The best level that the CPU has and [`CEILING`] allows.
#[inline]
pub(crate) fn level() -> Level {
    static LEVEL: LazyLock<Level> = LazyLock::new(|| match CEILING.value() {
        Ok(Some(ceiling)) => detect().min(ceiling),
        _ => detect(),
    });
    *LEVEL
}

/// Every level that the CPU has, from `Plain` up.
#[cfg(test)]
pub(crate) fn levels() -> impl Iterator<Item = Level> {
    [Level::Plain, Level::Avx2, Level::Avx512]
        .into_iter()
        .filter(|&level| level <= detect())
}
