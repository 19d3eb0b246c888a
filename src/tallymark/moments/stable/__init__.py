"""Projections onto p-stable vectors, for ``Indyk``, ``GeometricMean``, ``KNPW`` and entropy."""
