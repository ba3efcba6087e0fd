//! Values that each run of the steps makes afresh: the time, and random UUIDs.

use std::collections::HashSet;
use std::fs;
use std::path::Path;

use jiff::civil::{Date, DateTime};
use jiff::tz::TimeZone;
use jiff::{SignedDuration, Timestamp};

use super::file;

/// How far the server's clock may be from ours.
const MARGIN: SignedDuration = SignedDuration::from_secs(60);

const YEAR: SignedDuration = SignedDuration::from_hours(366 * 24);

/// When the steps ran.
pub struct BuildTime {
    start: Timestamp,
    end: Timestamp,
    /// The dates that the files which ran spell out.
    spelled_out: HashSet<Date>,
}

impl BuildTime {
    /// `folder` is that of the migrations.
    pub fn since(started: Timestamp, folder: &Path, init_has_run: bool) -> Self {
        let dump = format!("init/{}", file::NAME);
        let has_run = |name: &&String| {
            sqltag_syntax::is_migration_text(name) && (init_has_run || **name != dump)
        };
        let mut spelled_out = HashSet::new();
        for name in
            sqltag_syntax::migration_files(folder).unwrap_or_default().iter().filter(has_run)
        {
            let text = sqltag_syntax::decode(&fs::read(folder.join(name)).unwrap_or_default());
            spelled_out.extend(dates_in(&text.unwrap_or_default()));
        }
        Self { start: started - MARGIN, end: Timestamp::now() + MARGIN, spelled_out }
    }

    pub fn is_spelled_out(&self, value: &str) -> bool {
        value.parse().is_ok_and(|date| self.spelled_out.contains(&date))
    }

    /// The first date of `sql` that may come from the day of the build, though the `other` build has
    /// it too: no file spells it out, and it is at most a year ago.
    pub fn computed_date(&self, sql: &str, other: &str) -> Option<Date> {
        let (in_other, earliest) =
            (dates_in(other).collect::<HashSet<_>>(), day_in_utc(self.start - YEAR));
        dates_in(sql).find(|date| {
            *date >= earliest && in_other.contains(date) && !self.spelled_out.contains(date)
        })
    }

    /// What the value is, if it is the time of the build in UTC.
    pub fn kind_of(&self, value: &str) -> Option<TimeKind> {
        let (time, kind) = if value.as_bytes().get(4) != Some(&b'-') {
            (Timestamp::from_second(value.parse().ok()?).ok()?, TimeKind::Seconds)
        } else if value.contains('T') {
            return None;
        } else if value.len() == "2000-01-01".len() {
            let days = [self.start, self.end].map(day_in_utc);
            return days.contains(&value.parse().ok()?).then_some(TimeKind::Date);
        } else if let Ok(time) = value.parse() {
            (time, TimeKind::Instant)
        } else {
            (TimeZone::UTC.to_timestamp(value.parse::<DateTime>().ok()?).ok()?, TimeKind::Local)
        };
        (self.start..=self.end).contains(&time).then_some(kind)
    }
}

/// How a value gives the time.
#[derive(Clone, Copy, PartialEq)]
pub enum TimeKind {
    Date,
    Instant,
    /// Without a zone, in that of the session.
    Local,
    /// Without a zone, and in UTC whatever that of the session.
    Utc,
    /// Since 1970.
    Seconds,
}

impl TimeKind {
    pub fn sql(self) -> &'static str {
        match self {
            Self::Date => "CURRENT_DATE",
            Self::Instant => "CURRENT_TIMESTAMP",
            Self::Local => "LOCALTIMESTAMP",
            Self::Utc => "(CURRENT_TIMESTAMP AT TIME ZONE 'UTC')",
            Self::Seconds => "extract(epoch FROM CURRENT_TIMESTAMP)::bigint",
        }
    }
}

/// A time zone in which it is another day than in UTC. POSIX counts its offsets westwards.
pub fn zone_of_another_day() -> &'static str {
    if TimeZone::UTC.to_datetime(Timestamp::now()).hour() < 12 { "<-13>+13" } else { "<+13>-13" }
}

fn day_in_utc(time: Timestamp) -> Date {
    TimeZone::UTC.to_datetime(time).date()
}

/// One behind a space is left out, since that is prose, as in a comment.
fn dates_in(text: &str) -> impl Iterator<Item = Date> {
    let starts = text.match_indices('-').filter_map(|(dash, _)| dash.checked_sub(4));
    let in_prose = |start: usize| text.get(..start).is_some_and(|before| before.ends_with(' '));
    let starts = starts.filter(move |&start| !in_prose(start));
    starts.filter_map(|start| text.get(start..start + "2000-01-01".len())?.parse().ok())
}

pub fn is_uuid(value: &str) -> bool {
    let is_dash = |at| [8, 13, 18, 23].contains(&at);
    let fits =
        |(at, byte): (usize, u8)| if is_dash(at) { byte == b'-' } else { byte.is_ascii_hexdigit() };
    value.len() == 36 && value.bytes().enumerate().all(fits)
}

pub fn uuids_in(text: &str) -> impl Iterator<Item = &str> {
    let starts = text.match_indices('-').filter_map(|(dash, _)| dash.checked_sub(8));
    starts.filter_map(|start| text.get(start..start + 36)).filter(|it| is_uuid(it))
}
