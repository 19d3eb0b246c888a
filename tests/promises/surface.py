"""Lists what a program can rely on: names, parameters, flags and JSON fields, one to a line."""

import contextlib
import dataclasses
import inspect
import io
import json
from importlib import import_module
from pathlib import Path

import click

import tallymark as tm
from tallymark.cli.main import run, tallymark

MODULES = (
    *("tallymark", "tallymark.distinct", "tallymark.moments", "tallymark.heavy"),
    *("tallymark.linalg", "tallymark.sklearn", "tallymark.engines.spark", "tallymark.engines.dask"),
)
SAVED = Path(__file__).parent.parent / "saved"

_GATHERING = inspect.Parameter.VAR_KEYWORD, inspect.Parameter.VAR_POSITIONAL
_OPERATORS = {
    f"__{name}__"
    for name in (
        *("add", "radd", "sub", "eq", "len", "iter", "contains", "getitem", "copy", "deepcopy"),
        *("float", "int", "round", "bool", "format", "str", "repr"),
    )
} | {"_repr_html_", "_repr_pretty_"}


def surface(folder):
    """``folder`` is an empty one, for the files that the commands read."""
    return sorted({*_names(), *_results(), *_flags(), *_json_fields(folder)})


def _names():
    for module in map(import_module, MODULES):
        for name in module.__all__:
            path, value = f"{module.__name__}.{name}", getattr(module, name)
            yield f"name {path}"
            yield from _members(path, value) if inspect.isclass(value) else _parameters(path, value)


def _results():
    """The classes that calls return, which no package exports."""
    old, new = {"k": [1, 2], "v": ["a", "b"]}, {"k": [1, 3], "v": ["c", "b"]}
    diff = tm.diff(old, new, "k", list=True)
    results = {
        "profile()[name]": tm.profile(old)["k"],
        "profile(by)": tm.profile(old, by="v"),
        "diff().rows": diff.rows,
        "diff().keys": diff.keys,
        "diff().listed": diff.listed,
        "diff().columns[name]": diff.columns["v"],
    }
    for path, result in results.items():
        yield from _members(path, type(result), constructed=False)
    yield from (f"name profile().{x}" for x in vars(tm.profile(old)) if not x.startswith("_"))


def _members(path, cls, constructed=True):
    ours = [base for base in cls.__mro__ if base.__module__.startswith("tallymark")]
    if issubclass(cls, Exception):
        yield from (f"base {path} {base.__name__}" for base in cls.__mro__[1:-2])
    elif constructed:
        yield from _parameters(path, cls)
    fields = [x.name for x in dataclasses.fields(cls)] if dataclasses.is_dataclass(cls) else []
    for name in {*fields, *(name for base in ours for name in vars(base))}:
        if not name.startswith("_") or name in _OPERATORS:
            yield f"name {path}.{name}"
            if inspect.isroutine(member := getattr(cls, name, None)) and name not in _OPERATORS:
                yield from _parameters(f"{path}.{name}", member)


def _parameters(path, function):
    """A parameter's place and its default each get a line, so that either can be added later."""
    required = []
    for at, parameter in enumerate(inspect.signature(function).parameters.values()):
        name, kind = parameter.name, parameter.kind
        if name.startswith("_") or name == "self" or kind in _GATHERING:
            continue
        yield f"parameter {path}({name})"
        if kind is not parameter.KEYWORD_ONLY:
            yield f"parameter {path}({name}) is number {at + 1}"
        if parameter.default is parameter.empty:
            required.append(name)
        else:
            yield f"parameter {path}({name}) defaults to {parameter.default!r}"
    yield f"parameters {path} needs {', '.join(required) or 'none'}"


def _flags():
    for name, command in {"": tallymark, **tallymark.commands}.items():
        path = f"tallymark {name}".strip()
        arguments = [x for x in command.params if isinstance(x, click.Argument)]
        for at, argument in enumerate(arguments, 1):
            yield f"argument {path} {at}"
            if argument.nargs < 0:
                yield f"argument {path} {at} repeats"
            if not argument.required:
                yield f"argument {path} {at} is optional"
        for option in (x for x in command.params if isinstance(x, click.Option)):
            for flag in option.opts:
                start = f"flag {path} {flag}"
                yield f"{start} takes {'no' if option.is_flag else 'a'} value"
                if option.multiple:
                    yield f"{start} repeats"
                if not option.required:
                    yield f"{start} is optional"
                if option.show_default:
                    yield f"{start} defaults to {option.default!r}"
                yield from (f"{start} {x}" for x in getattr(option.type, "choices", ()))


def _json_fields(folder):
    rows = [f"{at},{'ab'[at % 2]},{at % 5 - 1},{at // 100}" for at in range(1000)]
    steady = [f"{at % 100},{at // 100}" for at in range(800)]
    files = {
        "old": ["k,v,w,t", *rows],
        "new": ["k,v,w,only", "0,c,1,x", *rows[1:]],
        "flood": ["k,t", *steady, *["7,8"] * 100],
    }
    for name, lines in files.items():
        (folder / name).with_suffix(".csv").write_text("\n".join(lines) + "\n")
    commands = [
        "profile old.csv -c v --weight w",
        "profile old.csv --by v -c k",
        "distinct old.csv -c k",
        "distinct old.csv -c k --by v",
        "top old.csv -c v",
        "top old.csv -c k --by v",
        "diff old.csv new.csv --key k --list",
        "join old.csv new.csv --on k",
        "watch flood.csv -c k --time t --every 1s",
        "compare old.csv -c k --weight w --question top --seeds 1 --error 0.5",
    ]
    shown = sorted(SAVED.glob("v*/*.tally"))
    runs = {x: x.split() for x in commands} | {f"show {x.stem}": ["show", str(x)] for x in shown}
    for title, arguments in runs.items():
        out = io.StringIO()
        with contextlib.chdir(folder), contextlib.redirect_stdout(out):
            assert run([*arguments, "--json"]) in (0, 1), title
        for line in out.getvalue().splitlines():
            yield from (f"json {title}: {path}" for path in _paths(json.loads(line), ""))


def _paths(value, path):
    """An estimate counts as one field, and so does each leaf. ``[]`` is any item of an array."""
    if isinstance(value, dict) and {"value", "low", "high", "confidence", "exact"} <= value.keys():
        yield f"{path or '.'} is an estimate"
    elif isinstance(value, dict):
        for name, field in value.items():
            yield from _paths(field, f"{path}.{name}")
    elif isinstance(value, list) and any(isinstance(item, dict) for item in value):
        for item in value:
            yield from _paths(item, f"{path}[]")
    else:
        yield path
