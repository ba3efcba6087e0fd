//! Dates and times as text.

use super::numeric;

pub(crate) const MICROS_PER_DAY: i64 = 86_400_000_000;

pub(crate) fn clock(micros: u64) -> String {
    let seconds = micros / 1_000_000;
    let (hours, minutes) = (seconds / 3600, seconds / 60 % 60);
    let text = format!("{hours:02}:{minutes:02}:{:02}.{:06}", seconds % 60, micros % 1_000_000);
    numeric::trimmed(&text).to_owned()
}

pub(crate) fn timestamp(micros: i64, zone: &str) -> String {
    match micros {
        i64::MAX => "infinity".into(),
        i64::MIN => "-infinity".into(),
        _ => {
            let time = clock(micros.rem_euclid(MICROS_PER_DAY).unsigned_abs());
            date(micros.div_euclid(MICROS_PER_DAY), &format!(" {time}{zone}"))
        }
    }
}

/// The date that is `days` after 2000-01-01, with `time` before its era.
pub(crate) fn date(days: i64, time: &str) -> String {
    // Years are counted from 1 March, so that a leap day is the last of its year.
    let mut day = days - 60;
    let mut year = 2000 + 400 * day.div_euclid(146_097);
    day = day.rem_euclid(146_097);
    for (length, years, most) in [(36_524, 100, 3), (1461, 4, 24), (365, 1, 3)] {
        let whole = (day / length).min(most);
        year += whole * years;
        day -= whole * length;
    }
    let mut month = 3;
    for length in [31, 30, 31, 30, 31, 31, 30, 31, 30, 31, 31] {
        if day < length {
            break;
        }
        day -= length;
        month += 1;
    }
    if month > 12 {
        (year, month) = (year + 1, month - 12);
    }
    let (year, era) = if year > 0 { (year, "") } else { (1 - year, " BC") };
    format!("{year:04}-{month:02}-{:02}{time}{era}", day + 1)
}
