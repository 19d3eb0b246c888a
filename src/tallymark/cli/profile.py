"""``tallymark profile``."""

from typing import Any

import click

from tallymark.cli import options
from tallymark.cli.files import check_writable, sources
from tallymark.cli.output import print_profile, stderr_notes


@click.command(short_help="Per column: type, missing, distinct, range, median and top keys.")
@options.files
@options.columns("A column to profile; a+b is a combined key. Repeatable.  [default: all]")
@options.ignore
@options.by
@options.weights
@options.values
@options.orders
@options.top("How many keys to list; 0 stores no names.")
@options.key("The table's key: is it unique? diff then counts changed cells. Several make one key.")
@options.capacity
@options.goals("The widest relative error bar.  [default: 0.01 for distinct, 0.03 for moments]")
@options.save
@options.as_json
@options.html
@options.threads
@options.reading
def profile(files: tuple[str, ...], as_json: bool, **given: Any) -> None:
    """Read tables once, and report each column's type, missing cells, distinct keys, skew and top
    keys. Numbers and times also get their range, quantiles and histogram.

    A FILE may be a folder or a glob, and may be compressed. With none, or -, read stdin.

    \b
    tallymark profile flights.csv --null NA
    tallymark profile access.log -c host --weight bytes --save today.tally
    """
    from tallymark.tables.profile.run import run_profile
    from tallymark.tables.profile.spec import ProfileOptions

    for output in given["save"], given["html"]:
        check_writable(output, files)
    if given["save"] is None and not given["key"]:
        # The sketches of whole rows are for diff, which needs a saved file.
        given["capacity"] = min(given["capacity"], 0)
    with stderr_notes() as notes:
        result = run_profile(sources(files), ProfileOptions.of(given), notes)
    print_profile(result, as_json, every_key=given["top"] is not None or len(result.columns) <= 3)
