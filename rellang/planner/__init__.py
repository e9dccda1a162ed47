"""Splits a question into independent parts, gives each to an engine, and words every refusal."""
