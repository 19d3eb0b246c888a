"""``tallymark join``."""

from typing import Any

import click

from tallymark.cli import options
from tallymark.cli.files import two_sides
from tallymark.cli.options import typed_by_user
from tallymark.cli.output import print_json, stderr_notes


@click.command(short_help="The size of a join and the keys shared, without joining.")
@options.sides
@click.option(
    "--on",
    required=True,
    multiple=True,
    metavar="COL[=COL]",
    help="The key, and its name on the right if that differs. Several make one key.",
)
@options.goals("The widest error bar, as a share of the sides' sizes.  [default: 0.03]")
@options.as_json
@options.threads
@options.reading
def join(left: str, right: str, on: tuple[str, ...], as_json: bool, **given: Any) -> None:
    """Count the rows of an inner join, and the keys that are on both sides.

    Either side may be a saved profile. Both counts are exact up to 20,000 keys a side. Beyond
    that the error grows with the sides and not with the answer, so read the interval.

    \b
    tallymark join flights.csv planes.csv --on tailnum
    tallymark join orders.tally users.parquet --on user=id
    """
    from tallymark.tables.diff.join_size import join_size
    from tallymark.tables.profile.spec import TableOptions

    pairs = [pair.split("=", 1) for pair in on]
    keys = "+".join(pair[0] for pair in pairs), "+".join(pair[-1] for pair in pairs)
    with stderr_notes() as notes:
        size = join_size(
            *two_sides(left, right), keys, TableOptions.of(typed_by_user(given)), notes
        )
    if as_json:
        print_json(size.to_dict())
    else:
        print(f"rows         {size.rows}\nkeys shared  {size.shared}")
