"""How many cores this process may use."""

import functools
import math
import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from vmi_gym.support.memory import OWN_GROUPS, ROOT_GROUP, control_groups


def container_quotas(root: Path = ROOT_GROUP, own: Path = OWN_GROUPS) -> Iterator[float]:
    """The cores' worth of time that each control group which holds this process allows."""
    for group in control_groups(own):
        old = root / "cpu" / group
        for files in [root / group / "cpu.max"], [old / "cpu.cfs_quota_us", old / "cpu.cfs_period_us"]:
            # A missing file, the word "max" or -1 means no limit here.
            with suppress(OSError, ValueError):
                quota, period = map(int, " ".join(file.read_text() for file in files).split())
                if quota > 0:
                    yield quota / period


@functools.cache
def available_cores() -> int:
    """The cores that this process may run on, or fewer under a container's CPU quota."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return min([cores, *map(math.ceil, container_quotas())])
