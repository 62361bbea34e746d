//! Sizes, times and media as people type them.

use std::time::Duration;

use anyhow::{Context, Result, anyhow, bail, ensure};
use burnfs_media::Kind;
use burnfs_volume::When;
use clap::builder::{PossibleValue, TypedValueParser};
use jiff::civil::{Date, DateTime};
use jiff::{SignedDuration, Span, Timestamp, ToSpan, ZonedDateTime};

/// Reads a kind of disc, and lists the kinds for help and completion.
#[derive(Clone)]
pub struct KindParser;

impl TypedValueParser for KindParser {
    type Value = Kind;

    fn parse_ref(
        &self,
        command: &clap::Command,
        argument: Option<&clap::Arg>,
        value: &std::ffi::OsStr,
    ) -> Result<Kind, clap::Error> {
        str::parse::<Kind>.parse_ref(command, argument, value)
    }

    fn possible_values(&self) -> Option<Box<dyn Iterator<Item = PossibleValue> + '_>> {
        let value = |kind: &Kind| PossibleValue::new(kind.name()).help(kind.description());
        Some(Box::new(Kind::ALL.iter().map(value)))
    }
}

/// Splits `4.7 GB` into its number and its unit in lower case.
fn quantity(text: &str) -> Result<(f64, String)> {
    ensure!(
        !text.contains(','),
        "a comma can mean two things; write the number without, as in 4.7 or 4700"
    );
    let digits = text.trim().trim_end_matches(char::is_alphabetic);
    let number = digits.trim_end().parse().ok();
    let number = number.filter(|number: &f64| number.is_finite() && *number >= 0.0);
    let unit = text.trim()[digits.len()..].to_lowercase();
    Ok((number.context("expected a number, zero or more")?, unit))
}

/// Bytes. As in `dd`, `M` and `MiB` count in 1024s and `MB` in 1000s.
pub fn size(text: &str) -> Result<u64> {
    const HELP: &str = "write a size like 64M, 4.7GB or 2 GiB";
    let (number, unit) = quantity(text).map_err(|error| anyhow!("{error}; {HELP}"))?;
    let mut letters = unit.chars();
    let power = letters.next().and_then(|prefix| "kmgt".find(prefix));
    let factor = match (power, letters.as_str()) {
        (None, _) if ["", "b", "bytes"].contains(&&*unit) => 1.0,
        (Some(power), "" | "i" | "ib") => 1024f64.powi(power as i32 + 1),
        (Some(power), "b") => 1000f64.powi(power as i32 + 1),
        _ => bail!("{unit:?} is no unit; {HELP}"),
    };
    Ok((number * factor).round() as u64)
}

/// Millimetres, with or without `mm`.
pub fn millimetres(text: &str) -> Result<f64> {
    let (number, unit) = quantity(text)?;
    ensure!(["", "mm"].contains(&&*unit), "write millimetres, like 2.5");
    Ok(number)
}

/// A share from 0 to 1, or a percentage.
pub fn rate(text: &str) -> Result<f64> {
    let percent = text.trim().strip_suffix('%');
    let (number, unit) = quantity(percent.unwrap_or(text))?;
    let rate = percent.map_or(number, |_| number / 100.0);
    ensure!(
        unit.is_empty() && rate <= 1.0,
        "write a share of the bits from 0 to 1, like 0.0001, 1e-4 or 0.01%"
    );
    Ok(rate)
}

/// Seconds, or a time with its unit.
pub fn duration(text: &str) -> Result<Duration> {
    const LONGEST: Duration = Duration::from_secs(365 * 24 * 60 * 60);
    let text = text.trim();
    let duration = match text.parse() {
        Ok(seconds) => Duration::try_from_secs_f64(seconds).ok(),
        Err(_) => (text.parse::<SignedDuration>().ok()).and_then(|time| time.try_into().ok()),
    };
    let duration = duration.filter(|duration| *duration <= LONGEST);
    duration.context("write seconds or a time up to a year, like 5, 0.5, 500ms or 2m")
}

/// A commit's number, or a time.
pub fn when(text: &str) -> Result<When> {
    let text = text.trim();
    if let Ok(number) = text.parse() {
        return Ok(When::Commit(number));
    }
    let time = moment(text, &ZonedDateTime::now()).context(
        "write a commit's number, or a time like 2026-12-01, \"2026-12-01 14:30\", \
         2026-12-01T14:30:00Z, yesterday or \"2 hours ago\"",
    )?;
    Ok(When::Time(time.try_into()?))
}

/// A time with an offset is exact. A local one stands for all of the day, minute or second that it
/// names, so that a time copied from `history` finds its commit.
fn moment(text: &str, now: &ZonedDateTime) -> Option<Timestamp> {
    let text = text.to_uppercase().replace('/', "-").replace(" UTC", "Z");
    let text = Vec::from_iter(text.split_whitespace()).join(" ");
    if let Ok(exact) = text.replace(" +", "+").replace(" -", "-").parse() {
        return Some(exact);
    }
    if text.ends_with(" AGO") {
        let span: Span = text.to_lowercase().parse().ok()?;
        return Some(now.checked_add(span).ok()?.timestamp());
    }
    let day = |date: Date| (DateTime::from(date), 1.day());
    let local = |format| DateTime::strptime(format, text.replace('T', " ")).ok();
    let (start, length) = match &*text {
        "NOW" => return Some(now.timestamp()),
        "TODAY" => day(now.date()),
        "YESTERDAY" => day(now.date().yesterday().ok()?),
        // 01/02/26 is three different days around the world.
        _ if text.find('-') != Some(4) => return None,
        _ => (Date::strptime("%Y-%m-%d", &text).ok().map(day))
            .or_else(|| Some((local("%Y-%m-%d %H:%M")?, 1.minute())))
            .or_else(|| Some((local("%Y-%m-%d %H:%M:%S")?, 1.second())))
            .or_else(|| Some((local("%Y-%m-%d %H:%M:%S%.f")?, 1.nanosecond())))?,
    };
    let start = start.to_zoned_datetime(now.time_zone().clone()).ok()?;
    let end = start.checked_add(length).ok()?.timestamp();
    end.checked_sub(1.nanosecond()).ok()
}

#[cfg(test)]
mod tests {
    use jiff::tz::{self, TimeZone};

    use super::*;

    #[test]
    fn sizes() {
        for (text, bytes) in [
            ("64M", 64 << 20),
            ("64m", 64 << 20),
            ("4.7GB", 4_700_000_000),
            (" 2 GiB ", 2 << 30),
            ("2\u{a0}Gi", 2 << 30),
            ("700 mb", 700_000_000),
            ("1e6", 1_000_000),
            ("4096 B", 4096),
        ] {
            assert_eq!(size(text).unwrap(), bytes, "{text}");
        }
        for text in [
            "",
            "M",
            "-1M",
            "4,7GB",
            "1,000",
            "64 furlongs",
            "inf",
            "1Mé",
        ] {
            assert!(size(text).is_err(), "{text}");
        }
    }

    #[test]
    fn rates_and_durations() {
        assert_eq!(rate("1e-4").unwrap(), 0.0001);
        assert_eq!(rate("8 %").unwrap(), 0.08);
        assert!(rate("8").is_err());
        assert_eq!(duration("0.5").unwrap(), Duration::from_millis(500));
        assert_eq!(duration("2m").unwrap(), Duration::from_secs(120));
        assert!(duration("-1").is_err() && duration("1e30").is_err());
    }

    #[test]
    fn times() {
        let now: Timestamp = "2026-12-05T10:00:00Z".parse().unwrap();
        let now = now.to_zoned_datetime(TimeZone::fixed(tz::offset(1)));
        for (text, utc) in [
            ("2026-12-01", "2026-12-01T22:59:59.999999999Z"),
            ("2026/12/1", "2026-12-01T22:59:59.999999999Z"),
            ("2026-12-01  14:30", "2026-12-01T13:30:59.999999999Z"),
            ("2026-12-01t9:30:05", "2026-12-01T08:30:05.999999999Z"),
            ("2026-12-01 14:30:05.25", "2026-12-01T13:30:05.25Z"),
            ("2026-12-01T14:30:00Z", "2026-12-01T14:30:00Z"),
            ("2026-12-01 14:30 UTC", "2026-12-01T14:30:00Z"),
            ("2026-12-01 14:30:00 -0500", "2026-12-01T19:30:00Z"),
            ("yesterday", "2026-12-04T22:59:59.999999999Z"),
            ("2 hours ago", "2026-12-05T08:00:00Z"),
        ] {
            assert_eq!(moment(text, &now), Some(utc.parse().unwrap()), "{text}");
        }
        for text in ["01/02/26", "01/02/2026", "2026-02-30", "soon", ""] {
            assert_eq!(moment(text, &now), None, "{text}");
        }
    }
}
