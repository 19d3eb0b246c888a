"""Run every suite, or those that are named, and print a Markdown table for each."""

import os
import pkgutil
import platform
import re
import sys
from importlib import import_module
from pathlib import Path

os.environ["POLARS_MAX_THREADS"] = "1"  # read once, when Polars is imported

from benchmarks import suites
from tallymark import _native


def machine() -> str:
    info = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    return (
        f"{model[1] if model else platform.machine()}, {os.cpu_count()} cores, "
        f"{_native.chosen_kernels()} kernels, Python {platform.python_version()}"
    )


def main() -> None:
    known = [module.name for module in pkgutil.iter_modules(suites.__path__)]
    if unknown := set(sys.argv[1:]) - set(known):
        sys.exit(f"There is no suite {unknown.pop()}. Choose from: {', '.join(known)}.")
    print(machine())
    for name in sys.argv[1:] or known:
        print(f"\n## {name}\n\n| Work | Tallymark | Peer | Peer's | Ratio | Aim |\n|{'---|' * 6}")
        for result in import_module(f"benchmarks.suites.{name}").run():
            print(result, flush=True)


main()
