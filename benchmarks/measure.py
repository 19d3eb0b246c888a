"""Timing, peak memory, and a row of the results."""

import subprocess
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

TALLYMARK = str(Path(sys.executable).with_name("tallymark"))

# A child's peak memory starts at its parent's, so a small process stands between them.
_LAUNCHER = """
import os, sys, time
start = time.perf_counter()
output = [(os.POSIX_SPAWN_OPEN, 1, os.devnull, os.O_WRONLY, 0)]
child = os.posix_spawnp(sys.argv[1], sys.argv[1:], os.environ, file_actions=output)
_, status, usage = os.wait4(child, 0)
print(time.perf_counter() - start, usage.ru_maxrss, os.waitstatus_to_exitcode(status))
"""


@dataclass(frozen=True)
class Result:
    """Lower figures are better, and the ratio is the peer's over ours."""

    work: str
    ours: float
    peer: str
    theirs: float
    unit: str
    aim: float | None = None

    def __str__(self) -> str:
        ratio = self.theirs / self.ours
        aim = "" if self.aim is None else f"{self.aim:.3g}x{'' if ratio >= self.aim else ' MISSED'}"
        ours, theirs = (f"{figure(x)} {self.unit}" for x in (self.ours, self.theirs))
        return f"| {self.work} | {ours} | {self.peer} | {theirs} | {figure(ratio)}x | {aim} |"


def figure(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


def seconds(work: Callable[[], object], repeats: int = 5) -> float:
    """The fastest of several runs."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def process(*command: object, repeats: int = 3, status: int = 0) -> tuple[float, float]:
    """A whole process's fastest time in seconds, and its largest peak of memory in MB."""
    runs = []
    for _ in range(repeats):
        launcher = [sys.executable, "-S", "-c", _LAUNCHER, *map(str, command)]
        done = subprocess.run(launcher, capture_output=True, text=True, check=True)
        took, peak, ended = map(float, done.stdout.split())
        if ended != status:
            raise RuntimeError(f"{command} ended with {ended:g}: {done.stderr}")
        runs.append((took, peak * (1 if sys.platform == "darwin" else 1024) / 1e6))
    return min(took for took, _ in runs), max(peak for _, peak in runs)


def duckdb_process(query: str, repeats: int = 3) -> tuple[float, float]:
    script = f"import duckdb; duckdb.sql({query!r}).fetchall()"
    return process(sys.executable, "-c", script, repeats=repeats)
