"""The command with its streams closed, full or at a terminal."""

import contextlib
import errno
import os
import pty
import signal
import subprocess

import pytest

import tallymark as tm
from saved.samples import FOLDER
from support.process import command_line, run
from tallymark.cli import main
from tallymark.report import progress

HIDE_CURSOR, SHOW_CURSOR, ERASE_LINE = b"\x1b[?25l", b"\x1b[?25h", b"\x1b[2K"
NO_PATIENCE = "from tallymark.report import progress; progress._PATIENCE = 0"
TABLE = b"a,b\n1,\n2,x\n"


@pytest.fixture(autouse=True)
def plain_environment(monkeypatch):
    monkeypatch.setenv("TERM", "xterm")
    for name in "PYTHONUNBUFFERED", "TTY_COMPATIBLE", "TTY_INTERACTIVE", "FORCE_COLOR":
        monkeypatch.delenv(name, raising=False)


@pytest.fixture
def closed_pipe():
    reader, writer = os.pipe()
    os.close(reader)
    yield writer
    os.close(writer)


class Terminal:
    def __init__(self):
        self.screen, self.device = pty.openpty()

    def rest(self):
        """All that was written, once no process has the terminal open."""
        os.close(self.device)
        shown = b""
        with open(self.screen, "rb", buffering=0) as screen, contextlib.suppress(OSError):
            while part := screen.read(4096):
                shown += part
        return shown


@pytest.mark.parametrize(
    "arguments",
    [["--help"], ["top", "-n", 2000], ["top", "--json"], ["show", FOLDER / "Profile-exact.tally"]],
    ids=["help", "long", "short", "table"],
)
def test_a_closed_pipe_ends_quietly(closed_pipe, arguments):
    ran = run(*arguments, input=b"\n".join(b"%d" % x for x in range(2000)), stdout=closed_pipe)
    assert (ran.returncode, ran.stderr) == (141, b"")


@pytest.mark.parametrize("arguments", [[], ["absent"]], ids=["usage", "error"])
def test_a_failure_that_nobody_reads_keeps_its_status(closed_pipe, arguments):
    assert run(*arguments, stderr=closed_pipe).returncode == 2


@pytest.mark.parametrize("how", ["no reader", "no descriptor"])
def test_a_note_that_nobody_reads_does_not_cost_the_result(closed_pipe, how):
    before = "os.close(2); sys.stderr = None" if how == "no descriptor" else ""
    ran = run(
        "top", "--error", 0.5, input=b"a\n" * 9 + b"b\nc\nd\ne\n", stderr=closed_pipe, before=before
    )
    assert (ran.returncode, ran.stdout) == (0, b"      9 a\n")


def test_a_result_with_no_stdout_is_an_error():
    line = ["sh", "-c", '"$@" >&-', "sh", *command_line("distinct")]
    ran = subprocess.run(line, input=b"a\n", capture_output=True)
    assert (ran.returncode, ran.stderr) == (2, b"tallymark: the output: Bad file descriptor.\n")


def test_output_that_does_not_fit_is_an_error(tmp_path):
    limit = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (4, 4))"
    with open(tmp_path / "out", "wb") as out:
        ran = run("--version", stdout=out, before=limit)
    assert (ran.returncode, ran.stderr) == (2, b"tallymark: the output: File too large.\n")


def test_a_fault_in_reading_is_not_blamed_on_the_output(command, monkeypatch):
    def fail(context):
        raise OSError(errno.EIO, "Input/output error")

    monkeypatch.setattr(main.tallymark, "invoke", fail)
    assert command("distinct").err == "tallymark: Input/output error.\n"


def test_merge_reads_stdin(tmp_path):
    first, second = FOLDER / "Distinct-exact.tally", FOLDER / "Distinct-general.tally"
    ran = run("merge", first, "-", "-o", tmp_path / "both.tally", input=second.read_bytes())
    assert ran.returncode == 0
    assert tm.load(tmp_path / "both.tally") == tm.load(first) + tm.load(second)


def test_an_ascii_terminal_gets_escapes_and_no_traceback():
    environment = os.environ | {"PYTHONIOENCODING": "ascii"}
    ran = run("show", FOLDER / "Profile-general.tally", env=environment)
    assert (ran.returncode, ran.stderr) == (0, b"")
    assert rb"citt\xe0" in ran.stdout


def test_progress_shows_at_a_terminal_and_is_erased():
    terminal = Terminal()
    ran = run("distinct", input=TABLE, stderr=terminal.device, before=NO_PATIENCE)
    assert (ran.returncode, ran.stdout) == (0, b"3\n")
    _, bar, after = terminal.rest().rpartition(b"3 rows")
    assert bar and after.endswith(ERASE_LINE + b"exact\r\n")


def test_progress_shows_nowhere_else(command, monkeypatch):
    monkeypatch.setattr(progress, "_PATIENCE", 0)
    monkeypatch.setenv("FORCE_COLOR", "1")
    ran = command("distinct", stdin=TABLE)
    assert (ran.out, ran.err) == ("3\n", "")


@contextlib.contextmanager
def stderr_at(terminal):
    with open(terminal.device, "w", closefd=False) as device, contextlib.redirect_stderr(device):
        yield progress.Stderr()


def test_a_short_run_shows_no_progress(monkeypatch):
    monkeypatch.setattr(progress, "_PATIENCE", 3600)
    with stderr_at(terminal := Terminal()) as stderr:
        stderr.progress(1, 1, 2)
        stderr.close()
    assert terminal.rest() == b""


def test_a_note_beside_the_bar_is_text_and_the_cursor_stays(monkeypatch):
    """A kill would leave a hidden cursor hidden."""
    monkeypatch.setattr(progress, "_PATIENCE", 0)
    with stderr_at(terminal := Terminal()) as stderr:
        stderr.progress(1234, 1, 2)
        stderr.note("[red]:smile:\x1b[2J")
        stderr.close()
    before, note, _ = terminal.rest().partition(rb"tallymark: [red]:smile:\x1b[2J" + b"\r\n")
    assert note and before.rfind(SHOW_CURSOR) >= before.rfind(HIDE_CURSOR)


def test_ctrl_c_ends_a_run_that_is_reading_and_saves_nothing(tmp_path):
    handler = "import signal; signal.signal(signal.SIGINT, signal.default_int_handler)"
    line = command_line("distinct", "--save", tmp_path / "out.tally", before=handler)
    pipes = dict.fromkeys(["stdin", "stdout", "stderr"], subprocess.PIPE)
    with subprocess.Popen(line, **pipes) as process:
        process.stdin.write(b"a\n" * 200_000)  # more than a pipe holds, so it is being read
        process.stdin.flush()
        process.send_signal(signal.SIGINT)
        assert process.communicate() == (b"", b"")
    assert (process.returncode, os.listdir(tmp_path)) == (130, [])
