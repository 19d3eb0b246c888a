"""Sketches on a cluster: ``tallymark.engines.spark`` and ``tallymark.engines.dask``.

``tallymark.engines.duckdb`` has SQL functions for stored sketches, and shares ``sql`` with Spark.

A cluster's module arranges tasks. What a task does with one partition is in ``partitions``.
"""
