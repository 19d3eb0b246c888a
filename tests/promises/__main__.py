"""Pins what this commit offers, in a new folder: ``python -m promises v2``. Run it on a release."""

import argparse
import pickle
import tempfile
from pathlib import Path

import numpy as np

from promises.pickled import MAKERS, ROWS
from promises.surface import surface


def main():
    parser = argparse.ArgumentParser("python -m promises", description=__doc__)
    parser.add_argument("release", help="the folder to make, beside this file")
    folder = Path(__file__).parent / parser.parse_args().release
    folder.mkdir()  # this fails on a release that is pinned already, which must never be rewritten
    with tempfile.TemporaryDirectory() as scratch:
        (folder / "surface.txt").write_text("\n".join(surface(Path(scratch))) + "\n")
    for name, make in MAKERS.items():
        with (folder / f"{name}.pickle").open("wb") as file:
            pickler = pickle.Pickler(file)
            pickler.dispatch_table = {}  # importing Dask makes errors pickle with their tracebacks
            pickler.dump(item := make())
        if hasattr(item, "transform"):
            np.save(folder / f"{name}.npy", item.transform(ROWS))


main()
