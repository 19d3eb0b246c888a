"""``SparseRecovery``, and the lookup table that is its state."""

from tallymark.heavy.sparse_recovery.sketch import SparseRecovery as SparseRecovery
