"""Passes over static logic, and the forms that join their pieces again."""
