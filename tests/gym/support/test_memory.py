import subprocess
import sys

import pytest

from vmi_gym import TooLargeError
from vmi_gym.support import memory


def room(tmp_path, own, files):
    for name, content in (files | {"own": own}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{content}\n")
    return sorted(memory.container_room(tmp_path, tmp_path / "own"))


def test_a_container_whose_file_cache_can_be_dropped(tmp_path):
    stat = "anon 500\ninactive_file 150\nactive_file 50"
    assert room(tmp_path, "0::/", {"memory.max": 1000, "memory.current": 700, "memory.stat": stat}) == [500]


def test_a_job_that_is_limited_by_a_parent_group(tmp_path):
    files = {"job/memory.max": 900, "job/memory.current": 100}
    files |= {"job/step/memory.max": "max", "job/step/memory.current": 50}
    assert room(tmp_path, "0::/job/step", files) == [800]


def test_version_1_of_control_groups(tmp_path):
    files = {"limit_in_bytes": 1000, "usage_in_bytes": 400, "stat": "inactive_file 1\ntotal_inactive_file 30"}
    files = {f"memory/job/memory.{name}": content for name, content in files.items()}
    assert room(tmp_path, "5:cpu:/other\n4:memory:/job", files) == [630]


def test_no_control_groups(tmp_path):
    assert list(memory.container_room(tmp_path, tmp_path / "absent")) == []


def test_the_containers_limit_decides(monkeypatch):
    monkeypatch.setattr(memory, "container_room", lambda: [2**28 + 10**8])
    memory.require_memory(10**8, "this", "do less")
    with pytest.raises(TooLargeError, match=r"this needs 0\.20 GB of memory, and 0\.10 GB is free: do less"):
        memory.require_memory(2 * 10**8, "this", "do less")
    with pytest.raises(TooLargeError, match=r"needs 3\.0e4991 GB"):
        memory.require_memory(301 * 10**4998, "this", "do less")


CAPPED = """
import resource, gymnasium as gym, psutil, pytest
from vmi_gym import *
from vmi_gym.support.memory import available_memory

gym.make_vec("VMIAlloc-v0", 2)
for kind, used in ((resource.RLIMIT_DATA, "data"), (resource.RLIMIT_AS, "vms")):
    before = resource.getrlimit(kind)
    resource.setrlimit(kind, (getattr(psutil.Process().memory_info(), used) + 2**29, before[1]))
    assert 0 < available_memory() <= 2**28
    wide = Route.uniform(5000, 10**6, 10_000, 10_000, 1, 1, 1)
    for error, make in (
        (TooLargeError, lambda: gym.make_vec("VMIAlloc-v0", 10**7)),
        (TooLargeError, lambda: gym.make("VMIAlloc-v0", route=wide)),
        (InputError, lambda: gym.make("VMIAlloc-v0", route=wide, information="updated")),
        (InputError, lambda: gym.make_vec("VMIAlloc-v0", 10**12)),
        (InputError, lambda: Route.uniform(10**12, 1, 1, 1, 1, 1, 1)),
        (InputError, lambda: Route.uniform(1, 1, 10**12, 1, 1, 1, 1)),
        (InputError, lambda: Empirical(history=[10**12])),
        (InputError, lambda: NegativeBinomial(1, 1e12)),
    ):
        with pytest.raises(error):
            make()
    resource.setrlimit(kind, before)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's resource limits")
def test_refusals_under_a_memory_cap():
    ran = subprocess.run([sys.executable, "-c", CAPPED], capture_output=True, text=True, check=False)
    assert ran.returncode == 0, ran.stderr
