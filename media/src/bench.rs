//! Times each coding stage alone, on one core. Not part of the crate's interface.

use std::time::Duration;

use nix::time::{ClockId, clock_gettime};

use crate::reed_solomon::ReedSolomon;

/// Runs and prints the stages of one medium.
pub(crate) struct Bench<'a> {
    group: &'a str,
    filter: &'a str,
}

impl Bench<'_> {
    /// Prints the speed of `work`, which handles `user_bytes` of user data in each call.
    pub(crate) fn stage<T>(&mut self, name: &str, user_bytes: usize, work: impl FnMut() -> T) {
        self.rate(name, user_bytes as f64 / 1e6, "MB/s", work);
    }

    /// Prints `amount` per CPU second of `work`: the median of five rounds.
    pub(crate) fn rate<T>(
        &mut self,
        name: &str,
        amount: f64,
        unit: &str,
        mut work: impl FnMut() -> T,
    ) {
        let name = format!("{} {name}", self.group);
        if !name.contains(self.filter) {
            return;
        }
        let now = || {
            clock_gettime(ClockId::CLOCK_THREAD_CPUTIME_ID).map_or(Duration::MAX, Duration::from)
        };
        let mut seconds = |calls: u32| {
            let start = now();
            for _ in 0..calls {
                std::hint::black_box(work());
            }
            (now() - start).as_secs_f64().max(1e-7) / f64::from(calls)
        };
        seconds(1);
        let calls = (0.02 / seconds(1)).ceil() as u32;
        let mut rounds = [0.0; 5].map(|_| seconds(calls));
        rounds.sort_by(f64::total_cmp);
        println!("{name:<56} {:>9.0} {unit}", amount / rounds[2]);
    }
}

/// The shapes that ISA-L is timed with beside it.
fn reed_solomon(bench: &mut Bench) {
    const WIDTH: usize = 4096;
    for (n, k) in [(208, 192), (248, 216)] {
        let code = ReedSolomon::new(n, k, 0);
        let mut block: Vec<u8> = std::iter::repeat_with(|| fastrand::u8(..))
            .take(n * WIDTH)
            .collect();
        let (message, parity) = block.split_at_mut(k * WIDTH);
        let message: Vec<_> = message.chunks(WIDTH).collect();
        let mut parity: Vec<_> = parity.chunks_mut(WIDTH).collect();
        bench.stage(&format!("{k}+{}", n - k), k * WIDTH, || {
            code.parity_matrix().apply(&message, &mut parity)
        });
    }
}

/// Runs the stages whose names contain `filter`.
pub fn run(filter: &str) {
    println!("kernels: {:?}", crate::simd::level());
    type Stages = fn(&mut Bench);
    let groups: &[(&str, Stages)] = &[
        ("reed-solomon", reed_solomon),
        ("dvd", crate::dvd::speed::run),
        ("bd", crate::bd::speed::run),
        ("hdsd", crate::hdsd::speed::run),
        ("cd", crate::cd::speed::run),
    ];
    for (group, run) in groups {
        run(&mut Bench { group, filter });
    }
}
