//! Plain code, compiled once for each vector level.
//!
//! Much of a channel is loops over long arrays, which the compiler vectorises by itself once it
//! may use the instructions.

use crate::simd::Level;

/// Evaluates a call with the instructions of `level`. What it calls must be `#[inline(always)]`.
macro_rules! vectorised {
    ($level:expr, $call:expr) => {
        $crate::vectorised::run(
            $level,
            #[inline(always)]
            || $call,
        )
    };
}
pub(crate) use vectorised;

pub(crate) fn run<T>(level: Level, body: impl FnOnce() -> T) -> T {
    match level {
        // SAFETY: a level is only handed out if the CPU has it.
        #[cfg(target_arch = "x86_64")]
        Level::Avx512 => unsafe { run_avx512(body) },
        // SAFETY: as above.
        #[cfg(target_arch = "x86_64")]
        Level::Avx2 => unsafe { run_avx2(body) },
        _ => body(),
    }
}

/// Asks for the cache line where `item` starts, ahead of a write to it.
#[cfg(target_arch = "x86_64")]
#[inline(always)]
pub(crate) fn prefetch<T: ?Sized>(item: &T) {
    use std::arch::x86_64::{_MM_HINT_T1, _mm_prefetch};
    // SAFETY: every x86-64 has SSE, and a prefetch reads nothing.
    unsafe { _mm_prefetch::<_MM_HINT_T1>(std::ptr::from_ref(item).cast()) }
}

#[cfg(target_arch = "x86_64")]
crate::simd::avx512! {
    fn run_avx512<T>(body: impl FnOnce() -> T) -> T {
        body()
    }
}

#[cfg(target_arch = "x86_64")]
crate::simd::avx2! {
    fn run_avx2<T>(body: impl FnOnce() -> T) -> T {
        body()
    }
}
