"""Sketches that find heavy keys and count single keys."""
