"""``tallymark profile``."""

from typing import Any

import click

from tallymark.cli import options
from tallymark.cli.output import print_profile
from tallymark.cli.session import check_writable, reporting, sources


@click.command(short_help="Per column: missing, distinct, entropy, F2 and top keys.")
@options.files
@options.columns("A column to profile; a+b is a combined key. Repeatable.  [default: all]")
@options.by
@options.weights
@options.orders
@options.top("How many keys to list; 0 stores no names.")
@options.key("The table's key, for diff to count changed rows. Several make one key.")
@options.capacity
@options.goals("The widest relative error bar.  [default: 0.01 for distinct, 0.03 for moments]")
@options.save
@options.as_json
@options.html
@options.threads
@options.reading
def profile(files: tuple[str, ...], as_json: bool, top: int | None, **given: Any) -> None:
    """Read tables once, and report each column's missing cells, distinct keys, entropy, F2 (the
    sum of squared counts) and top keys.

    A FILE may be a folder or a glob, and may be compressed. With none, or -, read stdin.

    \b
    tallymark profile flights.csv --null NA
    tallymark profile access.log -c host --weight bytes --save today.tally
    """
    from tallymark.tables.profiling import profile as make_profile

    for output in given["save"], given["html"]:
        check_writable(output, files)
    with reporting() as (notes, progress):
        result = make_profile(
            sources(files),
            top=10 if top is None else top,
            _notes=notes,
            _progress=progress,
            **given,
        )
    print_profile(result, as_json, every_key=top is not None or len(result.columns) <= 3)
