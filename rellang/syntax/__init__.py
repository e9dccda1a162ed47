"""Text to an AST with spans, and back."""
