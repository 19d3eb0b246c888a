"""How much memory a command may fill."""

import os
import resource
from contextlib import suppress
from functools import cache
from pathlib import Path


@cache
def memory_limit() -> int:
    """Half of the machine's memory, or of what its container or ``ulimit -v`` allows."""
    memory = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    with suppress(OSError, ValueError):
        memory = min(memory, int(Path("/sys/fs/cgroup/memory.max").read_text()))
    allowed = resource.getrlimit(resource.RLIMIT_AS)[0]
    return (min(memory, allowed) if allowed > 0 else memory) // 2
