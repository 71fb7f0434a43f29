import pytest

from vmi_gym.support import cores


@pytest.mark.parametrize(
    ("own", "files", "expected"),
    [
        ("0::/", {"cpu.max": "150000 100000"}, [1.5]),
        ("0::/job/step", {"job/cpu.max": "400000 100000", "job/step/cpu.max": "max 100000"}, [4]),
        ("3:cpu:/job", {"cpu/job/cpu.cfs_quota_us": 50_000, "cpu/job/cpu.cfs_period_us": 100_000}, [0.5]),
        ("3:cpu:/", {"cpu/cpu.cfs_quota_us": -1, "cpu/cpu.cfs_period_us": 100_000}, []),
    ],
)
def test_quotas(tmp_path, own, files, expected):
    for name, content in (files | {"own": own}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{content}\n")
    assert list(cores.container_quotas(tmp_path, tmp_path / "own")) == expected


@pytest.mark.parametrize(("quotas", "expected"), [([], 64), ([0.5], 1), ([8, 2.5], 3), ([100], 64)])
def test_a_quota_limits_the_cores(monkeypatch, quotas, expected):
    monkeypatch.setattr(cores.os, "sched_getaffinity", lambda _: range(64), raising=False)
    monkeypatch.setattr(cores, "container_quotas", lambda: quotas)
    assert cores.available_cores.__wrapped__() == expected
