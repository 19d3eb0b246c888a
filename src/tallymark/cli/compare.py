"""``tallymark compare``."""

import os
from typing import Any

import click

from tallymark.cli import options
from tallymark.cli.files import check_writable, sources
from tallymark.cli.output import print_json, print_view, stderr_notes
from tallymark.core.errors import InputError

_PLOTTED = 0.2, 0.1, 0.05, 0.025


@click.command(short_help="Every algorithm on your data: error, size and speed.")
@options.files
@options.columns("The column to count, not whole lines. Several make one key.")
@click.option(
    "--question",
    type=click.Choice(
        ["distinct", "f2", "moment", "entropy", "tsallis", "top", "quantile"], case_sensitive=False
    ),
    metavar="NAME",
    help="One of distinct, f2, moment, entropy, tsallis, top, quantile.  "
    "[default: distinct, moment with -p, or quantile with -q]",
)
@click.option(
    "-p", type=float, metavar="P", help="The order of the moment, or of tsallis.  [default: 1.5]"
)
@click.option(
    "-q",
    "--quantile",
    "quantiles",
    multiple=True,
    type=float,
    metavar="Q",
    help="The quantile to ask for. Repeatable.  [default: five, from 0.01 to 0.99]",
)
@options.weights
@click.option(
    "--error",
    "errors",
    multiple=True,
    type=float,
    metavar="SHARE",
    help="The goal to size for. Repeatable.  [default: 0.05; for a plot, 0.2 to 0.025]",
)
@options.confidence()
@options.seed("The first run's seed. Each later run takes the next.")
@click.option(
    "--seeds",
    default=5,
    type=click.IntRange(1),
    metavar="N",
    show_default=True,
    help="How many runs of each algorithm.",
)
@click.option(
    "--seconds",
    default=3.0,
    type=click.FloatRange(0, min_open=True),
    metavar="S",
    show_default=True,
    help="About the longest to spend on one algorithm and goal.",
)
@click.option(
    "--memory",
    type=click.IntRange(1),
    metavar="MB",
    help="The most that the exact answer may take.  [default: half of the memory]",
)
@options.written("--plot", help="Draw error against size, as png, svg or pdf.")
@options.as_json
@options.html
@options.threads
@options.reading
def compare(
    files: tuple[str, ...],
    question: str | None,
    p: float | None,
    quantiles: tuple[float, ...],
    errors: tuple[float, ...],
    seeds: int,
    seconds: float,
    memory: int | None,
    plot: str | None,
    as_json: bool,
    html: str | None,
    **given: Any,
) -> None:
    """Run every algorithm that answers a question beside the exact answer, over several seeds.

    The column is held in memory, as 64-bit fingerprints or as numbers, so speeds leave out reading
    it. With no FILE, or -, read stdin.

    \b
    tallymark compare flights.csv -c tailnum --question entropy --plot entropy.png
    """
    from tallymark.compare.contest import Contest
    from tallymark.compare.questions import question_for
    from tallymark.compare.stream import read_stream
    from tallymark.compare.text import compare_view
    from tallymark.compare.values import read_values
    from tallymark.core.files import write_atomically
    from tallymark.core.shape import checked_goals, checked_seed
    from tallymark.tables.count.one_key import key_request
    from tallymark.tables.scan.request import ScanOptions

    first = checked_seed(given["seed"])
    name = question or ("moment" if p is not None else "quantile" if quantiles else "distinct")
    if quantiles and name != "quantile":
        raise InputError(f"-q is for --question quantile, and not for {name}. Leave one out.")
    if p is not None and name not in ("moment", "tsallis"):
        raise InputError(
            f"-p is for --question moment or tsallis, and not for {name}. Leave one out."
        )
    kind = os.path.splitext(plot or "")[1][1:].lower()
    if plot and kind not in ("png", "svg", "pdf"):
        raise InputError(f"{plot}: a plot's name must end in .png, .svg or .pdf.")
    check_writable(plot, tuple(filter(os.path.isfile, files)))  # it may replace an earlier plot
    check_writable(html, files)
    wanted = errors or (_PLOTTED if plot or html else (0.05,))
    goals = [checked_goals(goal, given["confidence"])[0] for goal in wanted]

    with stderr_notes() as notes:
        request = key_request(ScanOptions.of(given), notes)
        read = read_values if name == "quantile" else read_stream
        stream = read(sources(files), request, memory and memory * 10**6)
    each_seed = [(first + run) % 2**64 for run in range(seeds)]
    asked = question_for(name, stream, p, quantiles)
    contest = Contest(stream, asked, each_seed, given["confidence"], seconds, request.unit)
    result = contest.run(goals)
    if plot:
        from tallymark.compare.plot import compare_plot

        write_atomically(plot, compare_plot(result, kind))
    if html is not None:
        from tallymark.compare.html import compare_page

        write_atomically(html, compare_page(result))
    print_json(result.to_dict()) if as_json else print_view(compare_view(result))
