"""The limits that Linux control groups, of version 1 or 2, put on this process.

A limit may be set on the process's own group or on any above it, as cluster schedulers do.
"""

import math
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath

PROCESS = Path("/proc/self")


def _words(path: Path) -> list[str]:
    try:
        return path.read_text(errors="surrogateescape").split()
    except OSError:
        return []


def _unescaped(path: str) -> str:
    return re.sub(r"\\([0-7]{3})", lambda code: chr(int(code[1], 8)), path)


def _groups(controller: str) -> Iterator[Path]:
    """The folders of this process's group and of those above it, as far as they are mounted."""
    try:
        memberships, mounts = (
            (PROCESS / name).read_text(errors="surrogateescape").splitlines()
            for name in ("cgroup", "mountinfo")
        )
    except OSError:  # not Linux
        return
    own = {}
    for _, names, group in (line.split(":", 2) for line in memberships):
        if not names or controller in names.split(","):
            own["cgroup" if names else "cgroup2"] = PurePosixPath(group)
    for line in mounts:
        mount, _, system = line.partition(" - ")
        kind, *_, options = system.split(" ")
        if kind in own and (kind == "cgroup2" or controller in options.split(",")):
            root, folder = map(_unescaped, mount.split(" ")[3:5])
            # A container may see only its own group, under another name.
            below = own[kind].relative_to(root) if own[kind].is_relative_to(root) else Path()
            yield from (Path(folder, step) for step in (below, *below.parents))


def free_memory() -> float:
    """The bytes left under the tightest limit, or infinity. The file cache counts as free."""
    free = math.inf
    for group in _groups("memory"):
        words = _words(group / "memory.stat")
        stat = dict(zip(words[::2], words[1::2], strict=False))
        # Version 1 also tells the tightest limit of the groups that a container cannot see.
        limits = [*_words(group / "memory.max"), *_words(group / "memory.limit_in_bytes")]
        limits.append(stat.get("hierarchical_memory_limit", "max"))
        held = ("total_rss", "total_shmem") if "total_rss" in stat else ("anon", "shmem")
        for limit in limits:
            with suppress(ValueError):  # "max"
                free = min(free, int(limit) - sum(int(stat.get(name, 0)) for name in held))
    return max(free, 0)


def cpu_quota() -> float:
    """How many cores' worth of time the tightest quota allows, or infinity."""
    cores = math.inf
    for group in _groups("cpu"):
        names = ("cpu.max", "cpu.cfs_quota_us", "cpu.cfs_period_us")
        with suppress(ValueError):  # "max", or no such files
            quota, period = (int(word) for name in names for word in _words(group / name))
            if quota > 0 and period > 0:
                cores = min(cores, quota / period)
    return cores
