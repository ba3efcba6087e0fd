//! Applies the quick fixes of a report, as an editor does.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;

use serde_json::Value;

use crate::support::project::Ran;

/// A sample before its fixes and after them. It has each change as `«old→new»`.
pub fn before_and_after(sample: &str) -> [String; 2] {
    let mut parts = sample.split('«');
    let start = parts.next().unwrap();
    let [mut before, mut after] = [start, start].map(String::from);
    for part in parts {
        let (old, rest) = part.split_once('→').unwrap();
        let (new, same) = rest.split_once('»').unwrap();
        before += &format!("{old}{same}");
        after += &format!("{new}{same}");
    }
    [before, after]
}

/// The messages that `--message-format json` has printed.
pub fn messages(ran: &Ran) -> Vec<Value> {
    let lines = ran.stdout.lines().map(|line| serde_json::from_str::<Value>(line).unwrap());
    lines.filter_map(|line| line.get("message").cloned()).collect()
}

pub fn fixes_of(message: &Value) -> Vec<&Value> {
    let children = message["children"].as_array().unwrap().iter();
    children.filter(|child| child["spans"][0].is_object()).collect()
}

/// Applies one fix of each message that has any: that with this index, or else its last.
pub fn apply(ran: &Ran, index: usize) {
    let mut by_file: BTreeMap<String, BTreeSet<_>> = BTreeMap::new();
    for message in messages(ran) {
        let fixes = fixes_of(&message);
        let Some(fix) = fixes.get(index).or(fixes.last()) else { continue };
        let (place, spans) = fix["spans"].as_array().unwrap().split_first().unwrap();
        assert_eq!(*place, message["spans"][0], "an editor offers a fix only at its spans");
        for span in spans {
            let file = span["file_name"].as_str().unwrap();
            let saved = fs::read_to_string(file).unwrap();
            let [start, end] = ["start", "end"].map(|side| offset(&saved, span, side));
            let text = span["suggested_replacement"].as_str().unwrap().to_owned();
            by_file.entry(file.into()).or_default().insert((start, end, text));
        }
    }
    for (file, replacements) in by_file {
        let mut text = fs::read_to_string(&file).unwrap();
        for (start, end, new) in replacements.into_iter().rev() {
            text.replace_range(start..end, &new);
        }
        fs::write(file, text).unwrap();
    }
}

/// Asserts that the byte, which `cargo fix` goes by, is at the line and column that editors go by.
fn offset(saved: &str, span: &Value, side: &str) -> usize {
    let number = |name| usize::try_from(span[format!("{name}_{side}")].as_u64().unwrap()).unwrap();
    let before = saved[..number("byte")].trim_start_matches('\u{feff}');
    let column = before.rsplit('\n').next().unwrap().chars().count() + 1;
    assert_eq!((before.matches('\n').count() + 1, column), (number("line"), number("column")));
    number("byte")
}
