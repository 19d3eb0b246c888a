"""From bytes to lines: compression, archives, encodings, and files that are still growing.

Nothing here knows about rows or columns.
"""
