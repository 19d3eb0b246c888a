"""Lines that a regular expression splits. Arrow's RE2 runs it, in time linear in the text."""

import re
from collections.abc import Collection, Iterator
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tallymark.core.errors import InputError
from tallymark.readers.cells.column import Cells, Lines
from tallymark.readers.cells.kinds import Kind
from tallymark.readers.cells.parser import as_mask, selected
from tallymark.readers.formats.lines import LINE
from tallymark.readers.formats.logs.rows import Asked
from tallymark.readers.formats.table import Piece, Rows, Table
from tallymark.readers.notes import BLANK, quoted
from tallymark.readers.streams.text import Block, Text

_TOKEN = re.compile(
    r"""
      (?P<backreference> \\[1-9](?![0-7]{2}) | \\[kg][<{] | \(\?P= )
    | (?P<end> \\Z )
    | \\Q.*?(?:\\E|\Z) | \\[pPx]\{[^}]*\} | \\.
    | \[\^?\]?(?:\[:\^?[a-z]+:\]|\\.|[^]\\])*+\]
    | (?P<lookaround> \(\?<?[=!] )
    | (?P<atomic> \(\?> | [*+?]\+ | \{\d+,?\d*\}\+ )
    | (?P<condition> \(\?(?:\(|R|\d|&|P>) )
    | (?P<verbose> \(\?[a-zA-Z]*x[a-zA-Z-]*[:)] )
    | (?P<open_range> \{,\d+\} )
    | \(\?P?<(?P<name>[^>()]+)>
    | (?P<unnamed> \((?!\?) )
    """,
    re.VERBOSE | re.DOTALL,
)
_LACKS = {
    "backreference": "backreferences. Spell out what the group can match",
    "lookaround": "lookahead or lookbehind. Match that text outside the named groups",
    "atomic": "atomic groups or possessive repeats, and needs none. Use a plain group or repeat",
    "condition": "conditions or recursion. Write the cases as alternatives, with |",
    "verbose": "verbose mode. Write the pattern without it",
    "open_range": "repeats without a lower bound. Write {0,n}",
}


def _rewritten(pattern: str, wanted: Collection[str] | None) -> tuple[str, list[str]]:
    """The pattern as Arrow takes it, in which just the wanted groups capture, and all its names."""
    names: list[str] = []

    def rewrite(token: re.Match[str]) -> str:
        if token.lastgroup in _LACKS:
            raise InputError(
                f"--pattern has {token[0]} at character {token.start() + 1}. Patterns run in "
                f"linear time, on RE2, which has no {_LACKS[token.lastgroup]}."
            )
        if (name := token["name"]) is None:
            return {"unnamed": "(?:", "end": r"\z"}.get(token.lastgroup or "", token[0])
        if name in names:
            raise InputError(f"--pattern has two groups named {quoted(name)}. Rename one.")
        names.append(name)
        return f"(?P<g{len(names) - 1}>" if wanted is None or name in wanted else "(?:"

    return _TOKEN.sub(rewrite, pattern), names


def _checked_names(pattern: str) -> list[str]:
    regex, names = _rewritten(pattern, None)
    try:
        pc.extract_regex(pa.nulls(1, pa.large_string()), regex)
    except (pa.ArrowInvalid, UnicodeError) as error:
        cause = str(error).removeprefix("Invalid regular expression: ")
        cause = re.sub(r"\(\?P<g(\d+)>", lambda x: f"(?P<{names[int(x[1])]}>", cause)
        advice = "Check its syntax"
        if "repetition size" in cause:
            advice = "A count, times those around it, is at most 1,000"
        raise InputError(f"RE2 cannot read the --pattern ({cause}). {advice}.") from None
    if not names:
        raise InputError(
            "--pattern has no named group, so it gives no column. Name one, as in (?P<level>\\w+)."
        )
    return names


def read_pattern(text: Text, pattern: str, asked: Asked) -> Table:
    names = _checked_names(pattern)
    known = names + [LINE] * (asked.line and LINE not in map(str.casefold, names))

    def pieces(wanted: list[str] | None) -> Iterator[Piece]:
        columns = known if wanted is None else wanted
        regex = _rewritten(pattern, set(columns) & set(names) or names[:1])[0]
        groups = {x: f"g{names.index(x)}" if x in names else None for x in columns}
        return (partial(_load, block, regex, groups) for block in text.blocks())

    return Table(text.name, known, pieces)


def _load(block: Block, regex: str, groups: dict[str, str | None]) -> Rows:
    """``groups`` has each column's group, or ``None`` for the whole line."""
    lines = Cells(Lines(block.text), Kind.WRITTEN).texts()
    found = pc.extract_regex(lines, regex)
    filled = as_mask(pc.binary_length(pc.ascii_trim_whitespace(lines)).cast(pa.bool_()))
    good = as_mask(found.is_valid()) & filled
    numbers, bad = np.flatnonzero(good), np.flatnonzero(filled & ~good)

    def cells(group: str | None) -> Cells:
        values: Any = lines if group is None else found.field(group)
        return Cells(selected(values, good), Kind.WRITTEN)

    rows = Rows(
        len(numbers),
        {name: cells(group) for name, group in groups.items()},
        lambda row: f"line {block.line + numbers[row]:,}",
        {BLANK: len(lines) - int(filled.sum())},
    )
    if len(bad):
        cause = f"{quoted(lines[int(bad[0])].as_py())} does not match the --pattern"
        rows.reject(f"line {block.line + bad[0]:,}", cause, len(bad))
    return rows
