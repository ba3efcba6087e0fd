((rust) @injection.content
  (#set! injection.language "rust"))
