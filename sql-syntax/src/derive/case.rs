//! The rules of `rename_all`.

use heck::ToSnakeCase;
use syn::LitStr;

/// The column of a field, whose name is in snake case.
pub(super) fn column(name: &str, rule: &LitStr) -> syn::Result<String> {
    let capitalised = |word: &str| {
        let mut letters = word.chars();
        letters.next().into_iter().flat_map(char::to_uppercase).chain(letters).collect::<String>()
    };
    let mut words = name.split('_').filter(|word| !word.is_empty());
    Ok(match rule.value().as_str() {
        "snake_case" => name.to_owned(),
        "lowercase" => name.to_lowercase(),
        "UPPERCASE" | "SCREAMING_SNAKE_CASE" => name.to_uppercase(),
        "kebab-case" => name.replace('_', "-"),
        "PascalCase" => words.map(capitalised).collect(),
        "camelCase" => {
            words.next().unwrap_or_default().to_owned()
                + &words.map(capitalised).collect::<String>()
        }
        _ => {
            return Err(syn::Error::new(
                rule.span(),
                "`rename_all` takes \"camelCase\", \"PascalCase\", \"snake_case\", \
                 \"SCREAMING_SNAKE_CASE\", \"kebab-case\", \"lowercase\" or \"UPPERCASE\"",
            ));
        }
    })
}

/// The label of a variant, whose name is in Pascal case.
pub(super) fn label(name: &str, rule: &LitStr) -> syn::Result<String> {
    match rule.value().as_str() {
        "lowercase" | "UPPERCASE" => column(name, rule),
        _ => column(&name.to_snake_case(), rule),
    }
}
