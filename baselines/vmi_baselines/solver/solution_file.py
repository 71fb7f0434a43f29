"""Saved solutions: safetensors with the values, and the route and bounds as JSON in the header.

The policy is not stored. It is far larger than the values, and one sweep brings it back.

In format 1 the values run over the levels, in C order. Format 2 is for a route with a depot, whose states are
the first axis, numbered as in `exact.depot_states`. Other routes are still written as format 1.
"""

import dataclasses
import json
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import safetensors
import safetensors.numpy
from numpy.typing import NDArray

from vmi_baselines.exact.states import start_count
from vmi_baselines.problem import Problem
from vmi_gym.route import Route, RouteLike
from vmi_gym.route_file import route_from_dict, route_to_dict
from vmi_gym.support import checks
from vmi_gym.support.errors import InputError, located
from vmi_gym.support.files import PathLike, expanded, replacing
from vmi_gym.support.memory import require_memory

FORMAT = 2

_KEY = "vmi-gym solution"
_FIELDS = ("format", "route", "information", "cycles", "discount", "lower", "upper", "sweeps", "seconds")


class Stored(NamedTuple):
    """What a file holds: the arguments of `Solution`."""

    problem: Problem
    lower: float
    upper: float
    sweeps: int
    values: Sequence[NDArray[np.float64]]
    shifts: NDArray[np.float64]
    seconds: float


def write_solution(solution: Stored, path: PathLike) -> None:
    problem = solution.problem
    header: dict[str, Any] = {
        "format": FORMAT if problem.route.depot else 1,
        "route": route_to_dict(problem.route),
    }
    header |= {field: getattr(problem, field) for field in ("information", "cycles", "discount")}
    header |= {field: getattr(solution, field) for field in ("lower", "upper", "sweeps", "seconds")}
    arrays = {"values": np.stack(solution.values), "shifts": solution.shifts}
    with replacing(path) as scratch:
        # The library's own writer reports a full disk as an error of its own, without the cause's number.
        scratch.write_bytes(safetensors.numpy.save(arrays, {_KEY: json.dumps(header)}))


def read_solution(path: PathLike, route: RouteLike | None) -> Stored:
    wanted = None if route is None else Route.load(route)
    file = expanded(path)
    with located(path):
        if not file.is_file():
            raise InputError("there is no such file: give the path of a saved solution")
        require_memory(2 * file.stat().st_size, "opening it", "use a machine with more")
        try:
            with safetensors.safe_open(file, "np") as stored:
                header = _header(stored.metadata() or {})
                problem = Problem(
                    route_from_dict(header["route"]),
                    header["information"],
                    header["cycles"],
                    header["discount"],
                )
                if wanted is not None:
                    require_same_route(problem.route, wanted)
                values, shifts = stored.get_tensor("values"), stored.get_tensor("shifts")
        except safetensors.SafetensorError as error:
            with file.open("rb") as raw:
                ours = _KEY.encode() in raw.read(256)
            fault = "the solution is cut short or damaged" if ours else "this is not a saved solution"
            raise InputError(f"{fault} ({error}): copy it again, or solve the route and save it") from None
        horizon = problem.cycles or 1
        if not (
            values.dtype == shifts.dtype == np.float64
            and values.shape[1:] == (start_count(problem.route),)
            and 1 <= len(values) <= horizon
            and shifts.shape == (horizon,)
            and np.isfinite(values).all()
            and np.isfinite(shifts).all()
        ):
            raise InputError("the values do not belong to the route in the file: solve the route again")
        lower, upper, seconds = (checks.number(key, header[key]) for key in ("lower", "upper", "seconds"))
        sweeps = checks.whole("sweeps", header["sweeps"])
        return Stored(problem, lower, upper, sweeps, list(values), shifts, seconds)


def _header(metadata: dict[str, str]) -> Any:
    if _KEY not in metadata:
        raise InputError(
            "this safetensors file is not a saved solution: give one that `solve` saved, "
            "or for an agent its folder"
        )
    try:
        header = json.loads(metadata[_KEY])
    except (ValueError, RecursionError):
        raise InputError(
            "the solution's header is damaged: copy it again, or solve the route again"
        ) from None
    if isinstance(header, dict):
        checks.format_version(header.get("format"), FORMAT)
    return checks.keys(header, _FIELDS)


def require_same_route(stored: Route, wanted: Route) -> None:
    """Refuse a solution of the route `stored` for any other. Names may differ: they change no cost."""
    pairs: list[tuple[str, Any, Any]] = [("the number of customers", stored.stops, wanted.stops)]
    records: list[tuple[str, Any, Any]] = [("", stored, wanted)]
    for stop in range(min(stored.stops, wanted.stops)):
        records.append((f" at stop {stop}", stored.customers[stop], wanted.customers[stop]))
    if stored.depot and wanted.depot:
        records.insert(0, (" at the depot", stored.depot, wanted.depot))
    for place, one, other in records:
        names = [field.name for field in dataclasses.fields(one) if field.name not in ("name", "customers")]
        pairs += [(name + place, getattr(one, name), getattr(other, name)) for name in names]
    for what, one, other in pairs:
        if one != other:
            raise InputError(
                f"this is the solution of another route: {what} is {checks.shown(one)} there and "
                f"{checks.shown(other)} here. Solve this route, or use the solution's own"
            )
