"""How much memory this process may still take."""

import ctypes
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

_OWN_GROUPS = Path("/proc/self/cgroup")
_GROUPS = Path("/sys/fs/cgroup")
# For each version of Linux's control groups: the folder, the files of the limit and
# of the use, and the line of memory.stat that counts cache which can be given up.
_VERSIONS = {
    "": ("memory.max", "memory.current", "inactive_file"),
    "memory": ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_inactive_file"),
}

# The numbers of two of mallopt's settings.
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3
_KEPT_BYTES, _USUAL_MMAP_BYTES = 2**25, 2**17


def free_memory() -> tuple[float, str]:
    """Return the bytes left under the tightest limit, and words that name it."""
    import psutil

    rooms = [(float(psutil.virtual_memory().available), "that are free")]
    rooms += [(room, "that ulimit leaves this process") for room in _under_ulimit()]
    rooms += [(room, "left to this container or job") for room in _in_containers()]
    room, words = min(rooms)
    return max(room, 0.0), words


def _under_ulimit() -> list[float]:
    import psutil

    try:
        import resource
    except ImportError:
        return []
    used = psutil.Process().memory_info()
    data = getattr(used, "data", 0)
    uses = {resource.RLIMIT_AS: used.vms, resource.RLIMIT_DATA: data}
    return [
        float(limit - use)
        for kind, use in uses.items()
        if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY
    ]


def _in_containers() -> list[float]:
    """Return the room in the process's control group, and in each that holds it."""
    try:
        entries = [line.split(":", 2) for line in _OWN_GROUPS.read_text().splitlines()]
    except OSError:
        return []
    rooms = []
    for _, version, path in entries:
        own = Path(path.lstrip("/"))
        for group in (own, *own.parents) if version in _VERSIONS else ():
            # A group with no limit has no such file, or says "max".
            with suppress(OSError, ValueError):
                rooms.append(_room(_GROUPS / version / group, *_VERSIONS[version]))
    return rooms


def _room(folder: Path, limit: str, use: str, cache: str) -> float:
    room = float((folder / limit).read_text())
    with suppress(OSError):
        room -= float((folder / use).read_text())
        lines = (folder / "memory.stat").read_text().splitlines()
        room += float(dict(line.split() for line in lines).get(cache, 0))
    return room


@contextmanager
def keeping_freed_memory() -> Iterator[None]:
    """Suspend, for one task, a worker's order to hand freed memory straight back.

    Dask gives glibc that order through the environment, which other workers inherit.
    Each batch of pairs then faults its pages in anew, which trebles its time.
    """
    ordered = os.environ.get("MALLOC_TRIM_THRESHOLD_", "")
    is_ordered = ordered.isdigit() and sys.platform == "linux"
    mallopt = getattr(ctypes.CDLL(None), "mallopt", None) if is_ordered else None
    if mallopt is None:
        yield
        return
    mallopt(_M_TRIM_THRESHOLD, 2 * _KEPT_BYTES)
    mallopt(_M_MMAP_THRESHOLD, _KEPT_BYTES)
    try:
        yield
    finally:
        mallopt(_M_TRIM_THRESHOLD, int(ordered))
        mallopt(_M_MMAP_THRESHOLD, _USUAL_MMAP_BYTES)
