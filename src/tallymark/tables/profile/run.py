"""``tm.profile``: every column's sketches, in one pass."""

from typing import Any

from tallymark.core.files import write_atomically
from tallymark.core.keywords import of_one_table
from tallymark.readers.notes import Notes
from tallymark.tables.profile.result import Profile, explain_values, page_of
from tallymark.tables.profile.spec import ProfileOptions, ProfileSpec
from tallymark.tables.profile.table_sketcher import TableSketcher
from tallymark.tables.scan.null_hints import hint_at_nulls
from tallymark.tables.scan.request import column_specs


@of_one_table(ProfileOptions)
def profile(source: Any, options: ProfileOptions) -> Profile:
    """Read a table once, and sketch each column's distinct keys, moments, top keys and values.

    ``source`` is a path, folder or glob, a list of those, a binary file, a pandas or Polars data
    frame, a Polars lazy frame, a DuckDB relation, an Arrow table, stream or dataset, or a dict of
    columns. Each keyword is the option of the same name of ``tallymark profile``. What is skipped
    or guessed goes to the ``tallymark`` logger, and to the result's ``notes``.

    >>> sales = profile({"city": ["Oslo", "Lima", "Oslo", None], "items": [2, 1, 4, 1]})
    >>> sales.rows, sales["city"].missing, sales["city"].distinct.estimate().value
    (4, 1, 2)
    """
    return run_profile(source, options, Notes())


def run_profile(source: Any, options: ProfileOptions, notes: Notes) -> Profile:
    spec = ProfileSpec.of(options, notes)
    if by := column_specs(options.by):
        from tallymark.tables.profile.group_sketcher import profile_groups
        from tallymark.tables.profile.grouped_result import GroupedProfile

        result: Profile = GroupedProfile(profile_groups(source, spec, by), notes.said)
    else:
        contents = TableSketcher(spec).run(source)
        hint_at_nulls({name: x.heavy for name, x in contents.columns.items() if x.heavy}, notes)
        result = Profile(contents, notes.said)
    explain_values(result, notes)
    write_outputs(result, options)
    return result


def write_outputs(result: Profile, options: ProfileOptions) -> None:
    if options.save is not None:
        result.save(options.save)
    if options.html is not None:
        write_atomically(options.html, page_of(result))
