import pytest

from gridlab import InputError
from gridlab.base import limits, threads

GB = 10**9

TREES = {
    "nested v2, as under SLURM": {
        "proc/self/cgroup": "0::/slurm/job_7/step_0/task_0",
        "sys/fs/cgroup/slurm/job_7/step_0/task_0/memory.max": "max",
        "sys/fs/cgroup/slurm/job_7/step_0/cpu.max": "max 100000",
        "sys/fs/cgroup/slurm/job_7/memory.max": GB // 2,
        "sys/fs/cgroup/slurm/job_7/memory.current": GB // 2,
        "sys/fs/cgroup/slurm/job_7/memory.stat": f"anon 9\ninactive_file {GB // 4}",
        "sys/fs/cgroup/slurm/cpu.max": "250000 100000",
    },
    "v2, throttled before its limit": {
        "proc/self/cgroup": "0::/job",
        "sys/fs/cgroup/job/memory.max": "max",
        "sys/fs/cgroup/job/memory.high": GB // 2,
        "sys/fs/cgroup/job/memory.current": GB // 4,
        "sys/fs/cgroup/job/cpu.max": "300000 100000",
    },
    "v1": {
        "proc/self/cgroup": "4:memory:/job\n3:cpu,cpuacct:/job\n0::/",
        "sys/fs/cgroup/memory/memory.limit_in_bytes": 2**63 - 4096,
        "sys/fs/cgroup/memory/job/memory.limit_in_bytes": GB // 2,
        "sys/fs/cgroup/memory/job/memory.usage_in_bytes": GB // 4,
        "sys/fs/cgroup/cpu,cpuacct/cpu.cfs_quota_us": -1,
        "sys/fs/cgroup/cpu,cpuacct/job/cpu.cfs_quota_us": 300000,
        "sys/fs/cgroup/cpu,cpuacct/job/cpu.cfs_period_us": 100000,
    },
    "a container that sees the host's path": {
        "proc/self/cgroup": "4:memory:/docker/1a2b\n3:cpuacct,cpu:/docker/1a2b",
        "sys/fs/cgroup/memory/memory.limit_in_bytes": GB // 4,
        "sys/fs/cgroup/cpu/cpu.cfs_quota_us": 150000,
        "sys/fs/cgroup/cpu/cpu.cfs_period_us": 50000,
    },
}


@pytest.mark.parametrize("name", TREES)
def test_cgroups(name, tmp_path):
    for path, content in TREES[name].items():
        (tmp_path / path).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / path).write_text(f"{content}\n")
    assert limits.available_memory(tmp_path) == GB // 4
    assert limits.cpu_quota(tmp_path) == 3


def test_no_cgroups(tmp_path):
    assert limits.available_memory(tmp_path) > GB // 4
    assert limits.cpu_quota(tmp_path) is None


def test_a_quota_limits_the_threads(monkeypatch):
    monkeypatch.delenv("GRIDLAB_THREADS", raising=False)
    monkeypatch.setattr("os.sched_getaffinity", lambda pid: range(64), raising=False)
    monkeypatch.setattr(threads, "cpu_quota", lambda: 3)
    assert threads.thread_count() == threads.requested_threads() == 3


def test_the_user_may_say_how_much_memory_is_free(monkeypatch):
    with pytest.raises(InputError, match="set GRIDLAB_MEMORY"):
        limits.require_memory("a job", 10**15, "do less")
    monkeypatch.setenv("GRIDLAB_MEMORY", "2000TB")
    limits.require_memory("a job", 10**15, "do less")
    monkeypatch.setenv("GRIDLAB_MEMORY", "plenty")
    with pytest.raises(InputError, match="GRIDLAB_MEMORY must be"):
        limits.require_memory("a job", 10**15, "do less")
