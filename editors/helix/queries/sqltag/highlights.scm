[(identifier) (member) (quoted_name) (rust)] @variable
(call (identifier) @function)
(keyword) @keyword
((identifier) @keyword (#match? @keyword "^[A-Z][A-Z_]+$"))
(type) @type.builtin
(number) @constant.numeric
(operator) @operator
(punctuation) @punctuation.delimiter
(comment) @comment
[(string) (quote)] @string
(escape) @constant.character.escape
(brace) @punctuation.special
