"""Print the requirements of one extra, so that pip can install them without a rebuild."""

import sys
import tomllib
from collections.abc import Iterator
from pathlib import Path

EXTRAS = tomllib.loads(Path("pyproject.toml").read_text())["project"]["optional-dependencies"]


def requirements(extra: str) -> Iterator[str]:
    for requirement in EXTRAS[extra]:
        if requirement.startswith("tallymark["):
            for name in requirement.removeprefix("tallymark[").rstrip("]").split(","):
                yield from requirements(name.strip())
        else:
            yield requirement


print(*requirements(sys.argv[1]), sep="\n")
