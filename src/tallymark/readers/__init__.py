"""Files, stdin and tables in memory, as pieces of columns."""
