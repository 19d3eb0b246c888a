"""A profile in a terminal: each column at a glance, then its quantiles, then its skew."""

from collections.abc import Iterator, Mapping, Sequence

from rich.console import Group, RenderableType

from tallymark.report.histogram import BLOCKS, Histogram
from tallymark.report.sheet import Cell, Note, Row, Sheet
from tallymark.report.terminal import KeyList
from tallymark.report.words import Figure, counted, figure, harmless, key_label
from tallymark.tables.profile.contents import Contents
from tallymark.tables.profile.facts import (
    SKEW_LEGEND,
    Facts,
    described,
    error_legend,
)

_FIGURES_A_TABLE = 6


def heading(profile: Contents) -> str:
    weight = profile.settings.weight
    text = f"{counted(profile.rows, 'row')}, {counted(len(profile.columns), 'column')}"
    text = f"{text}, weighted by {harmless(weight)}" if weight else text
    return f"{text}. {_of_key(profile)}" if profile.key else text


def _of_key(profile: Contents) -> str:
    found = profile.uniqueness
    assert profile.key and found
    key = f"The key {harmless('+'.join(profile.key.columns))}"
    if found.unique is None:
        return f"{key} may be unique: no repeat was seen, of at most {found.repeats.high:,}."
    if found.unique:
        return f"{key} is unique."
    examples = ", ".join(f"{key_label(x)} ({rows:,} rows)" for x, rows in found.repeated())
    repeats = f"{figure(found.repeats)} repeat{'s' * (found.repeats.high != 1)}"
    return f"{key} is not unique: {repeats}" + (f", such as {examples}." if examples else ".")


def profile_view(profile: Contents, every_key: bool = False) -> RenderableType:
    """With ``every_key``, lists of keys wrap. Otherwise each shows what fits on its line."""
    title = Note(heading(profile), "bold")
    if not profile.columns:
        return title
    every, shapes = described(profile.columns.values(), profile.settings, BLOCKS)
    named = list(zip(profile.columns, every, strict=True))
    rows = [
        glance(name, {"type": facts.column.type}, facts, shape, every_key)
        for (name, facts), shape in zip(named, shapes, strict=True)
    ]
    tables = [Sheet(rows), *details(named, "column")]
    notes = footnotes(every, shapes)
    return Group(title, *(x for table in tables for x in ("", table)), "", Note(notes))


def glance(
    name: str, first: dict[str, Cell], facts: Facts, shape: Histogram | None, wraps: bool | None
) -> Row:
    """Without ``wraps``, no keys are listed."""
    picture: dict[str, Cell] = {" histogram": shape} if shape else {}
    row = Row(name, [first, facts.counts, facts.unparsed, picture, facts.range])
    if facts.settings.top and wraps is not None:
        top = facts.column.top(facts.settings.top)
        label = "top, by absolute weight:" if facts.column.signed else "top:"
        row.lines.append((label, KeyList(top, wraps) if top else [facts.no_top]))
    return row


def details(named: Sequence[tuple[str, Facts]], title: str) -> Iterator[Sheet]:
    yield from _in_tables([(name, x.spread) for name, x in named if x.values], title)
    yield Sheet([Row(name, [x.entropy, x.skew]) for name, x in named], title)
    yield from _in_tables([(name, x.moments) for name, x in named], title)


def _in_tables(rows: Sequence[tuple[str, Mapping[str, Figure]]], title: str) -> Iterator[Sheet]:
    titles = list(rows[0][1]) if rows else []
    for at in range(0, len(titles), _FIGURES_A_TABLE):
        chosen = titles[at : at + _FIGURES_A_TABLE]
        yield Sheet([Row(name, [{x: row[x] for x in chosen}]) for name, row in rows], title)


def footnotes(facts: Sequence[Facts], shapes: Sequence[Histogram | None]) -> str:
    """To be made last, when all figures have been asked for."""
    lines = [SKEW_LEGEND]
    if any(x.values for x in facts):
        has_tails = any(x and (x.below, x.above) != (None, None) for x in shapes)
        tails = " < or > marks a far tail that a histogram leaves out." * has_tails
        lines.append(f"99% of values are at or below p99.{tails}")
    if any(x.unparsed for x in facts):
        lines.append("Unparsed cells are neither missing nor a number or time.")
    return "\n".join([*lines, error_legend(facts)])
