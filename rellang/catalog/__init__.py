"""The one table of queries, functions and distributions."""
