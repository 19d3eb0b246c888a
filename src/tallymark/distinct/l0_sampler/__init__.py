"""``L0Sampler``, and its levels of lookup tables."""
