"""One module or folder for each format. Each reads a stream as a ``Table`` of pieces.

``opener`` picks the format from a stream's contents and name.
"""
