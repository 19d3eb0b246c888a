"""The ``tallymark`` command: its subcommands, and how every failure ends."""

import errno
import gc
import os
import shlex
import sys
from collections.abc import Sequence
from contextlib import suppress

import click

from tallymark import __version__
from tallymark.cli.compare import compare
from tallymark.cli.diff import diff
from tallymark.cli.distinct import distinct
from tallymark.cli.join import join
from tallymark.cli.merge import merge
from tallymark.cli.output import note
from tallymark.cli.profile import profile
from tallymark.cli.show import show
from tallymark.cli.top import top
from tallymark.cli.watch import watch
from tallymark.core.errors import TallymarkError

FAILED, INTERRUPTED, PIPE_CLOSED = 2, 130, 141
_OF_WRITING = errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EBADF


@click.group(
    commands=[profile, distinct, top, merge, show, diff, join, watch, compare],
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(__version__, prog_name="tallymark")
def tallymark() -> None:
    """Count distinct keys, skew, entropy and heavy keys in one pass and fixed memory.

    Every figure is exact or comes with an error bar. tallymark COMMAND --help lists a command's
    options.

    \b
    Start with:     tallymark profile FILE
    Tab completion: eval "$(_TALLYMARK_COMPLETE=bash_source tallymark)"
    """


def run(arguments: list[str]) -> int:
    """Run the command, and return its exit status."""
    try:
        with tallymark.make_context("tallymark", list(arguments)) as context:
            tallymark.invoke(context)
        sys.stdout.flush()
    except click.exceptions.Exit as done:
        return done.exit_code
    except click.exceptions.NoArgsIsHelpError as usage:
        with suppress(OSError):
            usage.show()
        return FAILED
    except click.ClickException as error:
        return _fail(_misuse(error, arguments), arguments)
    except TallymarkError as error:
        return _fail(str(error), arguments)
    except BrokenPipeError:
        return PIPE_CLOSED
    except OSError as error:
        place = error.filename or ("the output" if error.errno in _OF_WRITING else None)
        hint = " If it is a column, put -c before it." * _may_be_column(error, arguments)
        return _fail(f"{place}: " * bool(place) + f"{error.strerror or error}.{hint}", arguments)
    except MemoryError:
        return _fail("the memory ran out. Choose fewer columns or threads, or a larger --error.")
    except KeyboardInterrupt:
        return INTERRUPTED
    return 0


def _misuse(error: click.ClickException, arguments: list[str]) -> str:
    cause, where = " ".join(error.format_message().split()), getattr(error, "ctx", None)
    if where and not where.parent:
        named = next((x for x in arguments if x in tallymark.commands), None)
        if named or os.path.isfile(arguments[0]):
            rest = ["--help" if x == "help" else x for x in arguments if x != named]
            return (
                f"the command comes first, as in: tallymark {named or 'profile'} {shlex.join(rest)}"
            )
    cause += "" if cause.endswith((".", "?", "?)")) else "."
    return f"{cause} See {where.command_path} --help." if where else cause


def _may_be_column(error: OSError, arguments: list[str]) -> bool:
    """Whether a missing file is a bare word, as the second in ``-c origin dest``."""
    return (
        isinstance(error, FileNotFoundError)
        and arguments[0] in ("profile", "distinct", "top", "compare")
        and str(error.filename).isidentifier()
        and error.filename in arguments
    )


def _fail(cause: str, arguments: Sequence[str] = ()) -> int:
    from tallymark.core.addresses import without_passwords

    with suppress(OSError):
        note(without_passwords(cause, arguments))
    return FAILED


def _prepare_streams() -> None:
    """Where a stream was closed, a result fails to print, and notes go nowhere."""
    sys.stdout = sys.stdout or os.fdopen(os.open(os.devnull, os.O_RDONLY), "w")
    sys.stderr = sys.stderr or os.fdopen(os.open(os.devnull, os.O_WRONLY), "w")
    for stream in sys.stdout, sys.stderr:
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")


def _drop_unwritten() -> None:
    """Python flushes each stream again as it exits, and would report a failure twice."""
    for stream in sys.stdout, sys.stderr:
        try:
            stream.flush()
        except OSError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


def main() -> None:
    if "_TALLYMARK_COMPLETE" in os.environ:
        tallymark(prog_name="tallymark")
    # The estimators' matrices are small, and idle BLAS threads would take cores from the readers.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # With one allocator, the memory that Arrow frees can serve the sketches, and the reverse.
    os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")
    # In huge pages, NumPy's scattered buffers take a third more memory.
    os.environ.setdefault("NUMPY_MADVISE_HUGEPAGE", "0")
    # A run makes few cycles, and a driver's rows would set the collector off again and again.
    gc.set_threshold(200_000)
    _prepare_streams()
    status = run(sys.argv[1:])
    _drop_unwritten()
    gc.freeze()  # or Python would search every object for cycles as it exits
    sys.exit(status)
