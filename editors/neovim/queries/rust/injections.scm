; extends

; The predicate is defined in plugin/sqltag.lua.
([(string_literal) (raw_string_literal)] @injection.content
  (#first-in-sql-macro? @injection.content)
  (#set! injection.language "sqltag")
  (#set! injection.include-children))
