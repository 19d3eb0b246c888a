"""Reads both sides again, and compares the rows themselves, in bounded memory.

The first pass shows which keys may differ. ``candidates`` keeps those rows, ``partitions`` spills
them to disk by key, and ``pairing`` compares one partition at a time. ``findings`` counts and lists
what differs, and ``output`` writes it.
"""
