"""How much memory a command may fill."""

import os
import resource
from contextlib import suppress
from functools import cache
from pathlib import Path

import numpy as np


@cache
def memory_limit() -> int:
    """Half of the machine's memory, or of what its container or ``ulimit -v`` allows."""
    memory = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    with suppress(OSError, ValueError):
        memory = min(memory, int(Path("/sys/fs/cgroup/memory.max").read_text()))
    allowed = resource.getrlimit(resource.RLIMIT_AS)[0]
    return (min(memory, allowed) if allowed > 0 else memory) // 2


def keep_freed_memory() -> None:
    """Have each piece reuse the last one's buffers, and not fault in new pages.

    glibc gives free memory back to the system once there is twice the largest block that it has
    freed. So free one large block, which is never touched. Elsewhere this does nothing.
    """
    np.empty(16 << 20, np.uint8)
