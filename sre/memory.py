"""Refuse a job that cannot fit in memory before any of it is allocated."""

import os
from contextlib import suppress
from pathlib import Path

from sre.exceptions import DataError

_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def total_memory() -> float:
    """Bytes that this process may use: the machine's memory, or any limit that is less."""
    limits = [float("inf")]
    with suppress(AttributeError, OSError, ValueError):  # Windows has no sysconf.
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    with suppress(ImportError):  # Shared servers often cap each user with ulimit -v.
        import resource

        cap = resource.getrlimit(resource.RLIMIT_AS)[0]
        limits += [cap] * (cap != resource.RLIM_INFINITY)
    for path in _CONTAINER_LIMITS:
        with suppress(OSError, ValueError):  # An absent file, or "max", sets no limit.
            limits.append(int(Path(path).read_text()))
    return min(limits)


def check_memory(nbytes: float, advice: str) -> None:
    """Raise ``DataError`` with the size needed, and ``advice``, if ``nbytes`` cannot be had."""
    available = total_memory()
    if nbytes > available:
        raise DataError(
            f"This job needs about {nbytes / 1e9:,.1f} GB of memory and the machine has "
            f"{available / 1e9:,.1f} GB. {advice}"
        )
