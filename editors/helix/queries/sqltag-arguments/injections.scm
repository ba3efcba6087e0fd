; inherits: rust

; With their brackets, the arguments read as a tuple, an array or a block.
((source_file (expression_statement (_
   . [(line_comment) (block_comment)]*
   . [(string_literal) (raw_string_literal)] @injection.content)))
 (#set! injection.language "sqltag")
 (#set! injection.include-children))

; Where they are short, the parser makes an error of them, and does not supply the `;`.
; Helix refuses a rule that has `source_file` around an `ERROR`.
((ERROR . (_
   . [(line_comment) (block_comment)]*
   . [(string_literal) (raw_string_literal)] @injection.content))
 (#set! injection.language "sqltag")
 (#set! injection.include-children))

; A later argument is half typed.
((ERROR
   . ["(" "["]
   . [(line_comment) (block_comment)]*
   . [(string_literal) (raw_string_literal)] @injection.content)
 (#set! injection.language "sqltag")
 (#set! injection.include-children))
