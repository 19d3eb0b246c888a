"""``tallymark diff``."""

from typing import Any

import click

from tallymark.cli import options
from tallymark.cli.files import check_writable, two_sides
from tallymark.cli.options import typed_by_user
from tallymark.cli.output import note, print_json, print_view, stderr_notes
from tallymark.core.errors import InputError


@click.command(short_help="What changed between two tables, or their saved profiles.")
@options.sides
@options.key("Also count keys added, removed and changed. Several columns make one key.")
@click.option("--list", is_flag=True, help="Print the rows that differ, by reading files again.")
@click.option(
    "--max-shift",
    type=click.FloatRange(0, 1),
    metavar="SHARE",
    help="Exit 1 just when some column's shift is surely above this.",
)
@options.columns("A column to compare; a+b is a combined key. Repeatable.  [default: all]")
@options.weights
@options.top("How many keys to name for each column.")
@options.capacity
@options.goals("The widest error bar, as a share of the difference.  [default: 0.03]")
@options.as_json
@options.html
@options.threads
@options.reading
def diff(left: str, right: str, max_shift: float | None, as_json: bool, **given: Any) -> None:
    """Compare two tables in fixed memory, whatever the order of their rows and columns.

    Either side may be a profile that was saved with --save, and the other side is then read with
    its options. The exit status is 0 if they are the same, 1 if they differ, and 2 on failure.

    \b
    tallymark diff old.csv new.parquet --key id --list
    tallymark diff source.tally replica.csv
    """
    from tallymark.core.files import write_atomically
    from tallymark.report.words import harmless
    from tallymark.tables.diff.run import DiffOptions, run_diff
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
    fails = not result.same
    if max_shift is not None:
        if fails and not result.columns:
            raise InputError(
                f"{left} and {right} have no column in common, so --max-shift has nothing to "
                "measure. Check that neither is empty, and that both have the same header."
            )
        if apart := result.only_left + result.only_right:
            note(f"on one side alone, so not held to --max-shift: {harmless(', '.join(apart))}")
        if result.sheets:
            note("--max-shift looks at one sheet of each workbook; --sheet picks another")
        shifted = [name for name, column in result.columns.items() if column.shift.low > max_shift]
        if fails := bool(shifted):
            note(f"shifted by more than {max_shift:g}: {harmless(', '.join(shifted))}")
    click.get_current_context().exit(int(fails))
