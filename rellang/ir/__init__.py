"""The immutable model, and the passes that simplify it."""
