"""Doing one run: make the policy, time that, and measure it under the suite's protocol."""

import importlib.metadata
import numbers
import os
import platform
import sys
import tempfile
import time
import traceback
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from vmi_benchmark.code.user_modules import running_users_code
from vmi_benchmark.methods import Report
from vmi_benchmark.protocols.scarce import OutOfSteps
from vmi_benchmark.run import Finished, Result, Run, RunOutcome, Unfinished
from vmi_benchmark.saved import is_agent
from vmi_benchmark.told import declared, most_told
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


def attempt(run: Run, report: Report) -> RunOutcome:
    """Do the run, and `report` the fraction of its training that is done. Only Ctrl-C is raised."""
    method = run.method
    try:
        with warnings.catch_warnings(record=True) as caught, running_users_code(method.folders):
            method.require_unchanged()
            finished = _measure(run, report, caught)
            # The run may have imported more at any time, in this process or in one that it started.
            method.require_unchanged()
            return finished
    except KeyboardInterrupt:
        raise
    except BaseException as error:
        if isinstance(error, TooLargeError) and not method.is_users:
            return Unfinished("skipped", str(error))
        explained = isinstance(error, InputError | MissingExtraError | OutOfSteps)
        return Unfinished(
            "failed", f"{type(error).__name__}: " * (not explained) + str(error), traceback.format_exc()
        )


def _measure(run: Run, report: Report, caught: list[warnings.WarningMessage]) -> Finished:
    protocol = run.suite.protocol(run)
    make, told = run.method.prepare(protocol, report)
    began, cpu_began = time.perf_counter(), _cpu_seconds()
    policy = make()
    seconds = run.method.seconds_taken(policy, run.route, time.perf_counter() - began)
    steps = getattr(policy, "steps", getattr(policy, "num_timesteps", None))
    measured, agent = protocol.measure(policy), policy if is_agent(policy) else None
    told = most_told([told, _told(policy, protocol.hides_demand)])
    shared: dict[str, Any] = {
        "steps": int(steps) if isinstance(steps, numbers.Integral) else None,
        "seconds": seconds,
        "cpu_seconds": _cpu_seconds() - cpu_began,
        "told": told,
        "model_based": told != "play",
        "curve": _curve(policy, run.route),
        "learner": dict(agent.settings) if agent else None,
        "warnings": sorted({str(each.message) for each in caught}),
        "versions": _versions(),
    }
    # Where the protocol counts the steps, its count stands.
    results = [Result(**shared | figures) for figures in measured]
    return Finished(results, _files(agent) if agent and run.method.seeded else {})


def _cpu_seconds() -> float:
    times = os.times()
    return time.process_time() + times.children_user + times.children_system


def _told(policy: Any, hides_demand: bool) -> str:
    try:
        return declared(policy, hides_demand)
    except InputError as error:
        warnings.warn(f"the policy's own word on what it was told is left out, since {error}", stacklevel=1)
        return "play"


def _curve(policy: Any, route: Route) -> list[list[float]]:
    if is_agent(policy) and (policy.route, policy.information) != (route, "imperfect"):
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
