"""Variable elimination: exact, with a cost that is known before it runs."""
