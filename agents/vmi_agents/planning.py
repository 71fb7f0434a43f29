"""From the arguments of `train` to a checked run, and what that run will take."""

import math
from collections.abc import Mapping
from itertools import pairwise
from typing import Any

from vmi_agents.choices import Choices
from vmi_agents.learners import LEARNERS
from vmi_agents.learners.learner import Run, rollout_size
from vmi_agents.network import policy_sizes
from vmi_agents.settings import MOST_SEED, MOST_STEPS, require_trainable, settings_for
from vmi_baselines.effort import LIKELY_SHARE
from vmi_gym.information import check_information
from vmi_gym.route import Route
from vmi_gym.support import checks
from vmi_gym.support.errors import InputError
from vmi_gym.support.memory import require_memory

# The weights of a default network on a small route, for which a learner states its seconds.
_USUAL_WEIGHTS = 8000


def plan(
    route: Route, algo: str, steps: int | None, seed: int, information: str, settings: Mapping[str, Any]
) -> Run:
    """Return the run that `train` makes of these arguments, or refuse them."""
    require_trainable(route)
    learner = LEARNERS[checks.choice("algo", algo, LEARNERS)]
    if check_information(route, information) not in learner.information:
        able = next(each.name for each in LEARNERS.values() if information in each.information)
        raise InputError(
            f"information is {information!r}, but the {algo} learner's expectation is that of "
            f"{' or '.join(learner.information)} information: leave it out, or use {able}"
        )
    seed = checks.whole("seed", seed, MOST_SEED)
    steps = learner.default_steps(route) if steps is None else checks.whole("steps", steps, MOST_STEPS, 1)
    chosen = settings_for(route, algo, settings)
    if "n_steps" in chosen:
        chosen["n_steps"] = min(chosen["n_steps"], math.ceil(steps / chosen["n_envs"]))
    steps = math.ceil(steps / rollout_size(chosen)) * rollout_size(chosen)
    run = Run(route, learner, learner.features(route), information, steps, seed, chosen)
    require_memory(_training_bytes(run), f"training {algo}", "make the settings' sizes smaller")
    return run


def weight_count(run: Run) -> int:
    """Return how many numbers the agent of `run` will hold."""
    sizes = policy_sizes(run.features, run.learner.masked, run.settings)
    known = run.learner.model_based * run.route.layout.decisions * sizes[-1]
    return known + sum((inputs + 1) * outputs for inputs, outputs in pairwise(sizes))


def training_seconds(run: Run, likely: bool = False) -> float:
    """Return roughly how long one core takes over `run`, without its curve.

    The cautious figure decides how many points a curve gets. The `likely` one is for announcing.
    """
    size = max(1.0, (1 + weight_count(run) / _USUAL_WEIGHTS) / 2) * (LIKELY_SHARE if likely else 1)
    return run.steps * run.learner.seconds_per_step(run.route, run.settings) * size


def _training_bytes(run: Run) -> int:
    """The stored steps and their copies, and one batch passing through the networks."""
    settings, rollout = run.settings, rollout_size(run.settings)
    row = 4 * (run.features.width + Choices(run.route).count) + 64
    stored = 3 * row * max(rollout, settings.get("buffer_size", 0))
    stored += settings["n_envs"] * run.learner.bytes_per_copy(run.route)
    batch = settings.get("batch_size", rollout)
    # A replay buffer is sampled with replacement, so its batch may be larger than what it holds.
    batch = batch if "buffer_size" in settings else min(batch, rollout)
    return stored + max(batch, settings["n_envs"]) * (4 * row + 32 * settings["width"] * settings["depth"])
