"""The ``tallymark`` command: its subcommands, and how every failure ends."""

import os
import sys

import click

from tallymark import __version__
from tallymark.cli.distinct import distinct
from tallymark.cli.merge import merge
from tallymark.cli.profile import profile
from tallymark.cli.show import show
from tallymark.cli.top import top
from tallymark.core.errors import TallymarkError

FAILED, INTERRUPTED, PIPE_CLOSED = 2, 130, 141


@click.group(
    commands=[profile, distinct, top, merge, show],
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(__version__, prog_name="tallymark")
def tallymark() -> None:
    """Count distinct keys, skew, entropy and heavy keys in one pass and fixed memory.

    Every figure is exact or comes with an error bar. Start with: tallymark profile FILE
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
        usage.show()
        return FAILED
    except click.ClickException as error:
        where = getattr(error, "ctx", None)
        hint = f" See {where.command_path} --help." if where else ""
        return _fail(" ".join(error.format_message().split()) + hint)
    except TallymarkError as error:
        return _fail(str(error))
    except BrokenPipeError:
        _discard_output()
        return PIPE_CLOSED
    except OSError as error:
        if error.filename is None:
            _discard_output()
        return _fail(f"{error.filename or 'the output'}: {error.strerror or error}.")
    except MemoryError:
        return _fail("the memory ran out. Choose fewer columns or threads, or a larger --error.")
    except KeyboardInterrupt:
        return INTERRUPTED
    return 0


def _fail(cause: str) -> int:
    from tallymark.report.words import harmless

    print(f"tallymark: {harmless(cause)}", file=sys.stderr)
    return FAILED


def _discard_output() -> None:
    """Python flushes stdout again as it exits, and would report the failure twice."""
    if sys.stdout is sys.__stdout__:
        os.dup2(os.open(os.devnull, os.O_WRONLY), 1)


def main() -> None:
    if "_TALLYMARK_COMPLETE" in os.environ:
        tallymark(prog_name="tallymark")
    # The estimators' matrices are small, and idle BLAS threads would take cores from the readers.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # In huge pages, Arrow's and NumPy's scattered buffers take a third more memory.
    os.environ.setdefault("MIMALLOC_ALLOW_THP", "0")
    os.environ.setdefault("NUMPY_MADVISE_HUGEPAGE", "0")
    for stream in sys.stdout, sys.stderr:
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    sys.exit(run(sys.argv[1:]))
