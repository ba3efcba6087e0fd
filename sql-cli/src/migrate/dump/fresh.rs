//! Values that each run of the steps makes afresh: the time, and random UUIDs.

use std::fs;
use std::path::Path;

use jiff::civil::{Date, DateTime};
use jiff::tz::TimeZone;
use jiff::{SignedDuration, Timestamp};

/// How far the server's clock may be from ours.
const MARGIN: SignedDuration = SignedDuration::from_secs(60);

/// When the steps ran.
pub struct BuildTime {
    start: Timestamp,
    end: Timestamp,
    /// Its days in UTC, but for one that a file writes out.
    days: Vec<Date>,
}

impl BuildTime {
    /// `folder` is that of the migrations.
    pub fn since(started: Timestamp, folder: &Path) -> Self {
        let (start, end) = (started - MARGIN, Timestamp::now() + MARGIN);
        let mut days = Vec::from([start, end].map(|time| TimeZone::UTC.to_datetime(time).date()));
        let names = sqltag_syntax::migration_files(folder).unwrap_or_default();
        for name in names.iter().filter(|name| sqltag_syntax::is_migration_text(name)) {
            let text = sqltag_syntax::decode(&fs::read(folder.join(name)).unwrap_or_default());
            let text = text.unwrap_or_default();
            days.retain(|day| {
                !["'", "\t", "\n"].iter().any(|before| text.contains(&format!("{before}{day}")))
            });
        }
        Self { start, end, days }
    }

    /// What the value is, if it is the time of the build in UTC.
    pub fn kind_of(&self, value: &str) -> Option<TimeKind> {
        let (time, kind) = if value.as_bytes().get(4) != Some(&b'-') {
            (Timestamp::from_second(value.parse().ok()?).ok()?, TimeKind::Seconds)
        } else if value.contains('T') {
            return None;
        } else if value.len() == "2000-01-01".len() {
            return self.days.contains(&value.parse().ok()?).then_some(TimeKind::Date);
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
