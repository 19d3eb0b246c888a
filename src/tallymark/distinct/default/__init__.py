"""``Distinct``: its state is a ``bit_matrix``, read by ``likelihood`` and by ``overlap``."""
