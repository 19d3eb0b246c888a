"""``tm.profile``: every column's sketches, in one pass."""

from collections.abc import Iterable
from typing import Any

from tallymark.core.errors import InputError
from tallymark.core.sketch import Sketch
from tallymark.distinct.sketch import Distinct
from tallymark.heavy.heavy_hitters import HeavyHitters
from tallymark.moments.sketch import Moments
from tallymark.readers.notes import Notes, quoted
from tallymark.readers.options import ReadOptions
from tallymark.tables.column_profile import ColumnProfile
from tallymark.tables.feed import NEGATIVE, Feed, Prepared
from tallymark.tables.scan import Progress, Request, Scan
from tallymark.tables.selection import KindLedger, Kinds, Part, display_name
from tallymark.tables.settings import Settings, checked_orders, checked_top
from tallymark.tables.table_profile import Contents, Profile


def profile(
    source: Any,
    *,
    columns: str | Iterable[str] | None = None,
    weight: str | None = None,
    unit: float | None = None,
    p: float | Iterable[float] | None = None,
    top: int = 10,
    error: float | None = None,
    confidence: float = 0.95,
    seed: int = 0,
    threads: int | None = None,
    save: Any = None,
    format: str | None = None,
    delimiter: str | None = None,
    encoding: str | None = None,
    skip: int | None = None,
    no_header: bool = False,
    no_quotes: bool = False,
    sheet: str | int | None = None,
    null: str | Iterable[str] = (),
    trim: bool = False,
    ignore_case: bool = False,
    as_text: bool = False,
    decimal: str | None = None,
    skip_bad_rows: bool = False,
    _notes: Notes | None = None,
    _progress: Progress | None = None,
) -> Profile:
    """Read a table once, and sketch each column's distinct keys, moments and heaviest keys.

    ``source`` is a path, folder or glob, a list of those, a binary file, a pandas or Polars data
    frame, an Arrow table or stream, or a dict of columns. Each keyword is the option of the same
    name of ``tallymark profile``. What is skipped or guessed goes to the ``tallymark`` logger,
    and to the result's ``notes``.

    >>> sales = profile({"city": ["Oslo", "Lima", "Oslo", None], "items": [2, 1, 4, 1]})
    >>> sales.rows, sales["city"].missing, sales["city"].distinct.estimate().value
    (4, 1, 2)
    """
    goals: dict[str, Any] = {"confidence": confidence, "seed": seed}
    if error is not None:
        goals["error"] = error
    if unit is not None and weight is None:
        raise InputError("--unit is the step that weights are rounded to. Pass --weight with it.")
    moments = Moments(**goals, unit=unit)
    templates: list[Sketch[Any]] = [Distinct(**goals), moments]
    if checked_top(top):
        templates.append(HeavyHitters(confidence=confidence, seed=seed, unit=unit))
    specs = column_specs(columns)
    options = ReadOptions(
        format=format,
        delimiter=delimiter,
        encoding=encoding,
        skip=skip,
        no_header=no_header,
        no_quotes=no_quotes,
        sheet=sheet,
        null=(null,) if isinstance(null, str) else tuple(null or ()),
        trim=trim,
        ignore_case=ignore_case,
        as_text=as_text,
        decimal=decimal,
        skip_bad_rows=skip_bad_rows,
    )
    request = Request(
        columns=specs,
        weight=weight,
        unit=moments.unit,
        seed=moments.seed,
        threads=threads,
        options=options,
        notes=_notes or Notes(),
        progress=_progress,
    )
    settings = Settings(
        seed=moments.seed,
        unit=moments.unit,
        weight=weight,
        trim=bool(trim),
        ignore_case=bool(ignore_case),
        chosen=specs is not None,
        orders=checked_orders(p),
        top=checked_top(top),
    )
    result = Profile(_contents(source, request, templates, settings), request.notes.said)
    if save is not None:
        result.save(save)
    return result


def column_specs(columns: str | Iterable[str] | None) -> tuple[str, ...] | None:
    given = [columns] if isinstance(columns, str) else () if columns is None else columns
    return tuple(dict.fromkeys(map(str, given))) or None


def _contents(
    source: Any, request: Request, templates: list[Sketch[Any]], settings: Settings
) -> Contents:
    feeds: dict[str, Feed] = {}
    ledger = KindLedger()

    def feed(name: str) -> Feed:
        return feeds.get(name) or feeds.setdefault(name, Feed(templates))

    def work(part: Part) -> dict[str, tuple[Prepared, Kinds]]:
        return {
            name: (feed(name).prepare(keys, part.weights), kinds)
            for name, keys, kinds in part.each(request.columns)
        }

    scan = Scan(source, request, work)
    for table, parts in scan:
        for name, (prepared, _) in parts.items():
            feeds[name].accept(prepared)
        ledger.add(table, table.table.name, {name: kinds for name, (_, kinds) in parts.items()})
    kinds = ledger.finish()

    columns = {}
    for name in request.columns or scan.columns:
        fed = feed(name)
        if name in scan.unnamed and not fed.present and request.columns is None:
            request.notes.say(f"left out {quoted(name)}, which has no name and no values")
            continue
        distinct, moments, *heavy = fed.sketches()
        columns[display_name(name, scan.columns)] = ColumnProfile(
            distinct,
            moments,
            heavy[0] if heavy else None,
            scan.rows - fed.present,
            fed.present,
            kinds.get(name, ()) if fed.present else (),
            fed.signed,
        )
        if fed.signed and heavy:
            request.notes.say(NEGATIVE)
    return Contents(scan.rows, settings, columns)
