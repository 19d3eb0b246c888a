"""Old names of modules, which pickles from earlier releases still refer to."""

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType

MOVED = {
    "distinct.sketch": "distinct.default.sketch",
    "heavy.heavy_hitters": "heavy.default.sketch",
    "linalg.streaming_low_rank": "linalg.streaming.low_rank",
    "linalg.streaming_product": "linalg.streaming.product",
    "linalg.streaming_regression": "linalg.streaming.regression",
    "moments.sketch": "moments.default.sketch",
    "readers.kinds": "readers.cells.kinds",
    "tables.column_diff": "tables.diff.columns",
    "tables.column_profile": "tables.profile.column",
    "tables.diffing": "tables.diff.run",
    "tables.grouped": "groups.grouped",
    "tables.grouped_profile": "tables.profile.grouped_result",
    "tables.profiling": "tables.profile.run",
    "tables.table_diff": "tables.diff.result tables.diff.changes",
    "tables.table_profile": "tables.profile.result",
}
"""Each old module, and the modules that now hold its names. An entry is never removed."""


class MovedModules:
    """An import hook. It is asked last, so it costs nothing for a module that exists."""

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        package, _, module = name.partition(".")
        moved = package == "tallymark" and module in MOVED
        return ModuleSpec(name, self) if moved else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        for home in MOVED[module.__name__.partition(".")[2]].split():
            names = vars(import_module(f"tallymark.{home}"))
            vars(module).update({name: x for name, x in names.items() if not name.startswith("_")})


def install() -> None:
    sys.meta_path.append(MovedModules())
