"""A profile as two terminal tables: the figures, and the top keys."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

from rich.console import Console, ConsoleOptions, Group, RenderableType
from rich.text import Text

from tallymark.core.estimate import Estimate, percent
from tallymark.report import terminal
from tallymark.report.words import count_text, counted, harmless, key_label
from tallymark.tables.column_profile import ColumnProfile, order_name
from tallymark.tables.table_profile import Profile

_MOMENTS_A_TABLE = 3
_KEY_WIDTH = 40


def heading(profile: Profile) -> str:
    weight = profile._contents.settings.weight
    text = f"{counted(profile.rows, 'row')}, {counted(len(profile.columns), 'column')}"
    return f"{text}, weighted by {harmless(weight)}" if weight else text


def legend(estimates: list[Estimate]) -> str:
    if rough := [estimate.confidence for estimate in estimates if not estimate.exact]:
        return f"± gives the {percent(min(rough))} interval. A figure without it is exact."
    return "Every figure is exact."


def no_top(column: ColumnProfile) -> str:
    """Why a column lists no keys."""
    if column.heavy is None:
        return "no names were stored"
    if ceiling := column.heavy.ceiling:
        return f"no key stands out from the error of {ceiling:,}"
    return "no keys"


def profile_view(profile: Profile, every_key: bool = False) -> RenderableType:
    """With ``every_key``, lists of keys wrap. Otherwise each shows what fits on its line."""
    columns, settings = profile._contents.columns, profile._contents.settings
    parts: list[RenderableType] = [Text(heading(profile), "bold")]
    if not columns:
        return parts[0]
    distinct = [column.distinct.estimate() for column in columns.values()]
    entropy = [column._entropy() for column in columns.values()]
    moments = {p: [column._moment(p) for column in columns.values()] for p in settings.orders}
    missing = [Estimate(x.missing, x.missing, x.missing, 1, True) for x in columns.values()]

    def figures(titled: dict[str, list[Text]]) -> None:
        parts.extend(["", terminal.figures(columns, titled)])

    figures(
        {
            "missing": terminal.estimate_cells(missing),
            "distinct": terminal.estimate_cells(distinct),
            "entropy": terminal.estimate_cells(entropy, decimals=3),
            "F2": terminal.estimate_cells(moments[2]),
        }
    )
    others = [p for p in moments if p != 2]
    for start in range(0, len(others), _MOMENTS_A_TABLE):
        chosen = others[start : start + _MOMENTS_A_TABLE]
        figures({f"F{order_name(p)}": terminal.estimate_cells(moments[p]) for p in chosen})
    shown = [*distinct, *entropy, *(x for column in moments.values() for x in column)]
    parts.append(Text(f"{legend(shown)} Entropy is in bits.", "dim"))

    if settings.top:
        signed = any(column._signed for column in columns.values())
        lists: dict[str, RenderableType] = {}
        for name, column in columns.items():
            top = column._top(settings.top)
            lists[name] = KeyList(top, every_key) if top else Text(no_top(column), "dim")
        parts += "", terminal.key_lists("top keys" + ", by absolute weight" * signed, lists.items())
    return Group(*parts)


@dataclass
class KeyList:
    top: list[tuple[Any, Estimate]]
    wraps: bool
    describe: Callable[[Estimate], str] = count_text

    def __rich_console__(self, console: Console, options: ConsoleOptions) -> Iterator[Text]:
        line = Text()
        for key, count in self.top:
            tally = f" ({self.describe(count)})"
            label = Text(key_label(key))
            label.truncate(
                max(min(options.max_width - len(tally), 200 if self.wraps else _KEY_WIDTH), 4),
                overflow="ellipsis",
            )
            item = Text.assemble(label, (tally, "dim"))
            if line and line.cell_len + 2 + item.cell_len > options.max_width:
                if not self.wraps:
                    break
                yield line
                line = Text()
            line = Text.assemble(line, "  " if line else "", item)
        yield line
