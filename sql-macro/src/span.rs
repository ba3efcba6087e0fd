//! The spans of generated code, which decide where errors point and what an editor shows.

use std::sync::LazyLock;

use proc_macro2::Span;

/// What rust-analyzer types at the cursor, to see where that comes out in the expansion.
pub(crate) const COMPLETION_MARKER: &str = "raCompletionMarker";

/// Whether rust-analyzer is what expands the macro. Its `cfg` cannot be used: the compiler warns of
/// an unknown `cfg`, and a crate that forbids that lint would reject our `allow`.
pub(crate) fn is_for_editor() -> bool {
    static IS_FOR_EDITOR: LazyLock<bool> = LazyLock::new(|| {
        let program = std::env::current_exe().unwrap_or_default();
        program.file_name().is_some_and(|name| name.to_string_lossy().starts_with("rust-analyzer"))
    });
    *IS_FOR_EDITOR
}

/// The empty span before `span`, with the same hygiene.
pub(crate) fn start_of(span: Span) -> Span {
    span.unwrap().start().into()
}

/// The span for our own code whose errors belong at the user's token. With that token's very span,
/// rust-analyzer would show our code when asked about the user's.
pub(crate) fn blaming(token: Span) -> Span {
    if is_for_editor() { start_of(token) } else { token }
}
