"""``LogHistogram``, and its buckets."""
