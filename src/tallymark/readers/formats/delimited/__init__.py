"""CSV and its kin: ``dialect`` finds how a file is written, and ``reader`` reads it."""
