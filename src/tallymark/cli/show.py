"""``tallymark show``."""

from typing import Any

import click

from tallymark.cli import options, output
from tallymark.cli.group_output import print_grouped


@click.command(short_help="Read a saved sketch or profile.")
@click.argument("file", type=click.Path(readable=False), metavar="SAVED")
@options.orders
@click.option("-n", "--top", type=click.IntRange(0), metavar="N", help="How many keys to list.")
@options.as_json
def show(file: str, p: tuple[float, ...], top: int | None, as_json: bool) -> None:
    """Print what a saved file knows. Any moment can be asked for, though the data is gone.

    \b
    tallymark show week.tally -p 0.5
    """
    print_saved(load_saved(file), p, top, as_json)


def load_saved(file: str) -> Any:
    from tallymark.core.saved import load

    return load("/dev/stdin" if file == "-" else file)


def print_saved(saved: Any, p: tuple[float, ...], top: int | None, as_json: bool) -> None:
    # By name, so that printing one kind does not import all the others.
    kind, n = type(saved).__name__, 10 if top is None else top
    if kind.endswith("Profile"):
        every_key = top is not None or len(saved.columns) <= 3
        output.print_profile(saved._reporting(p, top), as_json, every_key)
    elif kind == "Grouped":
        print_grouped(saved, n, as_json)
    elif kind == "Moments":
        output.print_moments(saved, p, as_json)
    elif kind == "HeavyHitters":
        output.print_top(saved, n, as_json)
    elif kind == "SparseRecovery":
        output.print_recovered(saved, as_json)
    elif hasattr(saved, "_summary"):
        output.print_json(saved._summary())
    elif hasattr(saved, "estimate"):
        output.print_estimate(saved.estimate(), as_json)
    else:
        output.print_linear(saved, n, as_json)
