"""How much memory this process may still take, under the caps that schedulers and containers set."""

import contextlib
from collections.abc import Iterator
from pathlib import Path

import psutil

from dsac_cli.cgroups import MEMBERSHIP, MOUNT, cgroup_folders

# For each version of cgroups: the files of the cap and the use, and the prefix of a subtree's statistics.
MEMORY_FILES = {
    1: ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_"),
    2: ("memory.max", "memory.current", ""),
}


def available_memory() -> int:
    return max(min([psutil.virtual_memory().available, *cgroup_room(), *_ulimit_room()]), 0)


def cgroup_room(membership: Path = MEMBERSHIP, mount: Path = MOUNT) -> Iterator[int]:
    """The room in this process's group and in each group above it."""
    for folder, version in cgroup_folders("memory", membership, mount):
        cap, use, prefix = MEMORY_FILES[version]
        with contextlib.suppress(OSError, ValueError):  # No such group, or the cap is "max".
            yield int((folder / cap).read_text()) - int((folder / use).read_text()) + _cached(folder, prefix)


def _cached(folder: Path, prefix: str) -> int:
    """Cached files count as use, but give way before the cap is enforced."""
    try:
        statistics = dict(line.split() for line in (folder / "memory.stat").read_text().splitlines())
    except OSError:
        return 0
    return sum(int(statistics.get(prefix + name, 0)) for name in ("active_file", "inactive_file"))


def _ulimit_room() -> Iterator[int]:
    """Under ulimit -v, -d and -m. Linux ignores the last, but a Slurm without cgroups states its cap there."""
    try:
        import resource
    except ImportError:
        return
    used = psutil.Process().memory_info()
    for limit, name in ((resource.RLIMIT_AS, "vms"), (resource.RLIMIT_DATA, "data"), (resource.RLIMIT_RSS, "rss")):
        cap = resource.getrlimit(limit)[0]
        if cap != resource.RLIM_INFINITY:
            yield cap - getattr(used, name, 0)
