"""The options that commands share."""

from collections.abc import Callable
from typing import Any, TypeVar

import click

from tallymark.readers.options import FORMATS, TIME_FORMATS

Command = TypeVar("Command", bound=Callable[..., Any])
Decorator = Callable[[Any], Any]


def together(*decorators: Decorator) -> Callable[[Command], Command]:
    def decorate(command: Command) -> Command:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return decorate


def flag(name: str, help: str) -> Decorator:
    return click.option(name, is_flag=True, help=help)


def columns(help: str) -> Decorator:
    return click.option("-c", "--column", "columns", multiple=True, metavar="COL", help=help)


def key(help: str) -> Decorator:
    return click.option("--key", multiple=True, metavar="COL", help=help)


def top(help: str) -> Decorator:
    return click.option("-n", "--top", type=int, metavar="N", help=f"{help}  [default: 10]")


def written(*names: str, help: str) -> Decorator:
    return click.option(*names, type=click.Path(readable=False), metavar="FILE", help=help)


def confidence(help: str = "How often an interval holds the truth.") -> Decorator:
    return click.option("--confidence", default=0.95, metavar="SHARE", show_default=True, help=help)


def seed(help: str = "Seeds the hash. Sketches combine only if they share it.") -> Decorator:
    return click.option("--seed", default=0, metavar="N", show_default=True, help=help)


def error(help: str) -> Decorator:
    return click.option("--error", type=float, metavar="SHARE", help=help)


def goals(error_help: str) -> Decorator:
    return together(error(error_help), confidence(), seed())


files = click.argument("files", nargs=-1, type=click.Path(readable=False), metavar="[FILE]...")
sides = together(
    click.argument("left", type=click.Path(readable=False)),
    click.argument("right", type=click.Path(readable=False)),
)
by = click.option(
    "--by", multiple=True, metavar="COL", help="Answer for each value of this column. Repeatable."
)
capacity = click.option(
    "--capacity",
    default=1000,
    metavar="N",
    show_default=True,
    help="How many differing rows diff can count exactly and list.",
)
time_format = click.option(
    "--time-format",
    type=click.Choice(TIME_FORMATS, case_sensitive=False),
    metavar="NAME",
    help="The order of a date's parts (dmy, mdy, ymd), or an epoch number's unit (s, ms, us, ns).",
)
html = written("--html", help="Also write a page with plots, which works offline.")
as_json = click.option("--json", "as_json", is_flag=True, help="Print JSON.")
save = written("--save", help="Save the sketches, to merge or show later.")
threads = click.option(
    "--threads", type=int, metavar="N", help="The most threads to use.  [default: all cores]"
)
orders = click.option(
    "-p",
    multiple=True,
    type=float,
    metavar="P",
    help="Also report this moment, from 0 to 2. Repeatable.",
)

weights = together(
    click.option("--weight", metavar="COL", help="Count each row as this column's number."),
    click.option(
        "--unit", type=float, metavar="STEP", help="Round weights to this step, such as 0.01."
    ),
)

reading = together(
    click.option(
        "--format",
        type=click.Choice(FORMATS, case_sensitive=False),
        metavar="NAME",
        help=f"One of {', '.join(FORMATS)}.  [default: detected]",
    ),
    click.option(
        "--delimiter",
        metavar="CHAR",
        help="What separates cells: a character, or tab.  [default: detected]",
    ),
    click.option(
        "--encoding", metavar="NAME", help="Such as utf-8, utf-16 or cp1252.  [default: detected]"
    ),
    click.option(
        "--skip", type=int, metavar="N", help="Skip exactly N lines at the start of each file."
    ),
    flag("--no-header", "The first row is data. Columns are column_1, column_2..."),
    flag("--no-quotes", 'A " is text like any other.'),
    click.option("--sheet", metavar="NAME", help="The workbook's sheet, by name or number from 1."),
    click.option(
        "--null",
        multiple=True,
        metavar="TEXT",
        help="Count this cell, such as NA, as missing. Repeatable.",
    ),
    flag("--trim", "Ignore spaces around text."),
    flag("--ignore-case", "Count text in lower case."),
    flag("--as-text", "Count typed cells by their text, so that they match a CSV's."),
    click.option(
        "--decimal", metavar="MARK", help="The decimal mark, where text is read as a number: . or ,"
    ),
    flag("--skip-bad-rows", "Go on past bad rows, and report how many."),
)
