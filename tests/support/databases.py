"""What the tests of databases share."""

import signal
import subprocess
import time

import tallymark as tm
from support.process import command_line
from tallymark.tables.diff import run as diff_run

HOSTILE_TABLE = """a"b`c'; DROP TABLE t; -- %s"""
HOSTILE_COLUMNS = 'x"y', "p`q", "100%s {}", "select", "it's -- /*"


def assert_same(left, right, **options):
    """In both orders, since the order decides which side is read as the other's types."""
    for sides in (left, right), (right, left):
        changes = tm.diff(*sides, list=True, **options)
        assert changes.same, changes.listed


def keys(source, column):
    """Each key of a column, with its count."""
    top = tm.profile(source, columns=[column], top=100)[column].heavy.top(100)
    return {key: count.value for key, count in top}


def refused(ran, *words):
    assert (ran.status, ran.out) == (2, ""), ran
    assert all(word in ran.err for word in words), ran.err


def between_passes(monkeypatch, write):
    """Calls ``write`` after the first pass of a diff, and before it reads again to list rows."""
    counted, results = diff_run._counted, []

    def write_first(*arguments):
        results.append(write())
        return counted(*arguments)

    monkeypatch.setattr(diff_run, "_counted", write_first)
    return results


def wait_until(is_so):
    for _ in range(1200):
        if found := is_so():
            return found
        time.sleep(0.05)
    raise AssertionError("it never happened")


def interrupted(source, is_running, before=""):
    """The exit status and the output of a profile that gets Ctrl-C during its query."""
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen(command_line("profile", source, before=before), **pipes) as process:
        try:
            wait_until(lambda: process.poll() is not None or is_running())
            process.send_signal(signal.SIGINT)
            out, err = process.communicate(timeout=60)
        finally:
            process.kill()
    return process.returncode, out, err.strip()
