"""A policy as arrays over all states: its drop in each, and how often it meets each."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from vmi_baselines.exact.dense import tables
from vmi_baselines.exact.evaluation import array_axes, met_states
from vmi_baselines.exact.states import require_room
from vmi_baselines.exact.tabulation import TablePolicy, policy_tables
from vmi_baselines.policies.registry import resolve
from vmi_baselines.policy import check_policy
from vmi_baselines.scoring.methods import UNSET, posed_by
from vmi_gym.support.errors import InputError, TooLargeError
from vmi_gym.support.memory import large_number, require_memory

# NumPy allows no more.
_MOST_AXES = 64


def occupancy(policy: Any, route: Any, *, information: str = UNSET) -> NDArray[np.float64]:
    """Compute the long-run probability of each state on arrival.

    Args:
        policy: Anything that `score` takes exactly.
        route: A `Route`, a built-in name or a path, or the policy's environment as for `score`.
        information: "imperfect", "updated" or "complete". With an environment, the default is its own.

    Returns:
        An array `[stop, load, level_0, …]`, in which each stop's entries sum to 1. A depot adds an axis for
        each of its columns in an observation.

    Example:
        >>> weights = occupancy("base-stock", "default")
        >>> round(float(weights[3, 0].sum()), 2)  # How often the truck reaches the last stop empty.
        0.12
    """
    problem, env = posed_by(route, information)
    layout = problem.route.layout
    if layout.width > _MOST_AXES:
        raise TooLargeError(
            f"an observation of the route has {layout.width:,} columns, and an array of all states has room "
            f"for {_MOST_AXES}: use a shorter route"
        )
    axes = array_axes(problem.route)
    shape = layout.sizes()[axes].tolist()
    count = math.prod(shape)
    require_memory(8 * count, f"weighing {large_number(count)} states exactly", "use a smaller route")
    adapter = check_policy(resolve(policy, problem), problem, env).require_stationary("occupancy")
    batches, found = met_states(adapter, problem), np.zeros(shape)
    for obs, weights in batches:
        found.reshape(-1)[obs[:, axes] @ found.strides // found.itemsize] = weights
    return found


def tabulate(policy: Any, route: Any, *, information: str = UNSET) -> TablePolicy:
    """Ask a deterministic policy about every state, and keep its answers in a table that is quick to ask.

    Args:
        policy: Anything that `score` takes exactly.
        route: A `Route`, a built-in name or a path, or the policy's environment as for `score`.
        information: "imperfect", "updated" or "complete". With an environment, the default is its own.

    Returns:
        A policy that gives the same answers, and does not need the original.

    Raises:
        InputError: If the policy samples, has memory, or was made for other observations or actions.
        TooLargeError: At once, if the table does not fit in memory.

    Example:
        >>> from vmi_gym import Route
        >>> layout = Route.load("default").layout
        >>> table = tabulate(lambda obs: np.minimum(layout.load(obs), 2), "default")
        >>> int(table([1, 3, 0, 0, 0, 0]))
        1
    """
    problem, env = posed_by(route, information)
    route = problem.route
    if problem.cycles is not None:
        raise InputError("a table has no cycles left, but the environment has a horizon: give the route")
    require_room(route, lambda: tables.drop_table_bytes(route, tables.all_rows(route)), "tabulating")
    adapter = check_policy(resolve(policy, problem), problem, env).require_stationary("tabulate")
    if adapter.randomised:
        raise InputError("the policy is randomised, so it has no one drop for each state: use it as it is")
    return TablePolicy(route, policy_tables(adapter, tables.all_rows(route)))
