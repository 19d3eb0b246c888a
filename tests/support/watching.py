"""Running ``watch``, in this process or as a child."""

import json
import select
import signal
import subprocess
import sys
import time
from contextlib import contextmanager

import pytest

import tallymark as tm

SMALL = "-c", "key", "--time", "t", "--every", "10s", "--late", "0", "--json"
PATIENCE = 60
"""Seconds before a test that waits for output gives up. It is no measure of speed."""
HEADER = "t,key\n"


def lines(ran):
    assert ran.status == 0, ran.err
    return [json.loads(line) for line in ran.out.splitlines()]


def rows(start, stop, key="k"):
    return "".join(f"{second},{key}{second}\n" for second in range(start, stop))


def totals(windows):
    """The rows, and the distinct keys. A window that was printed again counts once."""
    last = {x["start"]: x for x in windows}.values()
    return sum(x["rows"] for x in last), windows[-1]["so_far"]["key"]["distinct"]["value"]


def followed(command, monkeypatch, steps, *arguments):
    """Take one step after each round of ``--follow``, and then Ctrl-C. Gives windows and notes."""
    steps = iter(steps)
    stop = lambda: signal.raise_signal(signal.SIGINT)  # noqa: E731
    monkeypatch.setattr("tallymark.tables.watch.run.sleep", lambda _: next(steps, stop)())
    ran = command("watch", *arguments, "--follow")
    assert ran.status == 130, ran.err
    return [json.loads(line) for line in ran.out.splitlines()], ran.err


def wait_for(condition):
    deadline = time.monotonic() + PATIENCE
    while not condition():
        assert time.monotonic() < deadline, "it never came to pass"
        time.sleep(0.02)


def saved_rows(state):
    return tm.load(state).place.rows if state.exists() else 0


@contextmanager
def running(*arguments, **streams):
    streams = {
        "stdin": subprocess.PIPE,
        "stdout": subprocess.PIPE,
        "stderr": subprocess.PIPE,
    } | streams
    line = [sys.executable, "-m", "tallymark", "watch", *map(str, arguments)]
    with subprocess.Popen(line, bufsize=0, **streams) as process:
        try:
            yield process
        finally:
            process.kill()


def next_window(process):
    assert select.select([process.stdout], [], [], PATIENCE)[0], "no window came"
    return json.loads(process.stdout.readline() or pytest.fail(process.stderr.read().decode()))
