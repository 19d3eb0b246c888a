"""``tallymark merge``."""

import logging

import click

from tallymark.cli.files import check_writable, load_saved
from tallymark.cli.output import note
from tallymark.core.errors import IncompatibleError


@click.command(short_help="Combine saved sketches or profiles.")
@click.argument(
    "files", nargs=-1, required=True, type=click.Path(readable=False), metavar="SAVED..."
)
@click.option(
    "-o",
    "--output",
    required=True,
    type=click.Path(readable=False),
    metavar="OUT",
    help="Where to save the result. It may be one of the inputs.",
)
def merge(files: tuple[str, ...], output: str) -> None:
    """Combine saved files of one kind into the sketch of all their data.

    \b
    tallymark merge monday.tally tuesday.tally -o week.tally
    """
    check_writable(output)
    result = load_saved(files[0])
    logger, quiet = logging.getLogger("tallymark"), logging.NullHandler()
    logger.addHandler(quiet)  # a profile's notes are printed below, once each
    try:
        for path in files[1:]:
            result.merge(load_saved(path))
    except IncompatibleError as error:
        raise IncompatibleError(f"{files[0]} and {path}: {error}") from None
    finally:
        logger.removeHandler(quiet)
    for text in dict.fromkeys(getattr(result, "notes", ())):
        note(text)
    result.save(output)
