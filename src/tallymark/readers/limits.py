"""What a reader refuses, so that no input can use up the memory. docs/reading.md lists these."""

MAX_LINE = 64 << 20
"""Bytes in one line, one record or one element of a JSON array."""

MAX_COLUMNS = 20_000
MAX_NESTING = 64
MAX_WRAPPINGS = 4
"""Layers of compression and archives around one file."""

MAX_SHARED_TEXT = 1 << 30
"""Bytes in a workbook's table of strings, which has to be held in memory."""

PIECE = 4 << 20
"""About how many bytes of text one thread takes at a time."""

PIECE_ROWS = 1 << 18
