"""Refuse a job that cannot fit in memory before any of it is allocated."""

from contextlib import suppress
from pathlib import Path, PurePosixPath

import psutil

from sre.exceptions import DataError

# Where Linux lists the control groups (cgroups) of a process, and where it keeps their limits.
_MEMBERSHIP, _GROUPS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")


def total_memory() -> float:
    """Bytes that this process may use: the machine's memory, or any limit that is less."""
    limits = [float("inf")]
    with suppress(OSError):  # A sandbox may hide /proc.
        limits.append(psutil.virtual_memory().total)
    with suppress(ImportError):  # Shared servers often cap each user with ulimit -v or -d.
        import resource

        caps = (resource.getrlimit(kind)[0] for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA))
        limits += [cap for cap in caps if cap != resource.RLIM_INFINITY]
    for path in _limit_files():
        with suppress(OSError, ValueError):  # An absent file, or "max", sets no limit.
            limits.append(int(path.read_text()))
    return min(limits)


def _limit_files() -> list[Path]:
    """The files with the memory limits of this process's cgroup and its parents, in v1 and v2.

    A container's limit is at the root, and Slurm's or systemd's further down. psutil reads
    neither, and Dask only the root.
    """
    lines = ["0::/", "0:memory:/"]
    with suppress(OSError):
        lines += _MEMBERSHIP.read_text(errors="surrogateescape").splitlines()
    files = []
    for line in lines:
        controllers, _, name = line.partition(":")[2].partition(":")
        own = PurePosixPath(name.lstrip("/"))
        for group in (own, *own.parents):
            if not controllers:
                files.append(_GROUPS / group / "memory.max")
            elif "memory" in controllers.split(","):
                files.append(_GROUPS / controllers / group / "memory.limit_in_bytes")
    return list(dict.fromkeys(files))


def check_memory(nbytes: float, advice: str) -> None:
    """Raise ``DataError`` with the size needed, and ``advice``, if ``nbytes`` is too much."""
    available = total_memory()
    if nbytes > available:
        raise DataError(
            f"This job needs about {nbytes / 1e9:,.1f} GB of memory and this process has "
            f"{available / 1e9:,.1f} GB. {advice}"
        )
