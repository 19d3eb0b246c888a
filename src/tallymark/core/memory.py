"""How much memory a command may fill."""

import os
from contextlib import suppress
from functools import cache
from pathlib import Path


@cache
def memory_limit() -> int:
    """Half of the machine's memory, or of its container's."""
    memory = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    with suppress(OSError, ValueError):
        memory = min(memory, int(Path("/sys/fs/cgroup/memory.max").read_text()))
    return memory // 2
