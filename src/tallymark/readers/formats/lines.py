"""Plain lines, and the words of prose."""

from collections.abc import Iterator
from functools import partial

from tallymark.readers.cells.column import Cells, Lines
from tallymark.readers.cells.kinds import Kind
from tallymark.readers.formats.table import Piece, Rows, Table, numbered
from tallymark.readers.streams.text import Block, Text

LINE, WORD = "line", "word"


def read_lines(text: Text, whole: bool) -> Table:
    """``whole`` lines are keys as ``sort`` sees them, so an empty one counts."""
    text.keeps_bytes = True

    def load(block: Block) -> Rows:
        cells = Cells(Lines(block.text), Kind.WRITTEN, empty_is_key=whole)
        size = block.newlines + (block.text[-1] != ord("\n"))
        return Rows(size, {LINE: cells}, numbered("line", block.line))

    def pieces(wanted: list[str] | None) -> Iterator[Piece]:
        return (partial(load, block) for block in text.blocks())

    return Table(text.name, [LINE], pieces)


def read_words(text: Text) -> Table:
    """A word is a run of letters, marks and digits, with any apostrophes inside it."""
    text.breaks = b"\n "

    def pieces(wanted: list[str] | None) -> Iterator[Piece]:
        return (partial(_load_words, block) for block in text.blocks())

    return Table(text.name, [WORD], pieces)


def _load_words(block: Block) -> Rows:
    import pyarrow as pa
    import pyarrow.compute as pc

    lines = Cells(Lines(block.text), Kind.WRITTEN).texts()
    spaced = pc.replace_substring_regex(lines, r"[^\pL\pM\pN'’]+", " ")
    tokens = pc.ascii_split_whitespace(spaced)
    words = pc.utf8_trim(tokens.flatten(), "'’")
    kept = pc.binary_length(words).cast(pa.bool_())
    words = words.filter(kept)

    def place(row: int) -> str:
        return f"line {block.line + pc.list_parent_indices(tokens).filter(kept)[row].as_py():,}"

    return Rows(len(words), {WORD: Cells(words, Kind.WRITTEN)}, place)
