-- Colours the literal of a `sql!` as SQL, and its holes as Rust.

local function node_before(node)
  while node and not node:prev_sibling() do
    node = node:parent()
  end
  return node and node:prev_sibling()
end

-- nvim-treesitter parses the arguments of a macro once more, without its name, and that tree may be
-- drawn last, with the literal as a plain string. So the name is looked up in the text, which gives
-- the literal its SQL in each tree that holds it.
local function first_in_sql_macro(match, _, source, predicate)
  local bracket = node_before(match[predicate[2]][1])
  while bracket and bracket:type():match("comment$") do
    bracket = node_before(bracket)
  end
  if not bracket or not bracket:type():match("^[(%[{]$") then
    return false
  end
  local row, column, byte = bracket:start()
  local before
  if type(source) == "string" then
    before = source:sub(byte - column + 1, byte)
  else
    before = vim.api.nvim_buf_get_text(source, row, 0, row, column, {})[1]
  end
  return before:match("%f[%w_\128-\255]sql%s*!%s*$") ~= nil
end

local function build_parser()
  local editors = vim.fn.fnamemodify(vim.fn.resolve(debug.getinfo(1, "S").source:sub(2)), ":p:h:h:h")
  local source = editors .. "/tree-sitter/src/parser.c"
  local library = editors .. "/neovim/sqltag.so"
  if vim.fn.getftime(library) < vim.fn.getftime(source) then
    local result = vim.system({ vim.env.CC or "cc", "-shared", "-fPIC", "-o", library, source }):wait()
    assert(result.code == 0, "sqltag: cannot compile the parser: " .. result.stderr)
  end
  return library
end

-- The predicate comes first: without it, a failed build would break all colours of Rust.
vim.treesitter.query.add_predicate("first-in-sql-macro?", first_in_sql_macro, { force = true })
vim.treesitter.language.add("sqltag", { path = build_parser() })
