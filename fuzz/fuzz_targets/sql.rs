//! The lexer, the splitter and the templates.

#![no_main]

use sqltag_syntax::{Lexer, Part, Statement, Template, statements};

libfuzzer_sys::fuzz_target!(|text: &str| {
    for lexer in [Lexer::new(text), Lexer::with_holes(text)] {
        match lexer.map(|token| token.map(|token| token.text)).collect::<Result<String, _>>() {
            Ok(joined) => assert_eq!(joined, text),
            Err(error) => assert!(text.is_char_boundary(error.offset)),
        }
    }
    for statement in statements(text).unwrap_or_default() {
        assert!(text[statement.start..].starts_with(statement.text));
        assert_eq!(statements(statement.text).map(|again| again.len()), Ok(1));
        let _ = (statement.changes(), statement.client_encoding());
        let _ = (statement.effect(), statement.misuse(|_| true), statement.created_name());
    }
    let (whole, middle) = (Statement::whole(text), text.len() / 2);
    let _ = (whole.operands(middle), whole.compares_column(middle), whole.is_call_at(middle));
    let _ = (whole.called_names(), whole.expected_next(), whole.column_of(0));
    for place in whole.places() {
        assert_eq!(text[place.range].trim_start_matches('$').parse(), Ok(place.value + 1));
    }
    match Template::parse(text) {
        Ok(template) => {
            let written = |part: Part<'_>| match part {
                Part::Sql(range) => &text[range],
                Part::Hole(hole) => &text[hole.range],
            };
            assert_eq!(template.parts.into_iter().map(written).collect::<String>(), text);
        }
        Err(error) => assert!(text.is_char_boundary(error.offset)),
    }
});
