"""A terminal table that fits any width, and never cuts a name or a figure.

Figures that have no room in their row move to a line under it, each with its title.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field

from rich.cells import cell_len, chop_cells
from rich.console import Console, ConsoleOptions
from rich.text import Text

from tallymark.report.histogram import Histogram
from tallymark.report.terminal import KeyList, encodable, in_signs_of
from tallymark.report.words import Figure, harmless

Cell = Figure | str | Histogram
"""A figure is set to the right, and the others to the left."""

_GAP = "  "
_NAME_WIDTH = 24
_INDENT_FROM = 72
"""On a narrower terminal, the lines under a row start near the margin."""


@dataclass
class Row:
    name: str
    cells: Sequence[Mapping[str, Cell]]
    """In sets by title. A set stays in the row or moves as a whole, and earlier ones come first."""
    lines: list[tuple[str, KeyList | Sequence[Cell]]] = field(default_factory=list)
    """What always goes under the row, each after its label."""


@dataclass
class _Column:
    title: str
    is_figures: bool
    value: int = 0
    bar: int = 0

    @property
    def width(self) -> int:
        return max(self.value, len(self.title)) + self.bar

    def holding(self, cell: Figure) -> "_Column":
        bar = len(cell.bar) + bool(cell.bar)
        value = max(self.value, len(cell.value))
        return _Column(self.title, self.is_figures, value, max(self.bar, bar))

    def text(self, cell: Figure, style: str = "") -> Text:
        align = str.rjust if self.is_figures else str.ljust
        bar = f" {cell.bar}".ljust(self.bar) if self.bar else ""
        return Text.assemble(_GAP, (align(cell.value, self.width - self.bar), style), (bar, "dim"))


@dataclass
class Sheet:
    rows: list[Row]
    title: str = "column"

    def __rich_console__(self, console: Console, options: ConsoleOptions) -> Iterator[Text]:
        width, encoding = options.max_width, options.encoding
        names = [encodable(harmless(row.name), encoding) for row in self.rows]
        most = min(_NAME_WIDTH, width // 4)
        first = max([len(self.title), *(x for x in map(cell_len, names) if x <= most)])
        sets = [
            [{title: _figure(x, encoding) for title, x in part.items()} for part in row.cells]
            for row in self.rows
        ]
        columns, placed = self._fitted(sets, width - first)
        indent = first + len(_GAP) if width >= _INDENT_FROM else len(_GAP)
        head = Text(self.title.ljust(first), "bold")
        body = [Text.assemble(head, *(x.text(Figure(x.title), "bold") for x in columns))]
        for row, name, parts, cells in zip(self.rows, names, sets, placed, strict=True):
            if cell_len(name) > first:
                body += (Text(part, "cyan") for part in chop_cells(name, width))
                name = ""
            under = _under(row, parts, cells, width - indent, encoding)
            figures = [x.text(cells.get(x.title, Figure(""))) for x in columns]
            if not cells and indent > first:
                figures = [Text(_GAP), next(under, Text())]
            body.append(Text.assemble((name, "cyan"), " " * (first - cell_len(name)), *figures))
            body += (Text.assemble(" " * indent, line) for line in under)
        for line in body:
            line.rstrip()
        rule = in_signs_of("─", encoding) * min(max(x.cell_len for x in body), width)
        yield Text("\n").join([body[0], Text(rule), *filter(None, body[1:])])

    def _fitted(
        self, sets: list[list[dict[str, Figure]]], room: int
    ) -> tuple[list[_Column], list[dict[str, Figure]]]:
        """The columns, and each row's cells in them. Of each set, narrow rows get in first."""
        columns: dict[str, _Column] = {}
        placed: list[dict[str, Figure]] = [{} for _ in sets]
        for at, parts in enumerate(zip(*sets, strict=True)):
            sizes = [sum(len(str(x)) for x in part.values()) for part in parts]
            for row in sorted(range(len(parts)), key=sizes.__getitem__):
                wider = dict(columns)
                for title, cell in parts[row].items():
                    new = _Column(title, isinstance(self.rows[row].cells[at][title], Figure))
                    wider[title] = wider.get(title, new).holding(cell)
                if sum(x.width + len(_GAP) for x in wider.values()) <= room:
                    columns = wider
                    placed[row] |= parts[row]
        return list(columns.values()), placed


@dataclass
class Note:
    """Sentences under a table."""

    text: str
    style: str = "dim"

    def __rich_console__(self, console: Console, options: ConsoleOptions) -> Iterator[Text]:
        yield Text(in_signs_of(self.text, options.encoding), self.style)


def _under(
    row: Row, sets: list[dict[str, Figure]], placed: dict[str, Figure], width: int, encoding: str
) -> Iterator[Text]:
    moved = (
        Text.assemble((title.strip(), "dim"), " ", _text(cell))
        for part in sets
        for title, cell in part.items()
        if title not in placed and cell.value
    )
    yield from _flowed(moved, width)
    for label, content in row.lines:
        room = max(width - len(label) - 1, 1)
        if isinstance(content, KeyList):
            lines = content.lines(room, encoding)
        else:
            lines = _flowed((_text(_figure(x, encoding)) for x in content), room)
        for at, line in enumerate(lines):
            yield Text.assemble((" " * len(label) if at else label, "dim"), " ", line)


def _figure(cell: Cell, encoding: str) -> Figure:
    if isinstance(cell, Histogram):
        return Figure(cell.blocks(plain=encodable("▁▇", encoding) != "▁▇"))
    value, bar = Figure(cell) if isinstance(cell, str) else cell
    return Figure(in_signs_of(value, encoding), in_signs_of(bar, encoding))


def _text(cell: Figure) -> Text:
    return Text.assemble(cell.value, (f" {cell.bar}" * bool(cell.bar), "dim"))


def _flowed(items: Iterable[Text], width: int) -> Iterator[Text]:
    line = Text()
    for item in items:
        if line and line.cell_len + len(_GAP) + item.cell_len > width:
            yield line
            line = Text()
        line = Text.assemble(line, _GAP * bool(line), item)
    if line:
        yield line
