import functools
import random
import threading

import numpy as np
import pytest
from gymnasium.spaces import Box, Discrete, MultiDiscrete

from vmi_baselines import Policy, baseline
from vmi_baselines.policy import check_policy
from vmi_baselines.problem import Problem
from vmi_gym import InputError, Route

PROBLEM = Problem(Route.load("mixed"))
LAYOUT = PROBLEM.route.layout
STATES = np.tile(LAYOUT.start(), (3, 1))
GLOBAL_DRAWS, GLOBAL_CALLS = np.random.default_rng(0), [0]


def up_to_two(obs):
    return LAYOUT.clip(obs, 2 - LAYOUT.level(obs))


def rarely_from_a_global(obs):
    return up_to_two(obs) + (GLOBAL_DRAWS.random(len(obs)) < 1e-9)


def counts_in_a_global(obs):
    GLOBAL_CALLS[0] += 1
    return up_to_two(obs) * (GLOBAL_CALLS[0] % 700 > 0)


class RarelyInAMethod:
    def predict(self, obs):
        return rarely_from_a_global(obs), None


class SamplesInDrops(Policy):
    def drops(self, obs):
        return up_to_two(obs) + (random.random() < 1e-9)


class Recurrent:
    def predict(self, obs, state=None, episode_start=None, deterministic=False):
        state = np.where(episode_start, 0, 0 if state is None else state + 1)
        return state, state


class RemembersTheLastLevel:
    """Written for one environment, with one memory for all the rows."""

    last = 0

    def __call__(self, obs):
        actions = []
        for level in LAYOUT.level(obs):
            actions.append(self.last + 1)
            self.last = actions[-1] % 2 + level
        return actions


class Dropout:
    def probabilities(self, obs):
        weights = np.random.default_rng().random((len(obs), LAYOUT.actions))
        return weights / weights.sum(axis=1, keepdims=True)


def closure_that_samples(chance):
    draws = np.random.default_rng(0)
    return lambda obs: up_to_two(obs) + (draws.random(len(obs)) < chance)


@pytest.mark.parametrize(
    ("policy", "reason"),
    [
        (closure_that_samples(0.5), "random numbers"),
        (closure_that_samples(1e-12), "random numbers"),
        (rarely_from_a_global, "random numbers"),
        (RarelyInAMethod(), "random numbers"),
        (SamplesInDrops("mixed"), "random numbers"),
        (lambda obs: up_to_two(obs) + (np.random.rand() < 1e-9), "random numbers"),  # noqa: NPY002
        (baseline("random", "mixed").drops, "random numbers"),
        (lambda obs: np.random.default_rng().integers(2, size=len(obs)), "asked twice"),
        (Dropout(), "asked twice"),
        (counts_in_a_global, "has memory"),
        (RemembersTheLastLevel(), "has memory"),
        (Recurrent(), "returns a state"),
        (Recurrent().predict, "returns a state"),
    ],
)
def test_memory_and_sampling_are_noticed(policy, reason):
    checked = check_policy(policy, PROBLEM)
    assert reason in checked.reason
    with pytest.raises(InputError, match=f"a table needs .*{reason}.*score"):
        checked.require_stationary("a table")


def test_counting_and_caching_are_not_memory():
    calls, cache = [], {}

    def cached(obs):
        calls.append(len(obs))
        return [cache.setdefault(tuple(row), up_to_two(row)) for row in obs]

    rule = check_policy(cached, PROBLEM).require_stationary("a table")
    assert calls == []
    assert (rule.drops(STATES) == up_to_two(STATES)).all()


def test_a_policy_that_samples_in_one_rare_state_is_caught_when_it_is_asked_there():
    rare, draws = LAYOUT.observation(1, 0, [1, 1, 1]), np.random.default_rng(0)

    def breaks_one_tie(obs):
        return [draws.integers(2) if (row == rare).all() else 0 for row in obs]

    checked = check_policy(breaks_one_tie, PROBLEM)
    rule = checked.require_stationary("a table")
    with pytest.raises(InputError, match="random numbers"):
        rule.drops(rare[None])
    assert "random numbers" in checked.reason


def test_the_trial_leaves_the_policy_and_the_global_generators_alone():
    policy, before = RemembersTheLastLevel(), random.getstate()
    check_policy(policy, PROBLEM)
    check_policy(SamplesInDrops("mixed"), PROBLEM)
    assert (vars(policy), random.getstate()) == ({}, before)


def test_a_returned_state_is_carried():
    act = check_policy(Recurrent(), PROBLEM).episode(3, np.random.default_rng(0))
    assert [act(STATES).tolist() for _ in range(3)] == [[0, 0, 0], [1, 1, 1], [2, 2, 2]]


def test_a_hidden_memory_is_kept_for_each_run():
    act = check_policy(RemembersTheLastLevel(), PROBLEM).episode(3, np.random.default_rng(0))
    assert [act(STATES).tolist() for _ in range(3)] == [[1, 1, 1], [2, 2, 2], [1, 1, 1]]


def test_a_hidden_memory_that_cannot_be_copied_is_refused():
    policy = RemembersTheLastLevel()
    policy.lock = threading.Lock()
    turns = (turn % 2 for turn in range(10**6))
    for each in policy, lambda obs: np.full(len(obs), next(turns)):
        with pytest.raises(InputError, match="return that as a state"):
            check_policy(each, PROBLEM).episode(3, np.random.default_rng(0))


def test_a_state_that_cannot_be_handed_back_is_refused():
    with pytest.raises(InputError, match="no `state` argument"):
        check_policy(lambda obs: Recurrent().predict(obs, episode_start=np.ones(len(obs))), PROBLEM)


def test_an_answer_that_depends_on_the_batch_is_refused():
    with pytest.raises(InputError, match="other rows of the batch"):
        check_policy(lambda obs: LAYOUT.level(obs) >= LAYOUT.level(obs).mean(), PROBLEM)


def test_a_keyword_that_the_user_fixed_is_not_overruled():
    def answer(obs, deterministic):
        return np.full(len(obs), int(deterministic))

    asked = [check_policy(each, PROBLEM) for each in (answer, functools.partial(answer, deterministic=False))]
    assert [int(each.drops(STATES)[0]) for each in asked] == [1, 0]


def test_functions_and_probabilities_get_masks():
    class Uniform:
        def probabilities(self, obs, action_masks):
            return action_masks / action_masks.sum(axis=1, keepdims=True)

    states = LAYOUT.observation([1, 2], 0, [0, 0, 0])
    greedy = check_policy(lambda obs, action_masks: action_masks.sum(axis=1) - 1, PROBLEM)
    assert greedy.drops(states).tolist() == [1, 2]
    chances = check_policy(Uniform(), PROBLEM).require_stationary("a table").probabilities(states)
    assert chances[:, 0] == pytest.approx([1 / 2, 1 / 3])


class Model:
    def __init__(self, observations, actions=None):
        self.observation_space, self.action_space = observations, actions or LAYOUT.action_space()

    def predict(self, obs):
        assert all(row.astype(self.observation_space.dtype) in self.observation_space for row in obs)
        return np.ones(len(obs)), None


@pytest.mark.parametrize(
    ("model", "cycles"),
    [
        (Model(LAYOUT.observation_space()), 3),
        (Model(LAYOUT.observation_space(5)), 3),
        (Model(LAYOUT.observation_space(observation="vector")), None),
        (Model(Box(0, LAYOUT.sizes() - 1.0, dtype=np.float64)), None),
    ],
)
def test_a_model_gets_the_form_that_it_declares(model, cycles):
    assert check_policy(model, Problem(PROBLEM.route, cycles=cycles)).reason is None


@pytest.mark.parametrize(
    ("model", "cycles", "message"),
    [
        (Model(LAYOUT.observation_space(5)), None, "give cycles=5"),
        (Model(LAYOUT.observation_space(5)), 8, "cycles is 8, .* horizon of 5: give cycles=5"),
        (Model(MultiDiscrete(LAYOUT.sizes() + 1)), None, "route that it was trained on"),
        (Model(Box(-np.inf, np.inf, (LAYOUT.width,))), None, "pass the environment"),
        (Model(Box(0, 1, (LAYOUT.width,))), None, "pass the environment"),
        (Model(LAYOUT.observation_space(), Box(0, 1)), None, "pass the environment"),
        (Model(LAYOUT.observation_space(), Discrete(2)), None, "has 2 actions"),
    ],
)
def test_a_model_of_other_spaces_is_refused(model, cycles, message):
    with pytest.raises(InputError, match=message):
        check_policy(model, Problem(PROBLEM.route, cycles=cycles))


def test_a_policy_is_not_moved_between_routes_with_and_without_a_depot():
    route = Route.load("depot")
    plain = Route(route.truck, route.penalty, route.customers)
    with pytest.raises(InputError, match="made for no depot, but the route has a depot"):
        check_policy(baseline("fill-up", plain), Problem(route))


def test_a_policy_that_cannot_be_looked_into_is_still_tried():
    class Opaque:
        def __getattr__(self, name):
            raise RuntimeError(name)

    nested = Opaque()
    for _ in range(5000):
        nested = [nested]
    assert check_policy(lambda obs, held=nested: up_to_two(obs), PROBLEM).reason is None


@pytest.mark.parametrize("kind", [np.random.PCG64, np.random.MT19937, np.random.Philox])
def test_every_kind_of_generator_is_watched(kind):
    for draws in np.random.Generator(kind(0)), np.random.RandomState(kind(0)):
        checked = check_policy(lambda obs, draws=draws: up_to_two(obs) + (draws.random() < 0), PROBLEM)
        assert "random numbers" in checked.reason
