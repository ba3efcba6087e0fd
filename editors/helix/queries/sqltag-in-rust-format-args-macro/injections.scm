; Here Helix's rule for strings would keep a macro around a `sql!` from being parsed.
((macro_invocation (token_tree) @injection.content)
 (#match? @injection.content "\\bsql\\s*!")
 (#set! injection.language "rust-format-args-macro")
 (#set! injection.include-children))

; inherits: sqltag-in-rust
