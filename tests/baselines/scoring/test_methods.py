import json
import pickle

import gymnasium as gym
import numpy as np
import pytest

from rollouts import agrees, long_run_cost
from vmi_baselines import effort, price_bound, score, solve
from vmi_baselines.problem import Problem
from vmi_baselines.solver import is_solved
from vmi_gym import InputError, Route

LAYOUT = Route.load("mixed").layout
QUICK = {"runs": 16, "length": 100, "warm_up": 10}


def unsolved(penalty):
    """A route that no other test has left in the solver's cache."""
    return Route.uniform(3, 4, 3, 1.5, 1, 4, penalty)


def samples(obs):
    return np.random.randint(LAYOUT.drop_range(obs)[1] + 1)  # noqa: NPY002


class Alternates:
    """Skips every other cycle, by a count that it returns."""

    def predict(self, obs, state=None, episode_start=None, deterministic=False):
        state = np.where(episode_start, 0, 0 if state is None else state + 1)
        return LAYOUT.clip(obs, 9) * (state // LAYOUT.decisions % 2), state


class AlternatesInSecret:
    calls = -1

    def __call__(self, obs):
        self.calls += 1
        return LAYOUT.clip(obs, 9) * (self.calls // LAYOUT.decisions % 2)


def rollout(act):
    envs = gym.make_vec("VMIAlloc-v0", 64, route="mixed", max_cycles=None)
    return long_run_cost(lambda: envs.reset(seed=0)[0], lambda a: envs.step(a)[:2], act, LAYOUT.decisions)


def test_a_function_that_samples_is_not_frozen_into_one_table():
    found = score(samples, "mixed")
    assert found.method == "regret" and "random numbers" in found.reason
    assert abs(found.cost - score("random", "mixed").cost) < np.ptp(found.interval)
    assert agrees(found, *rollout(samples))
    with pytest.raises(InputError, match=r"an exact score needs .* `probabilities`"):
        score(samples, "mixed", exact=True)


def test_the_seed_decides_the_global_generators_draws_and_leaves_them_alone():
    before = np.random.get_state()[1].copy()  # noqa: NPY002
    first, again, other = (score(samples, "mixed", seed=seed, **QUICK).cost for seed in (1, 1, 2))
    assert first == again != other
    assert (np.random.get_state()[1] == before).all()  # noqa: NPY002


def test_memory_is_carried_whether_it_is_returned_or_hidden():
    found, secretive = score(Alternates(), "mixed", **QUICK), AlternatesInSecret()
    assert found.method == "regret" and agrees(found, *rollout(AlternatesInSecret()))
    assert score(secretive, "mixed", **QUICK).cost == found.cost
    totals = [score(each, "mixed", cycles=3, runs=16).cost for each in (Alternates(), secretive)]
    assert totals[0] == totals[1] and secretive.calls == -1


def test_sampling_that_only_the_exact_pass_meets_is_simulated_after_all():
    draws = np.random.default_rng(0)

    def policy(obs):
        rare = (LAYOUT.levels(obs) == LAYOUT.storages).all(axis=1)
        return LAYOUT.clip(obs, 9) + (draws.integers(2) if rare.any() else 0)

    assert score(policy, "mixed", **QUICK).method == "regret"


def test_simulating_a_route_never_solves_it():
    route = unsolved(1.01)
    found = score(lambda obs: np.random.randint(3, size=len(obs)), route, exact=False, **QUICK)  # noqa: NPY002
    assert (found.method, found.optimum, found.gap_is_upper_limit) == ("simulated", None, True)
    assert found.bound_method == "pooled" and not is_solved(Problem(route))
    assert price_bound(route).cost < found.bound <= solve(route).upper


def test_the_pooled_bound_is_not_used_where_the_truck_knows_more():
    found = score("base-stock", "mixed", information="complete", exact=False, **QUICK)
    assert (found.bound_method, found.bound) == ("price", price_bound("mixed").cost)


def test_a_depot_has_parts_of_its_own_and_no_bound():
    found = score("optimal", "depot-batch")
    parts = found.holding + found.shortage + found.penalty + found.depot_holding + found.ordering
    assert found.cost == pytest.approx(parts) and min(found.depot_holding, found.ordering) > 0
    ran = score("optimal", "depot-batch", exact=False, **QUICK)
    assert (ran.bound, ran.gap, ran.gap_is_upper_limit) == (None, None, False)


def test_repr_computes_nothing_and_print_shows_the_gap():
    route = unsolved(1.02)
    found = score("fill-up", route)
    assert "gap" not in repr(found) and not is_solved(Problem(route))
    assert f"gap {found.cost / solve(route).cost - 1:.2%}" in str(found) == repr(found)


def test_an_exact_score_of_a_route_that_takes_too_long_to_solve_has_a_gap_to_the_bound(monkeypatch):
    monkeypatch.setattr(effort, "SOLVE_SECONDS", 0)
    route = unsolved(1.03)
    found = score("fill-up", route)
    assert (found.exact, found.optimum, found.gap_is_upper_limit) == (True, None, True)
    assert found.gap == found.cost / found.bound - 1 and "to the pooled bound" in str(found)
    assert (
        found.gap
        >= score("fill-up", route, exact=True).gap
        == pytest.approx(found.cost / solve(route).cost - 1)
    )


def test_an_exact_score_that_would_take_too_long_is_simulated_unless_insisted_on(monkeypatch):
    monkeypatch.setattr(effort, "EXACT_SECONDS", 0)
    found = score("random", "default", **QUICK)
    assert found.method == "simulated" and "too long" in found.reason
    assert score("random", "default", exact=True).exact


def test_each_stage_is_announced_and_its_progress_has_a_total():
    said, reports = [], []
    hooks = {"announce": lambda doing, seconds: said.append(doing), "progress": lambda *r: reports.append(r)}
    score("fill-up", unsolved(1.04)).find_gap(**hooks)
    assert said[-1].startswith("Solving 960 states") and reports[-1] == (100, 100)
    score("fill-up", "mixed", exact=False, **QUICK, **hooks).find_gap(**hooks)
    assert said[-2:] == ["Simulating 16 runs", "Finding the pooled bound"] and (110, 110) in reports


@pytest.mark.parametrize("exact", [True, False])
def test_a_score_is_plain_data(exact):
    found = score("base-stock", "mixed", exact=exact, **QUICK)
    assert json.loads(json.dumps(found.to_dict())) == pickle.loads(pickle.dumps(found)).to_dict()
    assert found.to_dict()["gap"] == found.gap
