"""Sketches on a cluster: ``tallymark.engines.spark`` and ``tallymark.engines.dask``.

Each engine's module arranges tasks. What a task does with one partition is in ``partitions``.
"""
