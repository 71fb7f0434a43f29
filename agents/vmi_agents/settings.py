"""The checks of what a learner is given: the route, and a user's own settings."""

import math
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from vmi_agents.choices import largest_order
from vmi_agents.learners import LEARNERS
from vmi_agents.network import ACTIVATIONS
from vmi_gym.route import Route
from vmi_gym.support import checks
from vmi_gym.support.errors import InputError, located

MOST_CUSTOMERS, MOST_STORAGE, MOST_STEPS, MOST_SEED = 500, 500, 10**12, 2**32 - 1

_FRACTION = partial(checks.number, most=1)
_CHECKS: dict[str, Callable[[str, Any], Any]] = {
    "n_envs": partial(checks.whole, most=100_000, least=1),
    "n_steps": partial(checks.whole, most=100_000, least=1),
    "batch_size": partial(checks.whole, most=10**7, least=1),
    "n_epochs": partial(checks.whole, most=1000, least=1),
    "learning_rate": partial(checks.number, most=1, least=1e-9),
    "gamma": _FRACTION,
    "gae_lambda": _FRACTION,
    "clip_range": _FRACTION,
    "ent_coef": partial(checks.number, most=100),
    "twins": partial(checks.whole, most=1000, least=1),
    "exploration": _FRACTION,
    "buffer_size": partial(checks.whole, most=10**9, least=1),
    "gradient_steps": partial(checks.whole, most=1000, least=1),
    "target_update_interval": partial(checks.whole, most=10**9, least=1),
    "width": partial(checks.whole, most=1024, least=1),
    "depth": partial(checks.whole, most=8, least=1),
    "activation": partial(checks.choice, options=ACTIVATIONS),
}


def require_trainable(route: Route) -> None:
    """Refuse a `route` with more customers or choices than a network is built for."""
    if route.stops > MOST_CUSTOMERS:
        raise InputError(
            f"the route has {route.stops:,} customers, and agents take up to {MOST_CUSTOMERS}: "
            "use fewer, or the look-ahead baseline"
        )
    if max(route.storages) > MOST_STORAGE:
        raise InputError(
            f"storage is {max(route.storages):,}, and agents take up to {MOST_STORAGE}: "
            "count in a coarser unit, with --cases or Route.in_cases"
        )
    if largest_order(route) > MOST_STORAGE:
        raise InputError(
            f"max_order is {largest_order(route):,}, and agents take up to {MOST_STORAGE}: "
            "lower it, or count in a coarser unit, with --cases or Route.in_cases"
        )


def settings_for(route: Route, algo: str, own: Mapping[str, Any]) -> dict[str, Any]:
    """Return the defaults of the learner `algo` on `route`, with `own` checked and put in their place."""
    defaults = LEARNERS[algo].default_settings(route)
    with located(f"the settings of {algo}"):
        checks.keys(own, (), list(defaults))
        settings = defaults | {name: _CHECKS[name](name, value) for name, value in own.items()}
        n_envs, twins = settings["n_envs"], settings.get("twins", 1)
        settings["n_envs"] = math.ceil(n_envs / twins) * twins
        if "n_envs" in own and settings["n_envs"] != n_envs:
            raise InputError(
                f"n_envs is {n_envs}, which is not a multiple of twins ({twins}): "
                f"give {settings['n_envs']}, or change twins"
            )
    return settings
