"""CSV and its kin: ``dialect`` and ``quoting`` find how it is written; ``reader`` reads it."""
