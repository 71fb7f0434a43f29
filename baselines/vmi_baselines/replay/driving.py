"""One policy's run through the judged cycles."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from vmi_baselines.policy import Act, Adapter, check_policy, rollout
from vmi_baselines.policy.generators import seeded_globals
from vmi_baselines.problem import Problem
from vmi_baselines.replay.results import Replayed, mean_interval
from vmi_gym.costs import level_costs
from vmi_gym.env_base import fixed_route_dynamics
from vmi_gym.route import Route
from vmi_gym.support import limits

Integers = NDArray[np.int64]
# From the fitted route, and the number of judged cycles that have gone by, to a policy.
Maker = Callable[[Route, int], Any]


def run_policy(
    name: str,
    make: Maker,
    routes: Sequence[Route],
    recorded: np.ma.MaskedArray,
    notes: list[str],
    tick: Callable[[], None],
) -> Replayed:
    """Run a policy, which is made anew whenever the route of a cycle is another object than the last.

    Args:
        name: The policy's name.
        make: Makes it.
        routes: The route as it was known before each cycle.
        recorded: The sales in those cycles, masked where nothing was recorded.
        notes: Takes a note on a policy that samples or has memory.
        tick: Called after each cycle.

    Returns:
        Its costs.
    """
    counts, route = ~np.ma.getmaskarray(recorded), routes[0]
    demand = np.where(counts, recorded.data, np.rint([each.mean_demands for each in routes])).astype(np.int64)
    with seeded_globals(np.random.default_rng(1)):
        levels, returned, expected = _drive(name, make, routes, demand, notes, tick)
    lost = np.maximum(demand - levels, 0) * counts
    holding = (np.maximum(levels - demand, 0) * counts) @ [customer.holding for customer in route.customers]
    shortage = lost @ [customer.shortage for customer in route.customers]
    penalty = route.penalty * returned
    costs, asked = holding + shortage + penalty, (demand * counts).sum()
    predicted = (expected * counts).sum(axis=1) + penalty
    return Replayed(
        name,
        cost=float(costs.mean()),
        holding=float(holding.mean()),
        shortage=float(shortage.mean()),
        penalty=float(penalty.mean()),
        fill_rate=float(1 - lost.sum() / asked) if asked else 1.0,
        cycle_costs=costs,
        predicted=float(predicted.mean()),
        excess_interval=mean_interval(costs - predicted),
    )


def _drive(
    name: str,
    make: Maker,
    routes: Sequence[Route],
    demand: Integers,
    notes: list[str],
    tick: Callable[[], None],
) -> tuple[Integers, Integers, NDArray[np.float64]]:
    """The level left at each (cycle, stop), each cycle's last load, and each level's expected cost."""
    layout, returned = routes[0].layout, np.empty(len(demand), np.int64)
    levels, expected = np.empty_like(demand), np.empty(demand.shape)
    dynamics = fixed_route_dynamics(
        routes[0],
        1,
        demand.clip(max=limits.DEMAND),
        information="imperfect",
        reward="realised",
        cycles=None,
        max_cycles=None,
    )
    known = policy = act = None
    steps, seeds = rollout(dynamics, lambda states: act(states)), np.random.default_rng(0)  # type: ignore[misc]
    for cycle, route in enumerate(routes):
        if route is not known:
            known, made, tables = route, make(route, cycle), [table.total for table in level_costs(route)]
            # The same object goes on with its episode, and so keeps its memory.
            if act is None or made is not policy:
                policy, adapter = made, check_policy(made, Problem(route))
                act = _actor(adapter, seeds)
                said = [f"{name} is run once, from a fixed seed: {adapter.reason}."] if adapter.reason else []
                said += [f"{name}: {note}" for note in adapter.notes]
                notes += [note for note in said if note not in notes]
        for stop in range(route.stops):
            obs, actions, _ = next(steps)
            drop = layout.clip(obs, layout.to_drop(actions))
            levels[cycle, stop], returned[cycle] = (layout.level(obs) + drop)[0], (layout.load(obs) - drop)[0]
            expected[cycle, stop] = tables[stop][levels[cycle, stop]]
        tick()
    return levels, returned, expected


def _actor(adapter: Adapter, seeds: np.random.Generator) -> Act:
    """One of our own policies draws with its own generator, which the caller may have seeded."""
    if adapter.bare_policy is None:
        return adapter.episode(1, seeds)
    return lambda states: adapter.route.layout.to_action(adapter.drops(states))
