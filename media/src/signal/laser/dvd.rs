//! DVD-R's basic write strategy (14.3), timed by pre-pit field ID2 (27.3.6).

use super::{Laser, Mark};
use crate::Kind;
use crate::dvd::pre_pit;
use crate::signal::groove::RecordingCode;

/// The timings count in 0.05T.
const T: i32 = 20;
/// The most that 14.2 allows.
const BIAS_POWER: f32 = 0.7;

/// What the pre-pits of a blank of `kind` ask for.
pub(super) fn code(kind: Kind) -> RecordingCode {
    RecordingCode::parse(pre_pit::fields(kind)[1])
}

pub(super) fn laser(code: RecordingCode) -> Laser {
    let pulses = move |mark: Mark| {
        let power = code.power_mw;
        let width = code.top[(mark.length.clamp(3, 5) - 3) as usize];
        let [leading, trailing] =
            code.shifts[usize::from(mark.before > 3)][usize::from(mark.length > 3)];
        let top_end = mark.length.min(3) * T;
        let top = (top_end - width + leading..top_end + trailing, power);
        let train = (4..=mark.length).map(|bit| (bit * T - code.multi..bit * T, power));
        std::iter::once(top).chain(train).collect()
    };
    Laser {
        steps: T,
        space_power: BIAS_POWER,
        pulses: Box::new(pulses),
    }
}
