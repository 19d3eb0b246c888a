"""A small file of every kind, as each format version wrote it. Every release must load them all."""
