"""The rows that ``watch`` counts: a log is cut into stretches, which feeds parse, to be merged."""
