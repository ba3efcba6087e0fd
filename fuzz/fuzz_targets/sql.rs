//! The lexer, the splitter and the templates.

#![no_main]

use sqltag_syntax::{Lexer, Part, Template, statements};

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
        let _ = (statement.effect(), sqltag_syntax::misuse(&statement.tokens, |_| true));
    }
    let _ = sqltag_syntax::parameters_near(text, text.len() / 2);
    let _ = (sqltag_syntax::function_arguments(text), sqltag_syntax::called_names(text));
    for place in sqltag_syntax::places(text) {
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
