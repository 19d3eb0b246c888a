"""Runs the command as a process of its own, for what signals, limits and pipes do to it."""

import subprocess
import sys


def command_line(*arguments, before=""):
    """``before`` is Python that runs first."""
    script = f"import os, sys\n{before}\nfrom tallymark.cli.main import main\nmain()"
    return [sys.executable, "-B", "-c", script, *map(str, arguments)]


def run(*arguments, before="", **options):
    streams = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "input": b""}
    return subprocess.run(command_line(*arguments, before=before), **streams | options)
