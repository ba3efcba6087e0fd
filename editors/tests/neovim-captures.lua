-- Reads a JSON list of Rust sources. For each, prints a line with the capture that shows at each byte.

local function paint(language_tree, buffer, captures)
  local query = vim.treesitter.query.get(language_tree:lang(), "highlights")
  for _, tree in pairs(language_tree:trees()) do
    for id, node in query:iter_captures(tree:root(), buffer) do
      local _, _, first, _, _, last = node:range(true)
      for _, range in ipairs(tree:included_ranges(true)) do
        for byte = math.max(first, range[3]) + 1, math.min(last, range[6], #captures) do
          captures[byte] = query.captures[id]
        end
      end
    end
  end
  -- Neovim draws the children in any order. This is the one in which Rust could cover the SQL.
  for _, language in ipairs({ "sqltag", "rust" }) do
    local child = language_tree:children()[language]
    if child then
      paint(child, buffer, captures)
    end
  end
end

for _, source in ipairs(vim.json.decode(io.read("*a"))) do
  local buffer = vim.api.nvim_create_buf(false, true)
  vim.api.nvim_buf_set_lines(buffer, 0, -1, true, vim.split(source, "\n"))
  local parser = vim.treesitter.get_parser(buffer, "rust")
  parser:parse(true)
  local captures = vim.fn["repeat"]({ "-" }, #source)
  paint(parser, buffer, captures)
  io.write(table.concat(captures, " "), "\n")
end
