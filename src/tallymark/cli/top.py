"""``tallymark top``."""

from typing import Any

import click

from tallymark.cli import options
from tallymark.cli.distinct import sketch_files
from tallymark.cli.show import print_saved


@click.command(short_help="List the commonest lines or keys, like sort | uniq -c | sort -rn.")
@options.files
@click.option(
    "-n",
    "--top",
    "n",
    default=10,
    type=click.IntRange(0),
    metavar="N",
    show_default=True,
    help="How many keys to list.",
)
@options.columns("Count this column, not whole lines. Several make one key.")
@options.by
@options.weights
@options.error("The most that a count is off by, as a share of the total.  [default: 0.0001]")
@options.confidence("Changes no count here, since the bounds always hold.")
@options.seed()
@options.save
@options.as_json
@options.threads
@options.reading
def top(files: tuple[str, ...], n: int, as_json: bool, **given: Any) -> None:
    """List the commonest lines, or a column's heaviest keys, in fixed memory.

    Counts are exact up to 20,000 keys. Beyond that, a count may be too low, by a bound that goes
    to stderr and always holds. With no FILE, or -, read stdin.

    \b
    tallymark top words.txt -n 20
    tallymark top access.log -c host --weight bytes
    """
    from tallymark.heavy.default.sketch import HeavyHitters

    print_saved(sketch_files(files, HeavyHitters, given), (), n, as_json)
