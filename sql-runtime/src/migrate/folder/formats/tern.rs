//! tern: one line between the directions, and Go templates, which we refuse.

use super::marker::{Format, Marker, Order, unknown, words};

pub(super) const FORMAT: Format = Format {
    tool: "tern",
    marker,
    needed_up: None,
    empty_down_is_none: true,
    order: Order::Number,
};

const KNOWN: &str = "`---- create above / drop below ----` or `---- tern: disable-tx ----`";

fn marker(comment: &str) -> Option<Marker> {
    Some(match words(comment).as_str() {
        "create above / drop below" => Marker::DOWN,
        "tern: disable-tx" => Marker::HalfOutsideTransaction,
        other if other.starts_with("tern:") && comment.starts_with("----") => {
            unknown(FORMAT.tool, KNOWN)
        }
        other if other.replace(' ', "").starts_with("createabove/dropbelow") => {
            unknown(FORMAT.tool, KNOWN)
        }
        _ => return None,
    })
}

pub(crate) fn is_tern(format: &Format) -> bool {
    format.tool == FORMAT.tool
}

/// Where the first action of a template starts. An array such as `'{{1,2}}'` is none.
pub(crate) fn template(text: &str) -> Option<usize> {
    text.match_indices("{{").map(|(at, _)| at).find(|&at| {
        let action = text[at + 2..].trim_start_matches(['-', ' ']);
        let word = action.split(|c: char| !c.is_ascii_alphabetic()).next().unwrap_or_default();
        let is_call = !word.is_empty() && action[word.len()..].starts_with(' ');
        let is_field =
            action.strip_prefix('.').is_some_and(|name| name.starts_with(char::is_alphabetic));
        is_call || is_field || action.starts_with(['$', '`']) || action.starts_with("\"{{")
    })
}
