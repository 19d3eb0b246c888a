"""Options that are declared once, as dataclass fields, and are keywords of public functions."""

import functools
import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields
from functools import partial
from typing import Any, ParamSpec, Protocol, Self, TypeVar

Keywords = ParamSpec("Keywords")
Result = TypeVar("Result", covariant=True)
Chosen = TypeVar("Chosen", bound="Options")


@dataclass(frozen=True, kw_only=True)
class Options:
    """A subclass adds a field for each option, and checks the values in ``__post_init__``."""

    given: frozenset[str] = field(default=frozenset(), init=False, compare=False, repr=False)
    """The options that the user named, as opposed to those left at their defaults."""

    @classmethod
    def of(cls, keywords: Mapping[str, Any]) -> Self:
        """From what a user passed. ``None`` stands for an option's default."""
        if unknown := keywords.keys() - {x.name for x in fields(cls) if x.init}:
            raise TypeError(_unexpected(min(unknown), cls))
        given = {name: value for name, value in keywords.items() if value is not None}
        options = cls(**given)
        options.settle("given", frozenset(given))
        return options

    def settle(self, name: str, value: object) -> None:
        """Store an option in its checked form. Call this only while the object is being built."""
        object.__setattr__(self, name, value)

    def with_defaults(self, defaults: Mapping[str, Any]) -> Self:
        """These options, with other defaults for those that the user did not name."""
        return self.of({**defaults, **{name: getattr(self, name) for name in self.given}})


def _unexpected(name: str, kind: type[Options]) -> str:
    import difflib

    names = [x.name for x in fields(kind) if x.init]
    near = difflib.get_close_matches(name, names, 1, 0.7)
    advice = f"Did you mean {near[0]}=?" if near else "help() on the function lists them all."
    if not near and "key" in names:
        advice = f"The column that identifies a row is key=, and {advice}"
    return f"got an unexpected keyword argument {name!r}. {advice}"


class OfOneTable(Protocol[Keywords, Result]):
    def __call__(self, source: Any, *args: Keywords.args, **kwargs: Keywords.kwargs) -> Result: ...


class OfTwoTables(Protocol[Keywords, Result]):
    def __call__(
        self, left: Any, right: Any, *args: Keywords.args, **kwargs: Keywords.kwargs
    ) -> Result: ...


def of_one_table(
    kind: Callable[Keywords, Chosen],
) -> Callable[[Callable[[Any, Chosen], Result]], OfOneTable[Keywords, Result]]:
    """Turns ``f(source, options)`` into ``f(source, *, each_field_of_the_options)``."""
    return partial(_with_keywords, kind)


def of_two_tables(
    kind: Callable[Keywords, Chosen],
) -> Callable[[Callable[[Any, Any, Chosen], Result]], OfTwoTables[Keywords, Result]]:
    """The same for ``f(left, right, options)``."""
    return partial(_with_keywords, kind)


def _with_keywords(kind: Any, function: Callable[..., Any]) -> Any:
    """The result has a real signature, which ``help()``, editors and type checkers all show."""
    own = inspect.signature(function)
    tables = list(own.parameters.values())[:-1]
    declared = inspect.signature(kind).parameters
    # A subclass's options say most about the function, so they come first.
    names = (name for base in kind.__mro__ for name in inspect.get_annotations(base))
    options = [declared[name] for name in dict.fromkeys(names) if name in declared]
    options.sort(key=lambda parameter: parameter.kind)
    signature = own.replace(parameters=[*tables, *options])

    @functools.wraps(function)
    def call(*arguments: Any, **keywords: Any) -> Any:
        if unknown := keywords.keys() - signature.parameters.keys():
            raise TypeError(f"{function.__name__}() {_unexpected(min(unknown), kind)}")
        given = signature.bind(*arguments, **keywords).arguments
        return function(*[given.pop(table.name) for table in tables], kind.of(given))

    call.__signature__ = signature  # type: ignore[attr-defined]
    call.__annotations__ = {name: x.annotation for name, x in signature.parameters.items()}
    call.__annotations__["return"] = signature.return_annotation
    return call
