"""``KLL``, and its levels."""
