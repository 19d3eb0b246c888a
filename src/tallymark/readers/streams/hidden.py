"""Which names in a folder or an archive are not data."""

HIDDEN = "skipped {count:,} hidden file{s} or folder{s}"


def is_hidden(name: str) -> bool:
    """Names such as ``.DS_Store``, ``_SUCCESS`` and Excel's ``~$book.xlsx`` hold no data."""
    if name.startswith("_"):
        return "=" not in name
    return name.startswith((".", "~$")) and name not in (".", "..")
