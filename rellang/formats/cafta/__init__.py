"""CAFTA's flat files."""
