"""Print the requirements of one extra, so that pip can install them without a rebuild.

With --oldest, print each dependency at its lower bound.
"""

import sys
import tomllib
from collections.abc import Iterator
from pathlib import Path

PROJECT = tomllib.loads(Path("pyproject.toml").read_text())["project"]
EXTRAS = PROJECT["optional-dependencies"]


def requirements(extra: str) -> Iterator[str]:
    for requirement in EXTRAS[extra]:
        if requirement.startswith("tallymark["):
            for name in requirement.removeprefix("tallymark[").rstrip("]").split(","):
                yield from requirements(name.strip())
        else:
            yield requirement


if sys.argv[1] == "--oldest":
    print(*(x.replace(">=", "==") for x in PROJECT["dependencies"]), sep="\n")
else:
    print(*PROJECT["dependencies"], *requirements(sys.argv[1]), sep="\n")
