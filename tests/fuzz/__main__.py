"""Fuzzes for a while, and keeps the shortest case of each fault in build/fuzz.

To make a test of a case, move it to tests/fuzz/cases, under a name that starts with its target.
"""

import argparse
import faulthandler
import os
import sys
import time
import traceback
import warnings
from collections import Counter
from pathlib import Path
from random import Random

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

from fuzz.targets import TARGETS

FOUND = Path("build/fuzz")
_HANG_SECONDS = 120


def fuzz(name, seed, seconds):
    """Returns how many different faults there were."""
    make, check = TARGETS[name]
    random, ends, faults = Random(seed), Counter(), {}
    deadline = time.monotonic() + seconds
    # A crash or a hang ends the process, and leaves its case in this file.
    with open(running := FOUND / f"{name}-running", "wb", buffering=0) as file:
        while time.monotonic() < deadline:
            case = make(random)
            os.pwrite(file.fileno(), case, 0)
            file.truncate(len(case))
            faulthandler.dump_traceback_later(_HANG_SECONDS, exit=True)
            try:
                ends[check(case)] += 1
            except Exception as error:
                ends["failed"] += 1
                last = traceback.extract_tb(error.__traceback__)[-1]
                place = f"{type(error).__name__}-{Path(last.filename).stem}-{last.lineno}"
                if place not in faults or len(case) < faults[place][0]:
                    faults[place] = len(case), traceback.format_exc()
                    (FOUND / f"{name}-{place}").write_bytes(case)
    faulthandler.cancel_dump_traceback_later()
    running.unlink()
    for place, (_, trace) in faults.items():
        print(f"{FOUND}/{name}-{place}\n{trace}")
    print(f"{name}: " + ", ".join(f"{n:,} {end}" for end, n in sorted(ends.items())), flush=True)
    return len(faults)


def main():
    parser = argparse.ArgumentParser("python -m fuzz", description=__doc__)
    parser.add_argument("targets", nargs="*", help=f"any of {', '.join(TARGETS)}")
    parser.add_argument("--seconds", type=float, default=60, help="for each target")
    parser.add_argument("--seed", type=int, default=Random().randrange(10**9))
    given = parser.parse_args()
    if unknown := set(given.targets) - set(TARGETS):
        parser.error(f"there is no target {min(unknown)}")
    warnings.simplefilter("error")
    faulthandler.enable()
    FOUND.mkdir(parents=True, exist_ok=True)
    print(f"seed {given.seed}", flush=True)
    faults = sum(fuzz(name, given.seed, given.seconds) for name in given.targets or TARGETS)
    sys.exit(1 if faults else 0)


main()
