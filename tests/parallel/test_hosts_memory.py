"""The memory that a rank is told it has."""

import pytest
from commands import program

from mpidnc.parallel import hosts

MB = 10**6
# Each job holds 10 MB of its own and 60 MB in /dev/shm, beside 25 MB of cache that the kernel can drop.
CGROUP_VERSIONS = {
    "v2": ("0::/job/step", "job/memory.max", {"anon": 10, "file": 85, "shmem": 60}),
    "v1": (
        "4:memory:/job/step",
        "memory/job/memory.limit_in_bytes",
        {"rss": 0, "shmem": 0, "total_rss": 10, "total_cache": 85, "total_shmem": 60},
    ),
    "v1 without a count of shared memory": (
        "4:memory:/job/step",
        "memory/job/memory.limit_in_bytes",
        {"total_rss": 10, "total_cache": 85, "total_active_anon": 30, "total_inactive_anon": 40},
    ),
}


@pytest.mark.parametrize("version", CGROUP_VERSIONS)
def test_shared_memory_counts_against_a_cgroups_limit_and_the_cache_does_not(tmp_path, monkeypatch, version):
    membership, limit_name, megabytes = CGROUP_VERSIONS[version]
    limit = tmp_path / limit_name
    limit.parent.mkdir(parents=True)
    limit.write_text(f"{100 * MB}\n")
    limit.with_name("memory.stat").write_text("".join(f"{key} {value * MB}\n" for key, value in megabytes.items()))
    (tmp_path / "cgroup").write_text(f"{membership}\n")
    monkeypatch.setattr(hosts, "CGROUPS", tmp_path)
    monkeypatch.setattr(hosts, "MEMBERSHIP", tmp_path / "cgroup")
    assert hosts.available_memory() == 30 * MB


def test_a_ulimit_holds_for_each_rank_by_itself():
    program("limited_ranks.py", ranks=2)
