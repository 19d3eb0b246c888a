"""``tallymark show``."""

from typing import Any

import click

from tallymark.cli import options, output
from tallymark.cli.files import load_saved, sources
from tallymark.cli.group_output import print_grouped
from tallymark.core.errors import InputError


@click.command(short_help="Read a saved sketch or profile.")
@click.argument("file", required=False, type=click.Path(readable=False), metavar="[SAVED]")
@options.orders
@options.quantiles
@click.option(
    "-n",
    "--top",
    type=click.IntRange(0),
    metavar="N",
    help="How many keys to list.  [default: as the profile was made, or 10]",
)
@options.as_json
def show(
    file: str | None,
    p: tuple[float, ...],
    quantiles: tuple[float, ...],
    top: int | None,
    as_json: bool,
) -> None:
    """Print what a saved file knows.

    A profile or a Moments sketch gives any moment, though the data is gone. With no SAVED, or -,
    read stdin.

    \b
    tallymark show week.tally -p 0.5
    """
    (path,) = sources((file,) if file else ())
    print_saved(load_saved(path), p, top, as_json, quantiles)


def print_saved(
    saved: Any, p: tuple[float, ...], top: int | None, as_json: bool, q: tuple[float, ...] = ()
) -> None:
    from tallymark.core.saved import summary_of

    # Kinds are told apart by name, so that printing one does not import all the others.
    kind, n = type(saved).__name__, 10 if top is None else top
    if kind.endswith("Profile"):
        from tallymark.tables.profile.result import explain_values, reporting

        every_key = top is not None or len(saved.columns) <= 3
        with output.stderr_notes() as notes:
            explain_values(saved, notes)
        output.print_profile(reporting(saved, p, top, q), as_json, every_key)
    elif q and not hasattr(saved.template if kind == "Grouped" else saved, "quantile"):
        raise InputError(
            f"-q needs a profile or a sketch of quantiles, and this {kind} is neither. "
            "Leave it out."
        )
    elif kind == "Moments":
        output.print_moments(saved, p, as_json)
    elif p:
        raise InputError(
            f"-p needs a profile or a Moments sketch, and this is a {kind}. Leave it out."
        )
    elif kind == "Grouped":
        print_grouped(saved, n, as_json, q)
    elif hasattr(saved, "quantile"):
        from tallymark.cli.value_output import print_values

        print_values(saved, q, as_json)
    elif kind == "HeavyHitters":
        output.print_top(saved, n, as_json)
    elif kind == "SparseRecovery":
        output.print_recovered(saved, as_json)
    elif kind == "L0Sampler":
        output.print_sample(saved, as_json)
    elif (summary := summary_of(saved)) is not None:
        output.print_json(summary)
    elif hasattr(saved, "estimate"):
        output.print_estimate(saved.estimate(), as_json)
    else:
        output.print_linear(saved, n, as_json)
