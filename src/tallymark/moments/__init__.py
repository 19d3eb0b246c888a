"""Sketches of frequency moments and entropy."""
