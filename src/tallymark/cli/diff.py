"""``tallymark diff``."""

from typing import Any

import click

from tallymark.cli import options
from tallymark.cli.files import check_writable, two_sides
from tallymark.cli.options import typed_by_user
from tallymark.cli.output import print_json, print_view, stderr_notes


@click.command(short_help="What changed between two tables, or their saved profiles.")
@options.sides
@options.key("Also count changed keys, and the cells changed in each column. Several make one key.")
@click.option("--list", is_flag=True, help="Print the rows that differ, by reading files again.")
@options.written("--output", help="Write every row that differs, as .parquet, .jsonl or .csv.")
@click.option(
    "--tolerance",
    multiple=True,
    metavar="[COL=]AMOUNT",
    help="With --key, numbers and times this near are equal: 0.005, 0.1%, at=1s. Repeatable.",
)
@options.ignore
@click.option(
    "--rename",
    multiple=True,
    metavar="LEFT=RIGHT",
    help="Pair two columns that have different names. Repeatable.",
)
@click.option(
    "--max-drift",
    type=click.FloatRange(0, 1),
    metavar="SHARE",
    help="Exit 1 just when some column's drift is surely above this, or it is on one side alone.",
)
@click.option(
    "--max-shift",
    type=click.FloatRange(0, 1),
    metavar="SHARE",
    help="Exit 1 just when some column's shift is surely above this.",
)
@options.columns("A column to compare; a+b is a combined key. Repeatable.  [default: all]")
@options.weights
@options.values
@options.top("How many keys to name for each column.")
@options.capacity
@options.goals("The widest error bar, as a share of the difference.  [default: 0.03]")
@options.as_json
@options.html
@options.threads
@options.reading
def diff(left: str, right: str, as_json: bool, **given: Any) -> None:
    """Compare two tables in fixed memory, whatever the order of their rows and columns.

    Either side may be a profile that was saved with --save, and the other side is then read with
    its options. The exit status is 0 if they are the same, 1 if they differ, and 2 on failure.

    \b
    tallymark diff old.csv new.parquet --key id --list
    tallymark diff source.tally replica.csv
    """
    from tallymark.core.files import write_atomically
    from tallymark.tables.diff.options import DiffOptions
    from tallymark.tables.diff.run import run_diff
    from tallymark.tables.diff.text import diff_view, listed_lines

    check_writable(html := given.pop("html"), (left, right))
    with stderr_notes() as notes:
        result = run_diff(*two_sides(left, right), DiffOptions.of(typed_by_user(given)), notes)
    if html is not None:
        from tallymark.tables.diff.html import diff_page

        write_atomically(html, diff_page(result))
    if as_json:
        print_json(result.to_dict())
    else:
        print_view(diff_view(result))
        for line in listed_lines(result.listed) if result.listed else ():
            print(line)
    click.get_current_context().exit(int(not result.passes))
