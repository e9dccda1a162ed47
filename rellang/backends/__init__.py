"""The engines. They see the IR, never source text."""
