//! The pieces of a migration file, and the markers of its halves.

#![no_main]

use sqltag::migrate::Migrations;
use sqltag_syntax::{Piece, pieces};

const LINES: [&str; 18] = [
    "-- migrate:up",
    "-- migrate:down transaction:false",
    "-- +goose Up",
    "-- +goose Down",
    "-- +goose StatementBegin",
    "-- +goose StatementEnd",
    "-- +migrate Up notransaction",
    "-- +migrate Down",
    "---- create above / drop below ----",
    "-- Up Migration",
    "-- Down Migration",
    "-- Down",
    "-- last-step: ",
    "COPY t FROM stdin;",
    "\\.",
    "INSERT INTO t VALUES (1, 2, 3, 4)",
    "DO $$ BEGIN EXECUTE ",
    "",
];

libfuzzer_sys::fuzz_target!(|lines: Vec<(u8, &str)>| {
    let line = |&(known, rest): &(u8, &str)| [LINES[usize::from(known % 18)], rest, "\n"].concat();
    let text: String = lines.iter().map(line).collect();
    let mut end = 0;
    for piece in pieces(&text, 0..text.len()) {
        let piece = match piece {
            Ok(piece) => piece,
            Err(error) => {
                assert!(text.is_char_boundary(error.offset));
                break;
            }
        };
        if let Some(statement) = piece.statement() {
            assert!(statement.start >= end && text[statement.start..].starts_with(statement.text));
            end = statement.start + statement.text.len();
        }
        if let Piece::Copy(_, data) = piece {
            assert!(data.start >= end && text.get(data.clone()).is_some());
            end = data.end;
        }
    }
    for paths in [&["1_a.sql"][..], &["1_a.sql", "init/a.sql"], &["V1__a.sql", "V1__a.sql.conf"]] {
        if let Ok(set) = Migrations::from_files(paths.iter().map(|path| (*path, &*text))) {
            assert_eq!(set.names().count(), 1);
            let _ = (set.init_covers_new_steps(), sqltag::__private::read_scripts(&set));
        }
    }
});
