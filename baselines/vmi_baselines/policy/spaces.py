"""Whether a model was made for the observations and actions that it is about to be given."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from gymnasium import Space
from gymnasium.spaces import Box, Dict, Discrete, MultiDiscrete

from vmi_baselines.policy.base import Observations, Policy
from vmi_baselines.policy.layers import is_a
from vmi_gym.route import Route
from vmi_gym.support import checks
from vmi_gym.support.errors import InputError
from vmi_gym.support.files import expanded

Form = Callable[[Observations], Any]

_MODEL_FILES = (".zip", ".pt", ".pth", ".pkl", ".pickle", ".ckpt", ".onnx", ".h5", ".keras")
PASS_THE_ENVIRONMENT = (
    "pass the environment that it was trained on, with its wrappers, in place of the route, as in "
    "score(model, env); or attach it with model.set_env(env)"
)


def require_fit(policy: Any, route: Route) -> None:
    """Refuse a policy that was made for other observations or actions than those of `route`."""
    observation_form(policy, route)


def observation_form(policy: Any, route: Route) -> Form:
    """The function that turns states into what `policy` expects, as far as that shows without wrappers."""
    if isinstance(policy, Policy):
        _require_same_sizes(policy.route, route)
        return _as_they_are
    if was_normalised(policy):
        raise InputError(
            "the model was trained under VecNormalize, so raw observations mean nothing to it: "
            + PASS_THE_ENVIRONMENT
        )
    form = _form_for(declared_space(policy, "observation_space"), policy, route)
    actions = declared_space(policy, "action_space")
    if isinstance(actions, Discrete) and actions.n != route.layout.actions:
        raise InputError(
            f"the policy has {actions.n} actions, but this route has {route.layout.actions}: use the route "
            f"that it was trained on. If a wrapper changed its actions, {PASS_THE_ENVIRONMENT}"
        )
    if actions is not None and not (isinstance(actions, Discrete) and actions.start == 0):
        raise InputError(f"the policy's actions are {_brief(actions)}, not drops: {PASS_THE_ENVIRONMENT}")
    return form


def require_spaces(policy: Any, observations: Space[Any], actions: Space[Any]) -> None:
    """Refuse a model that declares other spaces than the environment that it is scored in."""
    for name, given in ("observation_space", observations), ("action_space", actions):
        if (own := declared_space(policy, name)) is not None and own != given:
            raise InputError(
                f"the policy's {name} is {_brief(own)}, but the environment's is {_brief(given)}: give an "
                "environment with the wrappers, `observation`, `cycles` and route that it was trained on"
            )


def refuse_foreign_model(source: str) -> None:
    """Say what to do with another library's saved model, if that is what `source` names."""
    # Stable-Baselines3 adds ".zip" to the name that it is given.
    given = expanded(source)
    path = given if given.exists() else Path(f"{given}.zip")
    if path.is_file() and path.suffix.lower() in _MODEL_FILES:
        raise InputError(
            f"{checks.shown(source)} is a model of another library. Opening one can run code, and it does "
            "not hold the wrappers that it was trained with, so commands take only the agents that "
            "`vmi-gym train` saves. Load it in Python and score it there, in its environment: "
            "vmi_baselines.score(PPO.load(path), env)"
        )


def declared_space(policy: Any, name: str) -> Space[Any] | None:
    space = getattr(policy, name, None)
    return space if isinstance(space, Space) else None


def own_normaliser(policy: Any) -> Any:
    """The `VecNormalize` in the environment of a Stable-Baselines3 model, if there is one."""
    return policy.get_vec_normalize_env() if hasattr(policy, "get_vec_normalize_env") else None


def was_normalised(policy: Any) -> bool | None:
    """Whether a Stable-Baselines3 model saw normalised observations, as far as its last ones show.

    `None` means that it was trained under `VecNormalize`, which may or may not have had `norm_obs`.
    """
    if (normaliser := own_normaliser(policy)) is not None:
        return bool(normaliser.norm_obs)
    if getattr(policy, "_last_original_obs", None) is None:
        return False
    space, last = policy.observation_space, getattr(policy, "_last_obs", None)
    pairs: list[tuple[Any, Any]] = [(space, last)]
    if isinstance(space, Dict):
        pairs = [(space[key], last and last[key]) for key in space]
    boxes = [(box, part) for box, part in pairs if isinstance(box, Box)]
    # On-policy learners keep an original observation only under VecNormalize, which may have had
    # norm_obs=False. Off-policy learners always keep one.
    if is_a(policy, "OnPolicyAlgorithm"):
        return None if boxes and last is None else any((part < 0).any() for _, part in boxes)
    return any(part is not None and (part < box.low - 1e-6).any() for box, part in boxes)


def was_loaded(policy: Any) -> bool:
    """Whether a Stable-Baselines3 model has learned, but not in any environment that it now holds."""
    if not is_a(policy, "BaseAlgorithm") or not policy.num_timesteps:
        return False
    return policy.get_env() is None or getattr(policy, "_last_obs", None) is None


def _require_same_sizes(own: Route, route: Route) -> None:
    if (own.truck, own.storages) != (route.truck, route.storages):
        raise InputError(
            f"the policy was made for a truck of {own.truck} and storages {checks.shown(own.storages)}, "
            f"but the route has {route.truck} and {checks.shown(route.storages)}: use its own route"
        )
    if not np.array_equal(own.layout.sizes(), route.layout.sizes()):
        made, met = (
            f"a depot with storage {depot.storage}, lead time {depot.lead_time} and orders up to "
            f"{depot.max_order}"
            if depot
            else "no depot"
            for depot in (own.depot, route.depot)
        )
        raise InputError(f"the policy was made for {made}, but the route has {met}: use its own route")


def _form_for(space: Space[Any] | None, policy: Any, route: Route) -> Form:
    layout = route.layout
    if space is None:
        return _as_they_are
    if isinstance(space, MultiDiscrete):
        sizes, wanted = space.nvec.tolist(), layout.sizes().tolist()
        if sizes[: layout.width] != wanted or len(sizes) > layout.width + 1:
            raise InputError(
                f"the policy's observations have the sizes {checks.shown(sizes)}, but this route's have "
                f"{checks.shown(wanted)}: use the route that it was trained on. If a wrapper changed them, "
                + PASS_THE_ENVIRONMENT
            )
        return partial(within_horizon, layout.width, sizes[-1] - 1 if len(sizes) > layout.width else None)
    continuing = partial(within_horizon, layout.width, None)
    if space == layout.observation_space(observation="vector"):
        if _last_saw(policy, lambda last: layout.to_vector(layout.from_vector(last))):
            return lambda states: layout.to_vector(continuing(states))
    elif isinstance(space, Box) and space.shape in ((layout.width,), (layout.width + 1,)):
        # The usual observation, cast to floats.
        fits = (space.low == 0).all() and (space.high[: layout.width] >= layout.sizes() - 1).all()
        if fits and _last_saw(policy, np.rint):
            horizon = float(space.high[-1]) if space.shape[0] > layout.width else None
            return partial(within_horizon, layout.width, horizon)
    raise InputError(
        f"the policy's observations are {_brief(space)}, and a route does not say how those are made: "
        + PASS_THE_ENVIRONMENT
    )


def _last_saw(policy: Any, restore: Callable[[Any], Any]) -> bool:
    """Whether a model's last observation was of the form that `restore` leaves unchanged.

    VecNormalize keeps the space of the observations that it changes, so for Stable-Baselines3 a matching
    space proves nothing.
    """
    if not is_a(policy, "BaseAlgorithm", "BaseModel"):
        return True
    last = getattr(policy, "_last_obs", None)
    return last is not None and np.allclose(restore(last), last, atol=1e-6)


def within_horizon(width: int, horizon: float | None, states: Observations) -> Observations:
    """`states` for a policy that knows this horizon. One that knows none does not see the cycles left."""
    if horizon is None:
        return states[:, :width]
    if states.shape[1] == width:
        raise InputError(
            f"the policy observes the cycles left of a horizon of {horizon:g}, so it needs a finite one: "
            f"give cycles={horizon:g}"
        )
    if (cycles := states[:, width].max()) > horizon:
        raise InputError(
            f"cycles is {cycles}, but the policy was made for a horizon of {horizon:g}: give "
            f"cycles={horizon:g}, or train it on the longer horizon"
        )
    return states


def _as_they_are(states: Observations) -> Observations:
    return states


def _brief(space: Space[Any]) -> str:
    text = " ".join(str(space).split())
    return text if len(text) <= 100 else f"a {type(space).__name__} of shape {space.shape}"
