//! goose: `-- +goose Up` and its kin, in any case.

use super::marker::{Format, Marker, Order, unknown, words};
use crate::migrate::folder::fault::MarkerFault;

pub(super) const FORMAT: Format = Format {
    tool: "goose",
    marker,
    needed_up: Some("-- +goose Up"),
    empty_down_is_none: false,
    order: Order::Number,
};

const KNOWN: &str =
    "`-- +goose` and one of `Up`, `Down`, `StatementBegin`, `StatementEnd` and `NO TRANSACTION`";

fn marker(comment: &str) -> Option<Marker> {
    Some(match words(comment).as_str() {
        "+goose up" => Marker::UP,
        "+goose down" => Marker::DOWN,
        "+goose statementbegin" => Marker::BlockStart,
        "+goose statementend" => Marker::BlockEnd,
        "+goose no transaction" => Marker::FileOutsideTransaction,
        "+goose envsub off" => Marker::Needless,
        "+goose envsub on" => Marker::Refused(MarkerFault::EnvSub),
        "goose down" | "+ goose down" => unknown(FORMAT.tool, KNOWN),
        other if other.starts_with("+goose") => unknown(FORMAT.tool, KNOWN),
        _ => return None,
    })
}
