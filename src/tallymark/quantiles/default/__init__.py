"""``Quantiles``, and its parts."""
