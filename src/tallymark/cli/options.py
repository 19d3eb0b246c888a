"""The options that commands share."""

from collections.abc import Callable
from dataclasses import Field, fields
from typing import Any, TypeVar

import click
from click.core import ParameterSource

from tallymark.readers.options import ReadOptions

Command = TypeVar("Command", bound=Callable[..., Any])
Decorator = Callable[[Any], Any]


def together(*decorators: Decorator) -> Callable[[Command], Command]:
    def decorate(command: Command) -> Command:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return decorate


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
ignore = click.option(
    "--ignore", multiple=True, metavar="COL", help="Leave a column out; globs work. Repeatable."
)
capacity = click.option(
    "--capacity",
    default=1000,
    metavar="N",
    show_default=True,
    help="How many differing rows diff can count exactly and list.",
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

quantiles = click.option(
    "-q",
    "--quantile",
    "quantiles",
    multiple=True,
    type=float,
    metavar="Q",
    help="Also report this quantile, from 0 to 1. Repeatable.",
)
values = together(
    quantiles,
    click.option("--no-values", is_flag=True, help="Leave out ranges, sums and quantiles."),
)

weights = together(
    click.option("--weight", metavar="COL", help="Count each row as this column's number."),
    click.option(
        "--unit", type=float, metavar="STEP", help="Round weights to this step, such as 0.01."
    ),
)


def typed_by_user(given: dict[str, Any]) -> dict[str, Any]:
    """The options that the user typed. For the others, a saved profile may supply the value."""
    source = click.get_current_context().get_parameter_source
    return {x: value for x, value in given.items() if source(x) is not ParameterSource.DEFAULT}


def _reading_flag(option: Field[Any]) -> Decorator:
    settings = dict(option.metadata)
    if choices := settings.pop("choices", None):
        settings["type"] = click.Choice(choices, case_sensitive=False)
    if option.default is False:
        settings["is_flag"] = True
    name = f"--{option.name.replace('_', '-')}"
    return click.option(name, multiple=option.default == (), **settings)


reading = together(*(_reading_flag(option) for option in fields(ReadOptions) if option.init))
