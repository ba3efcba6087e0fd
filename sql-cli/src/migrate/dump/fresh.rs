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

    /// The SQL that gives this value, if it is the time of the build.
    pub fn expression_for(&self, value: &str) -> Option<&'static str> {
        if value.as_bytes().get(4) != Some(&b'-') || value.contains('T') {
            return None;
        }
        if value.len() == "2000-01-01".len() {
            return self.days.contains(&value.parse().ok()?).then_some("CURRENT_DATE");
        }
        let (time, expression) = match value.parse::<Timestamp>() {
            Ok(time) => (time, "CURRENT_TIMESTAMP"),
            Err(_) => (
                TimeZone::UTC.to_timestamp(value.parse::<DateTime>().ok()?).ok()?,
                "LOCALTIMESTAMP",
            ),
        };
        (self.start..=self.end).contains(&time).then_some(expression)
    }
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
