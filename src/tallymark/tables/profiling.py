"""``tm.profile``: every column's sketches, in one pass."""

from collections.abc import Iterable
from typing import Any

from tallymark.core.errors import InputError
from tallymark.readers.notes import Notes
from tallymark.tables.builder import Builder
from tallymark.tables.plan import column_specs, plan_for
from tallymark.tables.scan import Progress
from tallymark.tables.table_profile import Profile

_OWN = "source", "save", "html", "by"


def profile(
    source: Any,
    *,
    columns: str | Iterable[str] | None = None,
    weight: str | None = None,
    unit: float | None = None,
    by: str | Iterable[str] | None = None,
    key: str | Iterable[str] | None = None,
    capacity: int = 1000,
    p: float | Iterable[float] | None = None,
    top: int = 10,
    error: float | None = None,
    confidence: float = 0.95,
    seed: int = 0,
    threads: int | None = None,
    save: Any = None,
    html: Any = None,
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
    frame, a Polars lazy frame, a DuckDB relation, an Arrow table, stream or dataset, or a dict of
    columns. Each keyword is the option of the same name of ``tallymark profile``. What is skipped
    or guessed goes to the ``tallymark`` logger, and to the result's ``notes``.

    >>> sales = profile({"city": ["Oslo", "Lima", "Oslo", None], "items": [2, 1, 4, 1]})
    >>> sales.rows, sales["city"].missing, sales["city"].distinct.estimate().value
    (4, 1, 2)
    """
    options = {name: x for name, x in locals().items() if name not in _OWN}
    plan = plan_for(**options)
    if groups := column_specs(by):
        from tallymark.tables.group_builder import profile_groups
        from tallymark.tables.grouped_profile import GroupedProfile

        if plan.key:
            raise InputError("--key is for diff, which takes no groups. Leave out --key or --by.")
        result: Profile = GroupedProfile(
            profile_groups(source, plan, groups), plan.request.notes.said
        )
    else:
        result = Profile(Builder(plan).run(source), plan.request.notes.said)
    if save is not None:
        result.save(save)
    if html is not None:
        from tallymark.core.files import write_atomically
        from tallymark.report.pages import profile_page

        write_atomically(html, profile_page(result))
    return result
