"""Doing one run: make the policy, time that, and score it."""

import importlib.metadata
import numbers
import os
import platform
import sys
import tempfile
import time
import traceback
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

import numpy as np

from vmi_baselines.policies.registry import baseline
from vmi_baselines.problem import Problem
from vmi_baselines.scoring.methods import score
from vmi_baselines.solver.iteration import optimum
from vmi_cli.benchmarking.entrants import imported_function
from vmi_cli.benchmarking.plan import Run
from vmi_cli.policies import load_saved
from vmi_gym import InputError, MissingExtraError, Route, TooLargeError

# Each package whose version is recorded if the run's process has imported it, and its name as installed.
_PACKAGES = {
    "vmi_gym": "vmi-gym",
    "numpy": "numpy",
    "scipy": "scipy",
    "numba": "numba",
    "gymnasium": "gymnasium",
    "torch": "torch",
    "stable_baselines3": "stable-baselines3",
    "sb3_contrib": "sb3-contrib",
}
_WARM_UP_ROUTE = Route.uniform(customers=3, truck=2, storage=1, mean=1, holding=1, shortage=4, penalty=1)


@dataclass(frozen=True)
class Result:
    """What a finished run measured, in JSON's own types. The fields up to `run_costs` are those of `Score`.

    Attributes:
        seconds: The wall-clock time of solving, building or training the policy.
        cpu_seconds: The processor time of the whole run, with the learning curve and the score.
        curve: Pairs of steps and gap.
        learner: An agent's own settings, with the defaults filled in.
    """

    cost: float
    gap: float | None
    optimum: float | None
    bound: float | None
    interval: list[float] | None
    customer_holding: list[float]
    customer_shortage: list[float]
    penalty: float
    fill_rates: list[float]
    clipped: float
    run_costs: list[float] | None
    seconds: float
    cpu_seconds: float
    steps: int | None
    model_based: bool
    curve: list[list[float]]
    learner: dict[str, Any] | None
    warnings: list[str]
    versions: dict[str, str]


@dataclass(frozen=True)
class Finished:
    """`agent_files` holds a newly trained agent, as the name and the content of each file."""

    result: Result
    agent_files: dict[str, bytes] = field(default_factory=dict)


@dataclass(frozen=True)
class Unfinished:
    """A run is skipped if one of our own policies does not fit the route. Anything else is a failure."""

    status: Literal["skipped", "failed"]
    reason: str
    traceback: str = ""


Outcome = Finished | Unfinished


def attempt(run: Run, progress: Callable[[float], Any]) -> Outcome:
    """Do the run, telling `progress` the fraction of its training that is done. It raises nothing."""
    try:
        with warnings.catch_warnings(record=True) as caught:
            return _measure(run, progress, caught)
    except (Exception, SystemExit) as error:
        if isinstance(error, TooLargeError) and run.entrant.kind != "function":
            return Unfinished("skipped", str(error))
        kind = "" if isinstance(error, InputError | MissingExtraError) else f"{type(error).__name__}: "
        return Unfinished("failed", f"{kind}{error}", traceback.format_exc())


def _measure(run: Run, progress: Callable[[float], Any], caught: list[warnings.WarningMessage]) -> Finished:
    make = _maker(run, progress)
    began, cpu_began = time.perf_counter(), _cpu_seconds()
    policy = make()
    seconds = time.perf_counter() - began
    agent = policy if _is_agent(policy) else None
    if agent and run.entrant.kind != "function":
        seconds = agent.seconds
    elif (run.entrant.kind, run.entrant.name) == ("baseline", "optimal"):
        # An earlier run's gap may have left the solution in the cache.
        seconds = optimum(Problem(run.route)).seconds
    found = score(policy, run.route, exact=run.exact)
    steps = getattr(policy, "steps", getattr(policy, "num_timesteps", None))
    result = Result(
        cost=found.cost,
        gap=found.gap,
        optimum=found.optimum,
        bound=found.bound,
        interval=None if found.interval is None else list(found.interval),
        customer_holding=found.customer_holding.tolist(),
        customer_shortage=found.customer_shortage.tolist(),
        penalty=found.penalty,
        fill_rates=found.fill_rates.tolist(),
        clipped=found.clipped,
        run_costs=None if found.run_costs is None else found.run_costs.tolist(),
        seconds=seconds,
        cpu_seconds=_cpu_seconds() - cpu_began,
        steps=int(steps) if isinstance(steps, numbers.Integral) else None,
        model_based=getattr(policy, "model_based", False) is True,
        curve=_curve(policy, run.route),
        learner=dict(agent.settings) if agent else None,
        warnings=sorted({str(each.message) for each in caught}),
        versions=_versions(),
    )
    return Finished(result, _files(agent) if agent and run.entrant.seeded else {})


def _maker(run: Run, progress: Callable[[float], Any]) -> Callable[[], Any]:
    """The call that makes the policy. Importing and compiling happen now, so that they are not timed."""
    entrant, seed = run.entrant, run.seed or 0
    if entrant.kind == "baseline":
        baseline(entrant.name, _WARM_UP_ROUTE)
        return lambda: baseline(entrant.name, run.route)
    if entrant.kind == "saved":
        return lambda: load_saved(entrant.source)
    if entrant.kind == "function":
        function = imported_function(entrant.source, entrant.folder)
        return lambda: function(run.route, seed)
    from vmi_agents import train
    from vmi_agents.settings import require_trainable

    try:
        require_trainable(run.route)
    except InputError as error:
        raise TooLargeError(error) from None

    def told(done: int, total: int) -> None:
        progress(done / total)

    return lambda: train(run.route, algo=entrant.name, steps=entrant.steps, seed=seed, progress=told)


def _is_agent(policy: Any) -> bool:
    # Importing vmi_agents to find out would need torch.
    return isinstance(policy, getattr(sys.modules.get("vmi_agents"), "Agent", ()))


def _cpu_seconds() -> float:
    times = os.times()
    return time.process_time() + times.children_user + times.children_system


def _curve(policy: Any, route: Route) -> list[list[float]]:
    if _is_agent(policy) and (policy.route, policy.information) != (route, "imperfect"):
        warnings.warn("it was trained on another route or with other information", stacklevel=1)
        return []
    try:
        curve = getattr(policy, "curve", None)
        pairs = [
            [int(steps), float(gap)] for steps, gap in (() if curve is None else curve) if gap is not None
        ]
    except (TypeError, ValueError, OverflowError):
        warnings.warn("the policy's `curve` is not a list of (steps, gap), so it is left out", stacklevel=1)
        return []
    return sorted(pair for pair in pairs if np.isfinite(pair[1]))


def _versions() -> dict[str, str]:
    loaded = {name: importlib.metadata.version(name) for key, name in _PACKAGES.items() if key in sys.modules}
    return loaded | {"python": platform.python_version(), "platform": f"{sys.platform} {platform.machine()}"}


def _files(agent: Any) -> dict[str, bytes]:
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch, "agent")
        agent.save(folder)
        return {file.name: file.read_bytes() for file in folder.iterdir()}
