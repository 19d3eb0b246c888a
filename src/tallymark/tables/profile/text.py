"""A profile as two terminal tables: the figures, and the top keys."""

from rich.console import Group, RenderableType
from rich.text import Text

from tallymark.core.estimate import Estimate
from tallymark.report import terminal
from tallymark.report.terminal import KeyList
from tallymark.report.words import counted, harmless, legend, order_name
from tallymark.tables.profile.column import ColumnSketches
from tallymark.tables.profile.contents import Contents

_MOMENTS_A_TABLE = 3


def heading(profile: Contents) -> str:
    weight = profile.settings.weight
    text = f"{counted(profile.rows, 'row')}, {counted(len(profile.columns), 'column')}"
    return f"{text}, weighted by {harmless(weight)}" if weight else text


def no_top(column: ColumnSketches) -> str:
    """Why a column lists no keys."""
    if column.heavy is None:
        return "no names were stored"
    if ceiling := column.heavy.ceiling:
        return f"no key stands out from the error of {ceiling:,}"
    return "no keys"


def profile_view(profile: Contents, every_key: bool = False) -> RenderableType:
    """With ``every_key``, lists of keys wrap. Otherwise each shows what fits on its line."""
    columns, settings = profile.columns, profile.settings
    parts: list[RenderableType] = [Text(heading(profile), "bold")]
    if not columns:
        return parts[0]
    distinct = [column.distinct.estimate() for column in columns.values()]
    entropy = [column.entropy() for column in columns.values()]
    moments = {p: [column.moment(p) for column in columns.values()] for p in settings.orders}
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
        signed = any(column.signed for column in columns.values())
        lists: dict[str, RenderableType] = {}
        for name, column in columns.items():
            top = column.top(settings.top)
            lists[name] = KeyList(top, every_key) if top else Text(no_top(column), "dim")
        parts += "", terminal.key_lists("top keys" + ", by absolute weight" * signed, lists.items())
    return Group(*parts)
