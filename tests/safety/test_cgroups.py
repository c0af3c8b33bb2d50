"""Control groups as the kernel lays them out, in a folder of the test's own."""

import math

import pytest

from napari_maxtree.safety import cgroups, limits
from napari_maxtree.scheduling import team

MIB = 1 << 20
NO_LIMIT = 9223372036854771712


@pytest.fixture
def machine(tmp_path, monkeypatch):
    monkeypatch.setattr(cgroups, "PROCESS", tmp_path)
    monkeypatch.setattr(team, "_cpu_quota", cgroups.cpu_quota)

    def lay_out(memberships, mounts, files):
        lines = ["22 1 8:1 / / rw - ext4 /dev/sda1 rw"]
        for root, name, kind, options in mounts:
            folder = str(tmp_path / name).replace(" ", r"\040")
            lines.append(f"30 22 0:26 {root} {folder} rw shared:4 - {kind} cgroup rw,{options}")
        for name, text in {"cgroup": memberships, "mountinfo": "\n".join(lines), **files}.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(f"{text}\n")

    return lay_out


def test_version_2_with_the_limit_on_a_group_above(machine):
    files = {
        "all groups/job/memory.max": 100 * MIB,
        "all groups/job/memory.stat": f"anon {30 * MIB}\nfile {60 * MIB}\nshmem {5 * MIB}",
        "all groups/job/cpu.max": "50000 100000",
        "all groups/job/step/memory.max": "max",
        "all groups/job/step/memory.stat": f"anon {MIB}",
        "all groups/job/step/cpu.max": "max 100000",
        "all groups/other/memory.max": MIB,
    }
    machine("0::/job/step", [("/", "all groups", "cgroup2", "nsdelegate")], files)
    assert limits.free_memory() == 65 * MIB
    assert team.usable_cores() == team.Team().workers == 1


def test_version_1_beside_an_empty_version_2(machine):
    mounts = [
        ("/", "memory", "cgroup", "memory"),
        ("/", "cpu", "cgroup", "cpu,cpuacct"),
        ("/", "unified", "cgroup2", ""),
    ]
    files = {
        "memory/memory.limit_in_bytes": NO_LIMIT,
        "memory/slurm/job/memory.limit_in_bytes": 100 * MIB,
        "memory/slurm/job/memory.stat": f"rss 0\nshmem 0\ntotal_rss {40 * MIB}",
        "memory/slurm/job/task/memory.limit_in_bytes": NO_LIMIT,
        "cpu/cpu.cfs_quota_us": -1,
        "cpu/cpu.cfs_period_us": 100000,
        "cpu/job/cpu.cfs_quota_us": 250000,
        "cpu/job/cpu.cfs_period_us": 100000,
    }
    machine("5:cpuset:/x\n4:memory:/slurm/job/task\n3:cpu,cpuacct:/job\n0::/", mounts, files)
    assert (limits.free_memory(), cgroups.cpu_quota()) == (60 * MIB, 2.5)
    with pytest.raises(MemoryError, match="60 MiB is free"):
        limits.check_fits((200, 200, 200), "u2")


@pytest.mark.parametrize("root", ["/docker/abc", "/elsewhere"])
def test_a_container_that_sees_only_its_own_group(machine, root):
    stat = f"hierarchical_memory_limit {50 * MIB}\ntotal_rss {10 * MIB}"
    files = {"memory/memory.limit_in_bytes": NO_LIMIT, "memory/memory.stat": stat}
    machine("4:memory:/docker/abc", [(root, "memory", "cgroup", "memory")], files)
    assert limits.free_memory() == 40 * MIB


def test_no_groups_mean_no_limits(machine):
    assert cgroups.free_memory() == cgroups.cpu_quota() == math.inf
    assert limits.free_memory() > 0
