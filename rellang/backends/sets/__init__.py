"""Families of minimal sets, counted and searched without being listed."""
