"""The look that every terminal table shares."""

import io
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import IO, Any

from rich import box
from rich.cells import cell_len, set_cell_size
from rich.console import Console, ConsoleOptions, RenderableType
from rich.table import Table
from rich.text import Text

from tallymark.core.estimate import Estimate
from tallymark.report.words import count_text, harmless, key_label, top_told_apart

WIDTH = 100
"""Where the output is not a terminal."""

_KEY_WIDTH = 40
_PLAIN_SIGNS = {"±": "+-", "─": "-", "…": "..."}
_RULED_HEAD = box.Box("    \n" * 2 + "────\n" + "    \n" * 5)


def console(file: IO[str] | None = None, width: int | None = None) -> Console:
    return Console(file=file, width=width, markup=False, emoji=False, highlight=False)


def as_text(view: RenderableType, width: int | None = WIDTH, like: Console | None = None) -> str:
    """Render with no spaces at the ends of lines, in colour if ``like`` has it."""
    target = like or console(io.StringIO(), width)
    with target.capture() as capture:
        target.print(view)
    return "\n".join(line.rstrip() for line in capture.get().splitlines())


def encodable(text: str, encoding: str) -> str:
    """With escapes for what the encoding lacks, so that its width can be measured."""
    return text.encode(encoding, "backslashreplace").decode(encoding)


def in_signs_of(text: str, encoding: str) -> str:
    """For words of our own, which have plain forms."""
    for sign, plain in _PLAIN_SIGNS.items():
        if sign in text and encodable(sign, encoding) != sign:
            text = text.replace(sign, plain)
    return encodable(text, encoding)


def table() -> Table:
    return Table(
        box=_RULED_HEAD, show_edge=False, pad_edge=False, padding=(0, 1, 0, 0), header_style="bold"
    )


def name_cell(name: str) -> Text:
    return Text(harmless(name), "cyan")


def key_lists(
    title: str, lists: Iterable[tuple[str, RenderableType]], first: str = "column"
) -> Table:
    grid = table()
    grid.add_column(first, overflow="fold", max_width=24)
    grid.add_column(title, ratio=1)
    grid.expand = True
    for name, keys in lists:
        grid.add_row(name_cell(name), keys)
    return grid


@dataclass
class KeyList:
    """Keys and their counts. Unless it ``wraps``, it shows those that fit on one line."""

    top: list[tuple[Any, Estimate]]
    wraps: bool
    describe: Callable[[Estimate], str] = count_text

    def __rich_console__(self, console: Console, options: ConsoleOptions) -> Iterator[Text]:
        return self.lines(options.max_width, options.encoding)

    def lines(self, width: int, encoding: str) -> Iterator[Text]:
        line, dots = Text(), in_signs_of("…", encoding)
        for key, count in top_told_apart(self.top):
            tally = f" ({self.describe(count)})"
            label = encodable(key_label(key), encoding)
            room = max(min(width - len(tally), 200 if self.wraps else _KEY_WIDTH), 4)
            if cell_len(label) > room:
                label = set_cell_size(label, room - len(dots)) + dots
            item = Text.assemble(label, (tally, "dim"))
            if line and line.cell_len + 2 + item.cell_len > width:
                if not self.wraps:
                    break
                yield line
                line = Text()
            line = Text.assemble(line, "  " if line else "", item)
        yield line
