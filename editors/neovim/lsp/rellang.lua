return {
  cmd = { "rellang", "lsp" },
  filetypes = { "rellang" },
  root_markers = { ".git" },
}
