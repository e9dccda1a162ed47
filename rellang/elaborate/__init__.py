"""AST to IR: names, units, loops, modules and imports."""
