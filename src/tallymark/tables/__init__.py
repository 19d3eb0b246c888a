"""Sketches over the columns of a table."""
