"""Runs every trial on every core. Finished trials are kept, so a run that is stopped goes on.

A run of some estimators replaces their rows in the table. Once that has every estimator, the
manual's summary and plot are drawn from it.
"""

import argparse
import hashlib
import json
import os
import sys
from concurrent.futures import ProcessPoolExecutor
from dataclasses import astuple
from functools import partial
from multiprocessing import get_context
from pathlib import Path

os.environ |= {"OPENBLAS_NUM_THREADS": "1", "TALLYMARK_THREADS": "1"}

from calibration import summary
from calibration.estimators import ESTIMATORS
from calibration.trials import Row, trial

FOLDER = Path("build/calibration")
TABLE = FOLDER / "table.csv"


def source_digest():
    paths = [
        x for folder in ("src", "native", "tests/calibration") for x in Path(folder).rglob("*")
    ]
    sources = sorted(x for x in paths if x.suffix in (".py", ".cpp", ".hpp"))
    return hashlib.sha256(b"".join(x.read_bytes() for x in sources)).hexdigest()


def kept_trial(digest, seeds, seconds, job):
    name, shape, confidence = job
    seconds = float("inf") if ESTIMATORS[name].default or ESTIMATORS[name].seeds else seconds
    seeds = ESTIMATORS[name].seeds or seeds
    path = FOLDER / hashlib.sha256(repr((digest, seeds, seconds, job)).encode()).hexdigest()[:24]
    if not path.exists():
        rows = trial(name, ESTIMATORS[name], shape, confidence, seeds, seconds)
        path.write_text(json.dumps(list(map(astuple, rows))))
    return [Row(*row) for row in json.loads(path.read_text())]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("only", nargs="*", help="estimators whose names start so")
    parser.add_argument("--seeds", type=int, default=1000)
    parser.add_argument("--minutes", type=float, default=60, help="for the named algorithms")
    given = parser.parse_args()
    names = [x for x in ESTIMATORS if x.startswith(tuple(given.only) or "")]
    jobs = [
        (x, shape, level)
        for x in names
        for shape in ESTIMATORS[x].cases()
        for level in ESTIMATORS[x].levels
    ]
    named = sum(not ESTIMATORS[name].default for name, *_ in jobs)
    work = partial(
        kept_trial,
        source_digest(),
        given.seeds,
        given.minutes * 60 * os.cpu_count() / max(named, 1),
    )
    FOLDER.mkdir(parents=True, exist_ok=True)
    rows = []
    with ProcessPoolExecutor(mp_context=get_context("fork")) as pool:
        for done, found in enumerate(pool.map(work, jobs), 1):
            rows += found
            for row in (x for x in found if x.faults):
                print(f"[{done}/{len(jobs)}] {row}", flush=True)
    print(summary.table(rows))
    print(f"{sum(bool(x.faults) for x in rows)} faults in {len(rows):,} rows. See {TABLE}.")
    kept = [x for x in summary.read_rows(TABLE) if x.estimator in ESTIMATORS.keys() - names]
    whole = sorted(kept + rows, key=lambda x: list(ESTIMATORS).index(x.estimator))
    summary.write_rows(whole, TABLE)
    if {x.estimator for x in whole} == ESTIMATORS.keys():
        summary.write_manual(whole)
    sys.exit(any(x.faults for x in rows))


main()
