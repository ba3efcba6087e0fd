[(identifier) (member) (quoted_name) (rust)] @variable
(call (identifier) @function.call)
(keyword) @keyword
((identifier) @keyword (#lua-match? @keyword "^%u[%u_]+$"))
(type) @type.builtin
(number) @number
(operator) @operator
(punctuation) @punctuation.delimiter
(comment) @comment
[(string) (quote)] @string
(escape) @string.escape
(brace) @punctuation.special
