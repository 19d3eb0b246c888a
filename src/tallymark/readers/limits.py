"""What a reader refuses, so that no input can use up the memory. The docs list these."""

MAX_LINE = 64 << 20
"""Bytes in one line, one record or one element of a JSON array."""

MAX_COLUMNS = 20_000
MAX_NESTING = 64
MAX_WRAPPINGS = 4
"""Layers of compression and archives around one file."""

MAX_SHARED_TEXT = 1 << 30
"""Bytes in a workbook's table of strings, which has to be held in memory."""

MAX_HELD_CELLS = 1 << 25
"""Cells of an xls, xlsb or ods workbook that are in memory at once. Each takes 32 bytes."""

PIECE = 4 << 20
"""About how many bytes of text one thread takes at a time."""

PIECE_ROWS = 1 << 18
