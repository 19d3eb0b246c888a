"""The errors that Tallymark raises. Each is also the built-in error that fits it."""


class TallymarkError(Exception):
    """The base of every error that Tallymark raises on purpose."""


class IncompatibleError(TallymarkError, ValueError):
    """Two sketches or profiles cannot be combined."""


class FormatError(TallymarkError, ValueError):
    """Saved bytes are damaged, or are not Tallymark's."""


class InputError(TallymarkError, ValueError):
    """An argument, a weight or a file cannot be used as it is."""


class CapacityError(TallymarkError, ValueError):
    """A goal or an input needs more room than there is."""


class KeyTypeError(TallymarkError, TypeError):
    """A value's type cannot be a key, a weight or a batch."""


class UnsupportedError(TallymarkError, TypeError):
    """This kind of sketch cannot do what was asked."""


class CounterOverflowError(TallymarkError, OverflowError):
    """A counter would pass 64 bits."""

    def __init__(self, what: str = "a counter would overflow 64 bits") -> None:
        super().__init__(what)

    def __str__(self) -> str:
        return f"{self.args[0]}, so nothing was applied. Count in larger steps with a larger unit."


def a_type(value: object) -> str:
    """The value's type with its article, for a message: ``an int``."""
    name = type(value).__name__
    return f"{'an' if name[0] in 'aeioAEIO' or name == 'ndarray' else 'a'} {name}"


def not_a_key(type_name: str, position: int) -> KeyTypeError:
    return KeyTypeError(
        f"the {type_name} at position {position} cannot be a key. "
        "Convert it to text, bytes, a number, a time or a tuple of those."
    )


class SourceError(TallymarkError, OSError):
    """A database, a store or a lake table could not be reached, or failed while it was read."""


class MissingExtraError(TallymarkError, ModuleNotFoundError):
    """An optional package is needed, and is not installed."""


def some_total_is_negative() -> InputError:
    return InputError(
        "this sketch's counters show that some key's total is negative. Ask it as it is."
    )
