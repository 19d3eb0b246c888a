"""A little of each fuzzer, and the cases that longer runs have found."""

from collections import Counter
from pathlib import Path
from random import Random

import pytest

from fuzz.targets import TARGETS


@pytest.mark.parametrize("name", TARGETS)
def test_a_short_run(name):
    make, check = TARGETS[name]
    random = Random(0)
    ends = Counter(check(make(random)) for _ in range(200))
    assert ends["refused"] < 195, "hardly any case gets far enough to test much"


def test_the_cases_that_once_failed():
    paths = sorted((Path(__file__).parent / "cases").iterdir())
    assert paths
    for path in paths:
        print(path.name)
        TARGETS[path.name.partition("-")[0]][1](path.read_bytes())
