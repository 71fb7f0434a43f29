"""`train`: from a route to an agent."""

import random
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from typing import Any

import numpy as np
import torch
from stable_baselines3.common.logger import Logger

from vmi_agents.agent import Agent
from vmi_agents.curve import Curve
from vmi_agents.learners.learner import Run
from vmi_agents.logs import make_logger
from vmi_agents.network import NetworkPolicy, one_thread
from vmi_agents.planning import plan, training_seconds
from vmi_agents.route_source import route_source
from vmi_baselines import effort
from vmi_gym.route import Route, RouteLike
from vmi_gym.support.errors import InputError
from vmi_gym.support.files import PathLike

_LOG_ENTRIES = 200
# Stable-Baselines3 draws from the global generators, so two runs at once would disturb each other.
_GENERATORS = threading.RLock()


def train(
    route: RouteLike,
    algo: str = "ppo",
    steps: int | None = None,
    seed: int = 0,
    progress: effort.Progress | None = None,
    *,
    information: str = "imperfect",
    curve_points: int | None = None,
    log_dir: PathLike | None = None,
    **settings: Any,
) -> Agent:
    """Train an agent for the long-run cost per cycle, on one core.

    With a depot, the agent learns the order and the drops together. The exact gaps of the curve are only
    recorded: nothing of the solver's reaches a learner.

    Args:
        route: A `Route`, a built-in name or a route file.
        algo: One of `ALGORITHMS`.
        steps: Steps in the environment, rounded up to whole rollouts. By default, enough for this route.
        seed: On one machine, the same seed gives the same agent.
        progress: Called now and then with the steps done and the steps in all.
        information: As for the environment. `value` takes only "imperfect".
        curve_points: How often to score exactly. By default 10 times, and fewer where that would be slow.
        log_dir: Where to write TensorBoard logs, if TensorBoard is installed. A log that cannot be written
            gives a warning, and training goes on.
        **settings: Any of those in `Agent.settings`, such as `learning_rate=1e-3`.

    Returns:
        The agent as it is when training ends.

    Example:
        >>> agent = train("tight", algo="value", steps=1000, curve_points=2)
        >>> [steps for steps, gap in agent.curve]
        [500, 1000]
    """
    run = plan(Route.load(route), algo, steps, seed, information, settings)
    with effort.reporting(progress):
        return execute(run, Curve(run, curve_points), log_dir, route_source(route))


def execute(run: Run, curve: Curve, log_dir: PathLike | None, source: str | None) -> Agent:
    """Return the agent of a planned `run`, whose route came from `source`.

    `curve` scores it on the way. `log_dir` is as for `train`.
    """
    doing = f"Training {run.learner.name} for {run.steps:,} steps"
    with (
        effort.job(doing, training_seconds(run, likely=True) + curve.seconds) as meter,
        own_generators(),
        one_thread(),
        closing(make_logger(log_dir)) as logger,
    ):
        monitor = _Monitor(run.steps, curve, meter.count, logger)
        policy = run.learner.learn(run, monitor)
        if not all(parameter.isfinite().all() for parameter in policy.network.parameters()):
            raise InputError(
                f"learning_rate is {run.settings['learning_rate']:g}, and training diverged: lower it"
            )
        monitor.report(run.steps, lambda: policy)
    made = run.route, run.learner.name, run.information, run.seed, run.steps
    return Agent(*made, monitor.seconds, run.settings, monitor.gaps, policy, source)


class _Monitor:
    """The curve, the logs and the clock of one run."""

    def __init__(self, steps: int, curve: Curve, progress: effort.Progress, logger: Logger) -> None:
        self._steps, self._curve, self._progress, self.logger = steps, curve, progress, logger
        self._reported, self._resumed = 0, time.perf_counter()
        self.gaps: list[tuple[int, float]] = []
        self.seconds = 0.0

    def report(self, done: int, policy: Callable[[], NetworkPolicy]) -> None:
        self.seconds += time.perf_counter() - self._resumed
        gap = self._curve.gap(policy(), done) if self._passes_one_of(self._curve.points, done) else None
        if gap is not None:
            self.gaps.append((done, gap))
            self.logger.record("exact/gap", gap)
        if gap is not None or self._passes_one_of(_LOG_ENTRIES, done):
            self.logger.dump(done)
        self._progress(done, self._steps)
        self._reported, self._resumed = done, time.perf_counter()

    def _passes_one_of(self, marks: int, done: int) -> bool:
        return done * marks // self._steps > self._reported * marks // self._steps


@contextmanager
def own_generators() -> Iterator[None]:
    """Seeding a learner seeds Python's, NumPy's and torch's global generators. Put them back afterwards."""
    with _GENERATORS, torch.random.fork_rng(devices=[]):
        states = random.getstate(), np.random.get_state()  # noqa: NPY002
        try:
            with torch.enable_grad():
                yield
        finally:
            random.setstate(states[0])
            np.random.set_state(states[1])  # noqa: NPY002
