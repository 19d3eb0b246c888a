"""A profile by groups: for each column, the largest groups, with histograms on one scale."""

from collections.abc import Iterator

from rich.console import Group, RenderableType

from tallymark.report.charts import BINS
from tallymark.report.histogram import BLOCKS, Histogram
from tallymark.report.html import Cell
from tallymark.report.page import card, page, remark
from tallymark.report.sheet import Note, Sheet
from tallymark.report.words import Figure, counted, group_labels, harmless, left_out
from tallymark.tables.profile.facts import Facts, shared_histograms
from tallymark.tables.profile.grouped_contents import GroupedContents
from tallymark.tables.profile.html import detail_table, glance_table
from tallymark.tables.profile.text import details, footnotes, glance

SHOWN = 20
_COLUMNS_WITH_KEYS = 3


def _heading(profile: GroupedContents) -> str:
    weight = profile.settings.weight
    text = f"{counted(profile.index.total, 'row')} in {counted(len(profile), 'group')}"
    return harmless(f"{text} of {'+'.join(profile.by)}" + f", weighted by {weight}" * bool(weight))


def _columns(profile: GroupedContents) -> Iterator[tuple[str, str, list[str], list[Facts]]]:
    """Each column's name and type, and its largest groups' labels and facts."""
    groups = list(profile.largest(SHOWN))
    labels = group_labels([key for key, _ in groups])
    for name in profile.columns if groups else ():
        facts = [Facts(x.columns[name], profile.settings) for _, x in groups]
        types = dict.fromkeys(x.column.type for x in facts if x.column.present)
        yield name, ", ".join(types) or "other", labels, facts


def _rows(facts: Facts) -> Figure:
    return Figure(f"{facts.column.present + facts.column.missing:,}")


def groups_view(profile: GroupedContents) -> RenderableType:
    parts: list[RenderableType] = [Note(_heading(profile), "bold")]
    has_keys = len(profile.columns) <= _COLUMNS_WITH_KEYS
    all_facts: list[Facts] = []
    all_shapes: list[Histogram | None] = []
    for name, kind, labels, facts in _columns(profile):
        shapes = shared_histograms(facts, BLOCKS)
        rows = [
            glance(label, {"rows": _rows(x)}, x, shape, False if has_keys else None)
            for label, x, shape in zip(labels, facts, shapes, strict=True)
        ]
        parts += "", Note(f"{harmless(name)} ({kind})", "bold"), Sheet(rows, "group")
        for table in details(list(zip(labels, facts, strict=True)), "group"):
            parts += "", table
        all_facts += facts
        all_shapes += shapes
    hint = " Top keys show for up to three columns." * (not has_keys and profile.settings.top > 0)
    footer = (
        f"{footnotes(all_facts, all_shapes)}\n{(left_out(len(profile) - SHOWN) + hint).strip()}"
    )
    return Group(*parts, "", Note(footer.strip()))


def _tables(caption: str, labels: list[str], facts: list[Facts]) -> str:
    firsts: list[dict[str, Cell]] = [
        {"group": label, "rows": _rows(x)} for label, x in zip(labels, facts, strict=True)
    ]
    glances = glance_table(caption, firsts, facts, shared_histograms(facts, BINS))
    return glances + detail_table([{"group": label} for label in labels], facts)


def _summary(profile: GroupedContents) -> str:
    return remark(f"{_heading(profile)}. {left_out(len(profile) - SHOWN)}".strip())


def groups_html(profile: GroupedContents) -> str:
    tables = (
        _tables(f"{harmless(name)} ({kind})", labels, facts)
        for name, kind, labels, facts in _columns(profile)
    )
    return f'<div class="tex2jax_ignore mathjax_ignore">{_summary(profile)}{"".join(tables)}</div>'


def groups_page(profile: GroupedContents) -> bytes:
    columns = list(_columns(profile))
    cards = (
        card(at, name, kind, _tables("", labels, facts))
        for at, (name, kind, labels, facts) in enumerate(columns)
    )
    return page("Profile by groups", [_summary(profile), *cards], [x[0] for x in columns])
