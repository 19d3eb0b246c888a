"""What a reader skipped or guessed. Nothing is dropped in silence."""

from collections import Counter
from collections.abc import Callable

_MOST_ALIKE = 3

BLANK = "skipped {count:,} empty row{s}"
SHORT = "filled {count:,} short row{s} with missing cells"
BAD = "skipped {count:,} bad row{s}"


def quoted(text: object, most: int = 60) -> str:
    """A piece of the user's data, fit for one line of a message."""
    text = str(text)
    return f'"{text if len(text) <= most else text[: most - 3] + "..."}"'


Progress = Callable[[int, int, int | None], None]
"""Is called with the rows read, the bytes read, and the total bytes if that is known."""


class Notes:
    """Passes each note to ``tell``, or to the logger. Counts of rows wait for ``finish``."""

    def __init__(
        self, tell: Callable[[str], None] | None = None, progress: Progress | None = None
    ) -> None:
        self.said: list[str] = []
        self.left_out: list[str] = []
        """What was passed over and might have been data. A comparison's verdict lists these."""
        self.progress = progress
        self._tell = tell
        self._files: Counter[str] = Counter()
        self._rows: Counter[str] = Counter()
        self._examples: dict[str, str] = {}

    def quiet(self) -> "Notes":
        """For a second pass over the same data. It shows progress, and repeats no note."""
        return Notes(lambda _: None, self.progress)

    def say(self, note: str) -> None:
        if note in self.said:
            return
        self.said.append(note)
        self.tell(note)

    def tell(self, note: str) -> None:
        """Pass a note on, even if it has been said before."""
        if self._tell:
            self._tell(note)
        else:
            import logging

            logging.getLogger("tallymark").warning(note if note.isprintable() else ascii(note))

    def about(self, file: str, note: str) -> None:
        """Say something of one file. Where many files get the same note, the rest are counted."""
        self._files[note] += 1
        if self._files[note] <= _MOST_ALIKE:
            self.say(f"{file}: {note}")

    def leave_out(self, file: str, what: str) -> None:
        """Record something that was not read, such as ``2 lines above the header``."""
        if (entry := f"{what} in {file}") not in self.left_out:
            self.left_out.append(entry)

    def count(self, template: str, rows: int, example: str | None = None) -> None:
        """Add to a note's count. In the template, ``{count}`` is that and ``{s}`` its plural."""
        if rows:
            self._rows[template] += rows
            if example:
                self._examples.setdefault(template, example)

    def finish(self) -> None:
        for note, files in self._files.items():
            if files > _MOST_ALIKE:
                self.say(f"and in {files - _MOST_ALIKE:,} more of the files: {note}")
        for template, rows in self._rows.items():
            note = template.format(count=rows, s="s" * (rows != 1))
            example = self._examples.get(template)
            self.say(f"{note}, starting with {example}" if example else note)
        self._files.clear()
        self._rows.clear()
