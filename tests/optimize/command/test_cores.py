"""How many ranks `bbsfarm run` starts, and what each gets of the node."""

import math
import os

import pytest

from optimize.command.run import default_ranks
from subworld.ranks import cores


@pytest.fixture(autouse=True)
def outside_slurm(monkeypatch):
    for name in [name for name in os.environ if name.startswith("SLURM_")]:
        monkeypatch.delenv(name)


@pytest.fixture
def sixteen_cores(monkeypatch):
    monkeypatch.setattr(cores, "affinity", lambda: set(range(16)))
    monkeypatch.setattr(cores, "_cgroups", lambda process: [])


V1, V2 = "cgroup cgroup rw,cpu,cpuacct", "cgroup2 cgroup2 rw"


@pytest.mark.parametrize(
    ("membership", "root", "kind", "files", "expected"),
    [
        ("0::/a/b", "/", V2, {"a/b/cpu.max": "250000 100000"}, 2.5),
        ("0::/a/b", "/", V2, {"a/b/cpu.max": "max 100000", "a/cpu.max": "3 1", "c/cpu.max": "1 1"}, 3),
        ("0::/", "/", V2, {"cpu.max": "max 100000"}, math.inf),
        ("4:cpu,cpuacct:/a\n0::/", "/", V1, {"a/cpu.cfs_quota_us": "400", "a/cpu.cfs_period_us": "100"}, 4),
        ("4:cpu,cpuacct:/docker/x", "/docker/x", V1, {"cpu.cfs_quota_us": "50", "cpu.cfs_period_us": "100"}, 0.5),
        ("4:cpu,cpuacct:/", "/", V1, {"cpu.cfs_quota_us": "-1", "cpu.cfs_period_us": "100"}, math.inf),
        ("nonsense", "/", V2, {}, math.inf),
    ],
)
def test_the_quota_of_cgroups(tmp_path, membership, root, kind, files, expected):
    mounts = f"22 1 8:1 / / rw - ext4 /dev/sda1 rw\n33 22 0:30 {root} {tmp_path} rw shared:9 - {kind}\n"
    for name, text in {"cgroup": membership, "mountinfo": mounts, **files}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert cores.allowance(tmp_path) == expected


def test_a_system_with_no_cgroups(tmp_path):
    assert cores.allowance(tmp_path) == math.inf


@pytest.mark.parametrize(("allowed", "ranks"), [(math.inf, 16), (64, 16), (2.5, 2), (0.5, 1)])
@pytest.mark.usefixtures("sixteen_cores")
def test_the_default_is_within_the_affinity_and_the_quota(monkeypatch, allowed, ranks):
    monkeypatch.setattr(cores, "allowance", lambda: allowed)
    assert default_ranks() == ranks


@pytest.mark.parametrize(
    ("slurm", "ranks"),
    [
        ({"NTASKS": 1, "CPUS_ON_NODE": 8, "JOB_CPUS_PER_NODE": 8, "JOB_NUM_NODES": 1}, 8),
        ({"NTASKS": 4, "CPUS_ON_NODE": 8, "JOB_CPUS_PER_NODE": 8, "JOB_NUM_NODES": 1}, 4),
        ({"NTASKS": 32, "CPUS_ON_NODE": 32, "JOB_NUM_NODES": 1}, 16),
        ({"NTASKS": 64, "CPUS_ON_NODE": 16, "JOB_NUM_NODES": 4}, 64),
        ({"CPUS_ON_NODE": 16, "JOB_CPUS_PER_NODE": "16(x2),8", "JOB_NUM_NODES": 3}, 40),
        ({"NTASKS": 32, "JOB_NUM_NODES": 1}, 32),  # salloc, on a login node
        ({"NTASKS": "many", "CPUS_ON_NODE": ""}, 16),
    ],
)
@pytest.mark.usefixtures("sixteen_cores")
def test_the_default_under_slurm(monkeypatch, slurm, ranks):
    for name, value in {"JOB_ID": 7, **slurm}.items():
        monkeypatch.setenv(f"SLURM_{name}", str(value))
    assert default_ranks() == ranks


@pytest.mark.parametrize(
    ("bindings", "allowed", "share"),
    [
        ([range(12)] * 3, math.inf, 4),
        ([range(12)] * 3, 6, 2),
        ([range(2)] * 6, math.inf, 1),
        ([range(8), range(8, 16)], math.inf, 8),
        ([range(8), range(8), range(8, 16)], math.inf, 4),
    ],
)
def test_a_ranks_share_follows_the_bindings_and_the_quota(monkeypatch, bindings, allowed, share):
    monkeypatch.setattr(cores, "allowance", lambda: allowed)
    assert cores.fair_share(bindings[0], bindings) == share
