; Helix gives a stretch of text to one language only. To inject the literal from here would cost the
; other arguments their colours, so they all go to `sqltag-arguments`, which is Rust with one more rule.
((macro_invocation
   macro: [(identifier) @_name (scoped_identifier name: (identifier) @_name)]
   (token_tree) @injection.content)
 (#eq? @_name "sql")
 (#set! injection.language "sqltag-arguments")
 (#set! injection.include-children))

; Several arguments in curly brackets are no expression. They stay tokens, so a `sql!` among them and
; the literal are injected from here. Helix takes the last rule first, and needs them from left to right.
((macro_invocation
   macro: [(identifier) @_name (scoped_identifier name: (identifier) @_name)]
   (token_tree "{" (identifier) @_inner . "!" . (token_tree) @injection.content))
 (#eq? @_name "sql")
 (#eq? @_inner "sql")
 (#set! injection.language "sqltag-arguments")
 (#set! injection.include-children))

((macro_invocation
   macro: [(identifier) @_name (scoped_identifier name: (identifier) @_name)]
   (token_tree
     "{"
     . [(line_comment) (block_comment)]*
     . [(string_literal) (raw_string_literal)] @injection.content
     ","))
 (#eq? @_name "sql")
 (#set! injection.language "sqltag")
 (#set! injection.include-children))
