"""The control groups in which Linux containers and schedulers state a job's caps."""

import contextlib
import sys
from collections.abc import Iterator
from pathlib import Path

MEMBERSHIP, MOUNT = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")


def cgroup_folders(controller: str, membership: Path, mount: Path) -> Iterator[tuple[Path, int]]:
    """This process's group and each above it, where Slurm puts a job's cap, with the version of cgroups.

    A container may see its own group as the root, so that the deeper folders do not exist.
    """
    try:
        groups = [line.split(":", 2) for line in membership.read_text().splitlines()]
    except OSError:
        return
    for _, controllers, name in groups:
        if not controllers or controller in controllers.split(","):
            root, group = mount / controller if controllers else mount, Path(name.lstrip("/"))
            yield from ((root / level, 1 if controllers else 2) for level in (group, *group.parents))


def cpu_quota(membership: Path = MEMBERSHIP, mount: Path = MOUNT) -> int:
    """How many threads the tightest quota keeps running without a pause, and at least one."""
    cores = sys.maxsize
    for folder, version in cgroup_folders("cpu", membership, mount):
        names = ("cpu.max",) if version == 2 else ("cpu.cfs_quota_us", "cpu.cfs_period_us")
        with contextlib.suppress(OSError, ValueError):  # No such group, or the quota is "max".
            quota, period = map(int, " ".join((folder / name).read_text() for name in names).split())
            cores = min(cores, max(quota // period, 1)) if quota > 0 else cores
    return cores
