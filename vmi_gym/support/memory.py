"""How much memory this process may still take, and the refusal of work that needs more."""

import math
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import psutil

from vmi_gym.support.errors import TooLargeError

# Asking the system takes longer than solving a small route, so needs under this are granted unasked.
_SMALL = 16 * 2**20
# Left for the compiler, thread stacks and small arrays.
_RESERVE = 256 * 2**20
ROOT_GROUP, OWN_GROUPS = Path("/sys/fs/cgroup"), Path("/proc/self/cgroup")
# For control groups 2 and 1: the folder, the limit, the use, and the prefix of its statistics.
_CGROUPS = (
    ("", "memory.max", "memory.current", ""),
    ("memory", "memory.limit_in_bytes", "memory.usage_in_bytes", "total_"),
)


def control_groups(own: Path) -> set[Path]:
    """The control groups that hold this process, with those above them: a container's, or a Slurm job's."""
    groups = {Path()}
    with suppress(OSError):
        for line in own.read_text().splitlines():
            group = Path(line.split(":", 2)[-1].lstrip("/"))
            groups |= {group, *group.parents}
    return groups


def container_room(root: Path = ROOT_GROUP, own: Path = OWN_GROUPS) -> Iterator[int]:
    """The bytes left under each control group that holds this process."""
    for group in control_groups(own):
        for controller, limit, used, prefix in _CGROUPS:
            folder = root / controller / group
            # A missing file or the word "max" means no limit here.
            with suppress(OSError, ValueError):
                room = int((folder / limit).read_text()) - int((folder / used).read_text())
                yield room + _file_cache(folder, prefix)


def _file_cache(folder: Path, prefix: str) -> int:
    """The part of a group's use that the system gives back when memory is short."""
    try:
        stats = dict(line.split() for line in (folder / "memory.stat").read_text().splitlines())
    except (OSError, ValueError):
        return 0
    return sum(int(stats.get(prefix + kind, 0)) for kind in ("active_file", "inactive_file"))


def available_memory() -> int:
    """Bytes that can still be allocated, under the machine's, the container's and `ulimit`'s limits."""
    room = [psutil.virtual_memory().available, *container_room()]
    if hasattr(psutil, "RLIMIT_AS"):
        process = psutil.Process()
        use = process.memory_info()
        for kind, used in ((psutil.RLIMIT_AS, use.vms), (psutil.RLIMIT_DATA, getattr(use, "data", 0))):
            limit, _ = process.rlimit(kind)
            if limit != psutil.RLIM_INFINITY:
                room.append(limit - used)
    return max(0, min(room) - _RESERVE)


def large_number(count: int) -> str:
    """A count in full, or as a power of ten where it is too long to read."""
    if count < 10**18:
        return f"{count:,}"
    exponent, fraction = divmod(math.log10(count), 1)
    return f"{math.floor(10 ** (fraction + 1)) / 10}e{exponent:.0f}"


def require_memory(needed: int, work: str, fix: str) -> None:
    """Refuse `work` (as in "solving 86,436 states") unless `needed` bytes are free."""
    if needed > _SMALL and needed > (free := available_memory()):
        size = f"{needed / 1e9:.2f}" if needed < 10**12 else large_number(needed // 10**9)
        raise TooLargeError(f"{work} needs {size} GB of memory, and {free / 1e9:.2f} GB is free: {fix}")
