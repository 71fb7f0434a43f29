"""The protocol of `unseen`: a method trains in `VMIAllocRandom-v0`, and is tested on routes it has never met.

What it returns is tested on `alike`, through that environment. If it has `for_route(route)`, the policies
that this gives are tested instead, on all three sets.
"""

import functools
import time
from collections.abc import Callable, Mapping, Sequence
from types import SimpleNamespace
from typing import Any, ClassVar

import gymnasium as gym
import numpy as np

from vmi_baselines import Score, baseline, score
from vmi_baselines.policy import check_policy
from vmi_baselines.policy.environment import Environment, own_environment
from vmi_baselines.problem import Problem
from vmi_baselines.scoring.methods import Sizes, measure
from vmi_baselines.simulation.estimate import mean_interval
from vmi_benchmark.protocols.base import EvaluationProtocol, Figures
from vmi_benchmark.protocols.environment import GivesEnvironment
from vmi_benchmark.protocols.unseen_routes import StoredRoute, stored_sets
from vmi_benchmark.references import ReferenceSource
from vmi_gym import InputError, Route
from vmi_gym.support import checks
from vmi_gym.support.errors import located
from vmi_gym.support.exports import plain

ENV_ID = "VMIAllocRandom-v0"
# Every estimate has so many runs. On `longer`, each has a warm-up of so many cycles, and then so many stops.
_RUNS, _WARM_UP, _STOPS = 128, 30, 6000
# A policy is measured by regret if asking it about every state of a route is estimated to take longer.
_EXACT_SECONDS = 5.0
_SEARCHING = ("optimal", "pooled", "look-ahead", "heuristic-1", "heuristic-2", "single-cycle")


class Unseen(EvaluationProtocol):
    gives_route = False
    references: ClassVar[Mapping[str, ReferenceSource]] = {
        "plain-ppo": ReferenceSource("stock_learners:plain_ppo_across_routes", 500, steps=1_000_000),
        "generalist": ReferenceSource("generalist:generalist", 130, steps=4_000_000),
    }
    refuses = GivesEnvironment.refuses
    playing_seconds = 60.0
    ranked_by = "gap"
    averages_routes = False

    @classmethod
    def own_route(cls, name: str) -> Route:
        # A run is on all the test routes. The first stands for them in its settings.
        return stored_sets()["alike"][0].route

    @classmethod
    def heading(cls) -> str:
        return "gaps on routes that no method has met."

    @classmethod
    def baseline_mark(cls, name: str) -> str | None:
        return "searches on each route" if name in _SEARCHING else None

    @classmethod
    def argument_names(cls, model_based: bool) -> list[str]:
        return ["env", "seed"]

    def arguments(self, model_based: bool) -> list[Any]:
        env, seed = gym.make(ENV_ID), self.run.seed or 0
        env.reset(seed=seed)
        return [env, seed]

    def baseline(self, name: str) -> SimpleNamespace:
        return SimpleNamespace(for_route=functools.partial(baseline, name))

    def measure(self, policy: Any) -> list[Figures]:
        if not hasattr(policy, "for_route"):
            return [_on_set("alike", lambda stored: (_in_environment(policy, stored.route), 0.0))]
        if not callable(policy.for_route):
            raise InputError(
                f"for_route is {checks.shown(policy.for_route)}: make it a function from a route to a policy"
            )
        return [
            _on_set(name, functools.partial(_made_and_scored, policy.for_route)) for name in stored_sets()
        ]


def simulated(policy: Any, route: Route) -> Score:
    """A score on a route of `longer`. The warm-up is fixed, so that all policies meet the same demand."""
    return score(policy, route, exact=False, runs=_RUNS, length=_STOPS // route.stops, warm_up=_WARM_UP)


def _against_optimum(policy: Any, route: Route, env: Environment | None = None) -> Score:
    """An exact score. It is by regret if that would be slow, or if the policy samples or has memory."""
    adapter = check_policy(policy, Problem(route), env)
    slow = route.states * adapter.seconds_per_state > _EXACT_SECONDS
    return measure(adapter, False if slow else None, Sizes(runs=_RUNS), in_environment=True)


def _in_environment(policy: Any, route: Route) -> Score:
    """A model that holds its environment is asked through that, and so through its wrappers."""
    own = own_environment(getattr(policy, "__self__", policy))
    return _against_optimum(policy, route, own or Environment(gym.make(ENV_ID, routes=[route])))


def _made_and_scored(for_route: Callable[[Route], Any], stored: StoredRoute) -> tuple[Score, float]:
    began = time.process_time()
    policy = for_route(stored.route)
    seconds = time.process_time() - began
    return (_against_optimum if stored.bound is None else simulated)(policy, stored.route), seconds


def _on_set(name: str, tested: Callable[[StoredRoute], tuple[Score, float]]) -> Figures:
    """The means over a set's routes. `tested` gives a route's score, and the seconds of making its policy."""
    routes, scores, seconds = stored_sets()[name], [], []
    for number, stored in enumerate(routes):
        with located(f"route {number} of {name}"):
            found, taken = tested(stored)
        scores.append(found)
        seconds.append(taken)

    def mean(key: str) -> float:
        return float(np.mean([getattr(each, key) for each in scores]))

    method = next((each.method for each in scores if not each.exact), "exact")
    # An exact cost is the same in every run.
    runs = np.array([np.full(_RUNS, each.cost) if each.exact else each.run_costs for each in scores])
    gaps = _to_optima(scores) if routes[0].bound is None else _to_bounds(runs, routes)
    figures = {
        "test_set": name,
        "method": method,
        **{key: mean(key) for key in ("cost", "penalty", "depot_holding", "ordering", "clipped")},
        # No customer is on two routes.
        **{key: [] for key in ("customer_holding", "customer_shortage", "fill_rates")},
        "run_costs": None if method == "exact" else runs.mean(axis=0),
        "interval": None if method == "exact" else mean_interval(runs.mean(axis=0)),
        "gap": np.mean(gaps["route_gaps"]),
        "route_seconds": seconds,
        "notes": list(dict.fromkeys(note for each in scores for note in each.notes)),
    }
    return plain(figures | gaps)


def _to_optima(scores: Sequence[Score]) -> Figures:
    return {
        "route_gaps": [each.gap for each in scores],
        "gap_is_upper_limit": False,
        "optimum": np.mean(np.array([each.optimum for each in scores])),
        "bound": None,
        "bound_method": None,
    }


def _to_bounds(runs: np.ndarray, routes: Sequence[StoredRoute]) -> Figures:
    """`runs` has the cost by route and run."""
    bounds = np.array([each.bound for each in routes])
    look_ahead = np.array([each.look_ahead_runs for each in routes])
    # The runs are independent, and the routes within one run are not, so the interval is over runs.
    above = ((runs - look_ahead) / look_ahead.mean(axis=1, keepdims=True)).mean(axis=0)
    return {
        "route_gaps": runs.mean(axis=1) / bounds - 1,
        "gap_is_upper_limit": True,
        "optimum": None,
        "bound": bounds.mean(),
        "bound_method": "pooled",
        "above_look_ahead": above.mean(),
        "above_look_ahead_interval": mean_interval(above),
    }
