"""``tallymark distinct``."""

from typing import Any

import click

from tallymark.cli import options
from tallymark.cli.files import check_writable, sources
from tallymark.cli.output import stderr_notes
from tallymark.cli.show import print_saved


@click.command(short_help="Count distinct lines or keys, like sort -u | wc -l.")
@options.files
@options.columns("Count this column, not whole lines. Several make one key.")
@options.by
@options.weights
@options.goals("The widest relative error bar.  [default: 0.01]")
@options.save
@options.as_json
@options.threads
@options.reading
def distinct(files: tuple[str, ...], as_json: bool, **given: Any) -> None:
    """Count distinct lines, or a column's distinct keys, in fixed memory.

    The number alone goes to stdout. It is exact up to 1,024 keys, and a key counts whatever its
    weight. With no FILE, or -, read stdin.

    \b
    cut -d' ' -f1 access.log | tallymark distinct
    tallymark distinct flights.csv -c origin+dest
    """
    from tallymark.distinct.default.sketch import Distinct

    print_saved(sketch_files(files, Distinct, given), (), None, as_json)


def sketch_files(files: tuple[str, ...], kind: Any, given: dict[str, Any]) -> Any:
    from tallymark.tables.count.one_key import CountOptions, count_key

    check_writable(given["save"], files)
    with stderr_notes() as notes:
        return count_key(sources(files), kind, CountOptions.of(given), notes)
