"""Doing one run: make the policy, time that, and measure it under the rules of its trial."""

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
from pathlib import Path
from typing import Any

import numpy as np

from vmi_baselines.problem import Problem
from vmi_baselines.solver import optimum
from vmi_benchmark.code.user_modules import importing_from
from vmi_benchmark.entrants import is_model_based, require_same_entrant
from vmi_benchmark.makers import Progress, maker
from vmi_benchmark.run import Finished, Outcome, Result, Run, Unfinished
from vmi_benchmark.trials import Trial
from vmi_benchmark.trials.hidden import HiddenTrial
from vmi_benchmark.trials.open_route import RouteTrial
from vmi_benchmark.trials.scarce import OutOfSteps, ScarceTrial
from vmi_gym import InputError, MissingExtraError, Route, TooLargeError

_TRIALS: dict[str, Callable[[Run], Trial]] = {
    "route": RouteTrial,
    "scarce": ScarceTrial,
    "hidden": HiddenTrial,
}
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


def attempt(run: Run, progress: Progress) -> Outcome:
    """Do the run, telling `progress` the fraction of its training that is done. Only Ctrl-C is raised."""
    entrant = run.entrant
    try:
        with (
            warnings.catch_warnings(record=True) as caught,
            importing_from(entrant.method.folders if entrant.method else []),
        ):
            require_same_entrant(entrant)
            finished = _measure(run, progress, caught)
            # The run may have imported more at any time, in this process or in one that it started.
            require_same_entrant(entrant)
            return finished
    except KeyboardInterrupt:
        raise
    except BaseException as error:
        if isinstance(error, TooLargeError) and entrant.kind != "function":
            return Unfinished("skipped", str(error))
        explained = isinstance(error, InputError | MissingExtraError | OutOfSteps)
        return Unfinished(
            "failed", f"{type(error).__name__}: " * (not explained) + str(error), traceback.format_exc()
        )


def _measure(run: Run, progress: Progress, caught: list[warnings.WarningMessage]) -> Finished:
    trial = _TRIALS[run.suite.trial](run)
    make, model_based = maker(run, trial, progress)
    began, cpu_began = time.perf_counter(), _cpu_seconds()
    policy = make()
    seconds = time.perf_counter() - began
    agent = policy if _is_agent(policy) else None
    if agent and run.entrant.kind != "function":
        seconds = agent.seconds
    elif (run.entrant.kind, run.entrant.name) == ("baseline", "optimal") and run.suite.trial != "hidden":
        # An earlier run's gap may have left the solution in the cache.
        seconds = optimum(Problem(run.route)).seconds
    steps = getattr(policy, "steps", getattr(policy, "num_timesteps", None))
    # Where the trial counts the steps, its count stands.
    figures = {"steps": int(steps) if isinstance(steps, numbers.Integral) else None} | trial.measure(policy)
    result = Result(
        **figures,
        seconds=seconds,
        cpu_seconds=_cpu_seconds() - cpu_began,
        model_based=model_based or is_model_based(policy),
        curve=_curve(policy, run.route),
        learner=dict(agent.settings) if agent else None,
        warnings=sorted({str(each.message) for each in caught}),
        versions=_versions(),
    )
    return Finished(result, _files(agent) if agent and run.entrant.seeded else {})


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
