"""A small file of every kind, as format version 1 wrote it. Every release must load them all."""
