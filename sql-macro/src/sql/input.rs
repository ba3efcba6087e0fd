//! Parses the arguments of `sql!`.

use syn::ext::IdentExt;
use syn::parse::{Parse, ParseStream};
use syn::{Expr, Ident, LitStr, Token};

pub(super) struct Input {
    /// The SQL, or the path of its file.
    pub(super) literal: LitStr,
    /// The text of the file.
    pub(super) file: Option<String>,
    pub(super) arguments: Vec<Argument>,
}

pub(super) struct Argument {
    pub(super) name: Option<String>,
    pub(super) expression: Expr,
}

impl Argument {
    /// Whether a hole with this text shows it.
    pub(super) fn is_named(&self, hole: &str) -> bool {
        self.name.as_deref() == Some(hole.trim_start_matches("r#"))
    }
}

const NOT_A_LITERAL: &str = "`sql!` takes a string literal, as in \
    `sql!(\"SELECT * FROM users WHERE id = {id}\")`\n\
    bind values with `{value}`, and splice other queries with `{..fragment}`\n\
    SQL that exists only at run time goes through `SqlQuery::dangerous_raw`";

impl Parse for Input {
    fn parse(input: ParseStream<'_>) -> syn::Result<Self> {
        let literal = input
            .parse::<LitStr>()
            .map_err(|error| syn::Error::new(error.span(), NOT_A_LITERAL))?;
        let mut arguments: Vec<Argument> = Vec::new();
        while !input.is_empty() {
            input.parse::<Token![,]>()?;
            if input.is_empty() {
                break;
            }
            let mut name = None;
            if input.peek(Ident) && input.peek2(Token![=]) && !input.peek2(Token![==]) {
                let ident = input.parse::<Ident>()?;
                input.parse::<Token![=]>()?;
                name = Some(ident.unraw().to_string());
                if arguments.iter().any(|argument| argument.name == name) {
                    let message = format!("`{ident}` is given twice: remove one");
                    return Err(syn::Error::new(ident.span(), message));
                }
            } else if arguments.last().is_some_and(|last| last.name.is_some()) {
                return Err(input.error("put unnamed arguments before the named ones"));
            }
            arguments.push(Argument { name, expression: input.parse()? });
        }
        Ok(Self { literal, file: None, arguments })
    }
}

impl Input {
    pub(super) fn source(&self) -> String {
        self.file.clone().unwrap_or_else(|| self.literal.value())
    }

    /// An error on the literal. Stable Rust cannot point inside one, so the message quotes the place.
    pub(super) fn error_at(&self, offset: usize, message: &str) -> syn::Error {
        let source = self.source();
        let line = source[offset..].lines().next().unwrap_or_default();
        let place: String = line.chars().take(40).collect();
        let (line, column) = sqltag_syntax::line_and_column(&source, offset);
        let file = match self.file {
            Some(_) => format!(" {}:{line}:{column}", self.literal.value()),
            None => String::new(),
        };
        syn::Error::new(
            self.literal.span(),
            format!("{message}\nat{file}: {}", place.replace('\0', "\\0")),
        )
    }
}
