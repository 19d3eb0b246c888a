"""Sketches that count distinct keys."""
