"""``tm.profile``: every column's sketches, in one pass."""

import os
from dataclasses import replace
from typing import Any

from tallymark.core.files import write_atomically
from tallymark.core.keywords import of_one_table
from tallymark.core.outputs import check_not_read
from tallymark.readers.notes import Notes
from tallymark.readers.sources.rereading import is_rereadable
from tallymark.tables.profile.contents import Contents
from tallymark.tables.profile.repeated_keys import named_examples
from tallymark.tables.profile.result import Profile, explain_values, page_of
from tallymark.tables.profile.spec import ProfileOptions, ProfileSpec
from tallymark.tables.profile.table_sketcher import TableSketcher
from tallymark.tables.scan.column_choice import check_ignored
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
    given = source if isinstance(source, list | tuple) else [source]
    for output in filter(None, (options.save, options.html)):
        check_not_read(
            os.fspath(output), (os.fspath(x) for x in given if isinstance(x, str | os.PathLike))
        )
    return run_profile(source, options, Notes())


def run_profile(source: Any, options: ProfileOptions, notes: Notes) -> Profile:
    spec = ProfileSpec.of(options, notes)
    if by := column_specs(options.by):
        from tallymark.tables.profile.group_sketcher import profile_groups
        from tallymark.tables.profile.grouped_result import GroupedProfile

        chosen = spec.settings.chosen or bool(spec.settings.ignore)
        spec = replace(spec, settings=replace(spec.settings, chosen=chosen))
        result: Profile = GroupedProfile(profile_groups(source, spec, by), notes.said)
    else:
        contents = _with_examples(source, spec, TableSketcher(spec))
        hint_at_nulls({name: x.heavy for name, x in contents.columns.items() if x.heavy}, notes)
        result = Profile(contents, notes.said)
    check_ignored(spec.settings.ignore, spec.request.choice.met, "the table")
    explain_values(result, notes)
    write_outputs(result, options)
    return result


def _with_examples(source: Any, spec: ProfileSpec, sketcher: TableSketcher) -> Contents:
    """The profile. If its key repeats, that is read again for some of the keys that do."""
    contents = sketcher.run(source)
    wanted = sketcher.repeats.most_repeated() if sketcher.repeats else {}
    if not (wanted and contents.repeats and spec.settings.top and is_rereadable(source)):
        return contents
    examples = named_examples(source, spec.request, spec.key, wanted)
    return replace(contents, repeats=replace(contents.repeats, examples=examples))


def write_outputs(result: Profile, options: ProfileOptions) -> None:
    if options.save is not None:
        result.save(options.save)
    if options.html is not None:
        write_atomically(options.html, page_of(result))
