"""What is found out about a folder before an agent is trained for it, so that no work is lost."""

import json
import os
import uuid
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from vmi_agents.agent_file import INDEX, read_index
from vmi_agents.learners.learner import Run
from vmi_agents.planning import weight_count
from vmi_agents.route_source import is_same_route, read_source
from vmi_gym.route import Route
from vmi_gym.support.errors import InputError
from vmi_gym.support.outputs import require_replaceable

# More than the settings, the versions and the names of the tensors take, and than a point of the curve does.
_HEADER_BYTES, _POINT_BYTES = 4096, 64


def require_own_folder(folder: Path, run: Run, source: str, overwrite: bool) -> None:
    """Refuse a `folder` in which the agent of `run`, on the route from `source`, would replace other work.

    An agent of the same learner and route may go, even if the route was edited. With `overwrite`, any may.
    """
    require_replaceable(folder / INDEX, "agent", overwrite)
    if overwrite or not (folder / INDEX).is_file() or not (folder / INDEX).stat().st_size:
        return
    try:
        index = read_index(folder)
        saved, saved_source = Route.load(dict(index["route"])), read_source(index["route_source"], folder)
    except (TypeError, ValueError):
        found = "an agent that is damaged, or from a later release"
    else:
        if not is_same_route(saved, saved_source, run.route, source):
            found = f"an agent of another route ({saved_source or saved})"
        elif index["algo"] != run.learner.name:
            found = f"an agent of another learner ({index['algo']})"
        else:
            return
    raise InputError(
        f"{folder} holds {found}, which would be lost: give another folder, or --overwrite to replace it"
    )


@contextmanager
def reserved_room(folder: Path, run: Run, curve_points: int) -> Iterator[None]:
    """Hold room on the disk of `folder` for the agent of `run` and its `curve_points`, or raise `OSError`.

    The room is held in files without a name, so that not even a killed process leaves them behind.
    """
    index = len(json.dumps({"route": run.route.to_dict()}, indent=2)) + curve_points * _POINT_BYTES
    sizes = [4 * weight_count(run) + _HEADER_BYTES, index + _HEADER_BYTES]
    resolved = Path(os.path.realpath(folder))
    nearest = next(each for each in (resolved, *resolved.parents) if each.exists())
    flags = os.O_CREAT | os.O_EXCL | os.O_WRONLY | getattr(os, "O_TEMPORARY", 0) | getattr(os, "O_BINARY", 0)
    with ExitStack() as held:
        try:
            for size in sizes:
                path = nearest / f".{uuid.uuid4().hex}"
                descriptor = os.open(path, flags)
                held.callback(os.close, descriptor)
                with suppress(OSError):
                    path.unlink()
                # A file system that compresses would find room for zeros.
                with open(descriptor, "wb", closefd=False) as file:
                    file.write(os.urandom(size))
                os.fsync(descriptor)
        except OSError as error:
            reason = f"there is no room for the agent's {sum(sizes) / 1000:,.0f} kB ({error.strerror})"
            raise OSError(error.errno, f"{reason}: free some, or give another folder", str(folder)) from None
        yield
