"""What the REPL and the language server know about text that is being typed."""
