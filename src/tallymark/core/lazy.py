"""Package attributes that are imported on first use, so that the command starts quickly."""

import sys
from collections.abc import Callable
from importlib import import_module


def lazy_exports(
    package: str, exports: dict[str, str], packages: str = ""
) -> tuple[list[str], Callable[[str], object], Callable[[], list[str]]]:
    """Return a package's ``__all__``, ``__getattr__`` and ``__dir__``.

    ``exports`` maps each module to the names that it provides, and ``packages`` lists the public
    subpackages. Names are separated by spaces.
    """
    homes = {name: module for module, names in exports.items() for name in names.split()}

    def elsewhere(name: str) -> str:
        for inner in packages.split() if name[:1].isupper() else ():
            if name in getattr(import_module(f"{package}.{inner}"), "__all__", ()):
                return f". Use {package}.{inner}.{name}."
        return ""

    def find(name: str) -> object:
        if name in packages.split():
            return import_module(f"{package}.{name}")
        if name not in homes:
            raise AttributeError(f"module {package!r} has no attribute {name!r}{elsewhere(name)}")
        value = getattr(import_module(f"{package}.{homes[name]}"), name)
        setattr(sys.modules[package], name, value)
        return value

    return sorted(homes), find, lambda: sorted([*homes, *packages.split()])
