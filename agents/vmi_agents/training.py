"""`train`: from a route to an agent."""

import importlib.util
import math
import random
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import torch
from stable_baselines3.common.logger import Logger, TensorBoardOutputFormat

from vmi_agents.agent import Agent
from vmi_agents.features import Features, level_count
from vmi_agents.network import NetworkPolicy, one_thread
from vmi_agents.ppo import learn_ppo
from vmi_agents.run import Run, rollout_size
from vmi_agents.settings import (
    ALGORITHMS,
    MOST_SEED,
    MOST_STEPS,
    default_steps,
    require_trainable,
    settings_for,
)
from vmi_agents.unmasked import learn_a2c, learn_dqn
from vmi_agents.value import learn_value
from vmi_baselines.scoring.methods import score
from vmi_gym import checks
from vmi_gym.errors import InputError, TooLargeError
from vmi_gym.files import PathLike, expanded
from vmi_gym.information import check_information
from vmi_gym.memory import require_memory
from vmi_gym.route import Route, RouteLike

_LEARNERS = {"ppo": learn_ppo, "value": learn_value, "dqn": learn_dqn, "a2c": learn_a2c}
# A point of the curve asks the network about every state. By default a curve asks about this many in all.
_CURVE_STATES = 12_000_000
_LOG_ENTRIES = 200
# Stable-Baselines3 draws from the global generators, so two runs at once would disturb each other.
_GENERATORS = threading.RLock()


def train(
    route: RouteLike,
    algo: str = "ppo",
    steps: int | None = None,
    seed: int = 0,
    progress: Callable[[int, int], Any] | None = None,
    *,
    information: str = "imperfect",
    curve_points: int | None = None,
    log_dir: PathLike | None = None,
    **settings: Any,
) -> Agent:
    """Train an agent for the long-run cost per cycle, on one core, and return it as it is at the end.

    The exact gaps of the curve are only recorded: nothing of the solver's reaches a learner.

    Args:
        algo: One of `ALGORITHMS`.
        steps: Steps in the environment, rounded up to whole rollouts. By default, enough for this route.
        seed: On one machine, the same seed gives the same agent.
        progress: Called now and then with the steps done and the steps in all.
        information: As for the environment. `value` takes only "imperfect".
        curve_points: How often to score exactly. By default 10 times, and fewer on a large route.
        log_dir: Where to write TensorBoard logs, if TensorBoard is installed.
        settings: Any of those in `Agent.settings`, such as `learning_rate=1e-3`.
    """
    route = Route.load(route)
    require_trainable(route)
    checks.choice("algo", algo, ALGORITHMS)
    if check_information(route, information) != "imperfect" and algo == "value":
        raise InputError(
            f"information is {information!r}, but the value learner's expectation is that of imperfect "
            "information: leave it out, or use ppo"
        )
    seed = checks.whole("seed", seed, MOST_SEED)
    steps = default_steps(route, algo) if steps is None else checks.whole("steps", steps, MOST_STEPS, least=1)
    if curve_points is None:
        curve_points = min(10, _CURVE_STATES // route.states)
    curve_points = checks.whole("curve_points", curve_points, 10_000)
    settings = settings_for(route, algo, settings)
    if "n_steps" in settings:
        settings["n_steps"] = min(settings["n_steps"], math.ceil(steps / settings["n_envs"]))
    steps = math.ceil(steps / rollout_size(settings)) * rollout_size(settings)
    require_memory(_memory(route, algo, settings), f"training {algo}", "make the settings' sizes smaller")

    with _own_generators(), one_thread(), _logger(log_dir) as logger:
        record = _Record(steps, information, curve_points, logger, progress)
        policy = _LEARNERS[algo](Run(route, information, steps, seed, settings, logger, record.report))
        if not all(parameter.isfinite().all() for parameter in policy.network.parameters()):
            raise InputError(
                f"learning_rate is {settings['learning_rate']:g}, and training diverged: lower it"
            )
        record.report(steps, lambda: policy)
    return Agent(route, algo, information, seed, steps, record.seconds, settings, record.curve, policy)


class _Record:
    """The curve, the logs and the clock of one run."""

    def __init__(
        self,
        steps: int,
        information: str,
        curve_points: int,
        logger: Logger,
        progress: Callable[[int, int], Any] | None,
    ) -> None:
        self._steps, self._information, self._points = steps, information, curve_points
        self._logger, self._progress = logger, progress
        self._reported, self._resumed = 0, time.perf_counter()
        self.curve: list[tuple[int, float]] = []
        self.seconds = 0.0

    def report(self, done: int, policy: Callable[[], NetworkPolicy]) -> None:
        self.seconds += time.perf_counter() - self._resumed
        scoring = self._passes_one_of(self._points, done)
        if scoring:
            self._score(done, policy())
        if scoring or self._passes_one_of(_LOG_ENTRIES, done):
            self._logger.dump(done)
        if self._progress is not None:
            self._progress(done, self._steps)
        self._reported, self._resumed = done, time.perf_counter()

    def _passes_one_of(self, marks: int, done: int) -> bool:
        return done * marks // self._steps > self._reported * marks // self._steps

    def _score(self, done: int, policy: NetworkPolicy) -> None:
        try:
            gap = score(policy, policy.route, information=self._information, exact=True).gap
        except TooLargeError:
            gap = None
        if gap is None:
            self._points = 0
        else:
            self.curve.append((done, gap))
            self._logger.record("exact/gap", gap)


def _memory(route: Route, algo: str, settings: dict[str, Any]) -> int:
    """Bytes for the stored steps and their copies, and for one batch passing through the networks."""
    row = 4 * (Features(route).width + level_count(route)) + 64
    stored = 3 * row * max(rollout_size(settings), settings.get("buffer_size", 0))
    if algo == "value":
        stored += settings["n_envs"] * 4 * level_count(route) * 8 * (route.stops + 12)
    batch = settings.get("batch_size", rollout_size(settings))
    batch = batch if algo == "dqn" else min(batch, rollout_size(settings))
    return stored + max(batch, settings["n_envs"]) * (4 * row + 32 * settings["width"] * settings["depth"])


@contextmanager
def _own_generators() -> Iterator[None]:
    """Seeding a learner seeds Python's, NumPy's and torch's global generators. Put them back afterwards."""
    with _GENERATORS, torch.random.fork_rng(devices=[]):
        states = random.getstate(), np.random.get_state()  # noqa: NPY002
        try:
            with torch.enable_grad():
                yield
        finally:
            random.setstate(states[0])
            np.random.set_state(states[1])  # noqa: NPY002


@contextmanager
def _logger(folder: PathLike | None) -> Iterator[Logger]:
    logger = Logger(None, [])
    if folder is not None and importlib.util.find_spec("tensorboard"):
        logger = Logger(None, [TensorBoardOutputFormat(str(expanded(folder)))])
    try:
        yield logger
    finally:
        logger.close()
