"""Sketches on a cluster: ``tallymark.engines.spark`` and ``tallymark.engines.dask``."""
