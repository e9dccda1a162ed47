"""Module influence through a fault Petri net (Na, Ko and Cho, 2001)."""
