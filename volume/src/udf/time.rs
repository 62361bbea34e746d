//! Timestamps. UDF stops at microseconds, so the last three digits are kept elsewhere.

use std::time::{Duration, SystemTime, UNIX_EPOCH};

use jiff::Timestamp;
use jiff::civil::DateTime;
use jiff::tz::Offset;

use super::Fields;

/// Seconds from the start of year 1 to 1970.
const BEFORE_1970: u64 = 62_135_596_800;
/// Seconds from 1970 to 30 December 9999.
const AFTER_1970: u64 = 253_402_128_000;

const LOCAL_TIME: u16 = 0x1000;

/// The nearest time that a timestamp can hold.
pub fn clamp(time: SystemTime) -> SystemTime {
    time.clamp(
        UNIX_EPOCH - Duration::from_secs(BEFORE_1970),
        UNIX_EPOCH + Duration::from_secs(AFTER_1970),
    )
}

/// The timestamp of `time` in UTC, and the nanoseconds (0 to 999) that it leaves out.
pub fn encode(time: SystemTime) -> ([u8; 12], u16) {
    let civil = Offset::UTC.to_datetime(Timestamp::try_from(clamp(time)).unwrap_or_default());
    let nanos = civil.subsec_nanosecond();
    let mut stamp = [0; 12];
    stamp.put_u16(0, LOCAL_TIME);
    stamp.put_u16(2, civil.year() as u16);
    let parts = [
        civil.month(),
        civil.day(),
        civil.hour(),
        civil.minute(),
        civil.second(),
    ];
    stamp.put(4, &parts.map(|part| part as u8));
    stamp.put(
        9,
        &[10_000_000, 100_000, 1000].map(|unit| (nanos / unit % 100) as u8),
    );
    (stamp, (nanos % 1000) as u16)
}

/// The inverse of [`encode`], for any time zone. A timestamp that makes no sense gives 1970.
pub fn decode(stamp: [u8; 12], nanos: u16) -> SystemTime {
    let zone = stamp.u16_at(0);
    let minutes = i32::from((zone << 4) as i16 >> 4);
    let zoned = zone & 0xF000 == LOCAL_TIME && minutes.abs() <= 1440;
    let offset = Offset::from_seconds(if zoned { minutes * 60 } else { 0 });
    let micros = stamp[9..]
        .iter()
        .fold(0, |sum, &digits| sum * 100 + i32::from(digits.min(99)));
    let nanos = micros * 1000 + i32::from(nanos.min(999));
    let [month, day, hour, minute, second] = stamp.array_at(4).map(|part| part as i8);
    DateTime::new(
        stamp.u16_at(2) as i16,
        month,
        day,
        hour,
        minute,
        second,
        nanos,
    )
    .and_then(|civil| offset?.to_timestamp(civil))
    .ok()
    .and_then(|time| time.try_into().ok())
    .map_or(UNIX_EPOCH, clamp)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn times_survive_to_the_nanosecond() {
        let time = UNIX_EPOCH + Duration::new(1_514_490_355, 861_644_321);
        let stamp = [0, 0x10, 0xE1, 7, 12, 28, 19, 45, 55, 86, 16, 44];
        assert_eq!(encode(time), (stamp, 321));
        let far = Duration::from_secs(1 << 50);
        let before_1970 = UNIX_EPOCH - Duration::new(86_400, 1);
        for time in [time, before_1970, UNIX_EPOCH - far, UNIX_EPOCH + far] {
            let (stamp, nanos) = encode(time);
            assert_eq!(decode(stamp, nanos), clamp(time));
        }
    }

    #[test]
    fn a_zone_west_of_greenwich_is_taken_off() {
        let mut stamp = encode(UNIX_EPOCH).0;
        stamp.put_u16(0, LOCAL_TIME | (-60i16 as u16 & 0xFFF));
        assert_eq!(decode(stamp, 0), UNIX_EPOCH + Duration::from_secs(3600));
    }
}
