import subprocess
import sys
from dataclasses import replace

import gymnasium as gym
import jax
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from explicit import Table
from strategies import any_routes
from vmi_baselines import score, solve
from vmi_gym import (
    Customer,
    Depot,
    InputError,
    NegativeBinomial,
    Poisson,
    Route,
    dynamics,
    jax_env,
    random_route,
)
from vmi_gym.costs import REWARDS
from vmi_gym.engine.dynamics import Dynamics
from vmi_gym.information import INFORMATION

jnp, KEY = jax.numpy, jax.random.key(0)
CUSTOMERS = [
    Customer(3, Poisson(1), 1, 6, initial=1, terminal=0.5),
    Customer(4, NegativeBinomial(2, 5), 0.5, 4, travel=3),
]
PLAIN = Route(3, 0.5, CUSTOMERS)


@pytest.fixture(autouse=True, scope="module")
def _compile_quickly():
    jax.config.update("jax_disable_most_optimizations", True)
    yield
    jax.config.update("jax_disable_most_optimizations", False)


def rollout(env, params, policy, steps, key):
    """Each step's observation, reward, flags and info."""

    def step(carry, key):
        obs, state, *rest = env.step(key, carry[1], policy(carry[0]), params)
        return (obs, state), (obs, *rest)

    return jax.lax.scan(step, env.reset(key, params), jax.random.split(key, steps))[1]


@pytest.mark.parametrize("cycles", [None, 2])
@pytest.mark.parametrize("reward", REWARDS)
@pytest.mark.parametrize("depot", [False, True])
@pytest.mark.parametrize("information", INFORMATION)
@settings(max_examples=1)
@given(data=st.data())
def test_jax_numpy_and_the_compiled_step_agree_on_the_same_demand(information, depot, reward, cycles, data):
    # Each route is compiled for anew, so there is one for each variant. Hypothesis's first would be trivial.
    route = data.draw(any_routes(information, depot).filter(lambda each: each.stops > 1 and each.truck > 1))
    options, layout, copies = (
        {"information": information, "reward": reward, "cycles": cycles},
        route.layout,
        8,
    )
    env, params = jax_env.make(route, observation="discrete", max_cycles=2, **options)
    # The key's place carries the demand that the compiled step drew.
    env._draw = lambda demands, state, params: (state, demands)
    step = jax.jit(jax.vmap(env.step, (0, 0, 0, None)))
    compiled, model = (
        Dynamics(route, copies, max_cycles=2, **options),
        dynamics.Parameters.of(route, **options),
    )
    compiled.record_demand()
    obs, state = jax.vmap(env.reset, (0, None))(np.zeros(copies), params)
    plain, outcome = (
        jax.tree.map(lambda part: np.stack([part] * copies), dynamics.start(model)),
        compiled.new_outcome(),
    )
    first = compiled.state.copy()
    assert (obs == first).all()
    for actions in np.random.default_rng(0).integers(-1, layout.actions + 1, (2 * layout.decisions, copies)):
        compiled.step(actions, outcome)
        moved = dynamics.step(model, plain, actions, *compiled.step_demand())
        plain = moved.state
        obs, state, rewards, terminated, truncated, info = jax.device_get(
            step(compiled.step_demand(), state, actions, params)
        )
        assert info["final_observation"].tolist() == dynamics.observe(plain).tolist() == outcome.obs.tolist()
        assert (np.array([terminated, truncated, info["clipped"]]) == outcome.flags).all()
        np.testing.assert_allclose([rewards, -moved.costs.total], [outcome.rewards] * 2, rtol=1e-5, atol=1e-6)
        assert (info["action_mask"] == layout.masks(obs)).all()
        assert (obs == (first if (terminated | truncated).any() else outcome.obs)).all()
    assert (terminated | truncated).all()


@pytest.mark.parametrize(
    ("route", "information", "reward", "cycles"),
    [
        (PLAIN, "imperfect", "expected", None),
        (replace(PLAIN, pickups=True, accounting="period"), "imperfect", "realised", 3),
        (replace(PLAIN, accounting="period"), "updated", "realised", 3),
        (replace(PLAIN, depot=Depot(6, 0.2, 1, 4, order_cost=1)), "complete", "realised", None),
    ],
)
def test_the_optimal_policy_pays_the_optimum(route, information, reward, cycles):
    best, layout = solve(route, information=information, cycles=cycles), route.layout
    states, table = np.array(Table(route, information).states), np.zeros(layout.sizes(cycles), int)
    for left in range(1, cycles + 1) if cycles else [None]:
        obs = np.column_stack([states, [left] * len(states)]) if cycles else states
        table[tuple(obs.T)] = best.policy(obs)
    table = jnp.array(table)
    options = {"information": information, "reward": reward, "cycles": cycles, "max_cycles": None}
    env, params = jax_env.make(route, observation="discrete", **options)
    steps, runs = layout.decisions * (cycles or 120), 50_000 if cycles else 2000
    run = jax.vmap(lambda key: rollout(env, params, lambda obs: table[tuple(obs)], steps, key)[1])
    paid = -np.asarray(jax.jit(run)(jax.random.split(KEY, runs)), float)
    costs = paid.sum(axis=1) if cycles else paid[:, 20 * layout.decisions :].sum(axis=1) / 100
    error = 4.5 * costs.std() / np.sqrt(runs)
    assert abs(costs.mean() - best.cost) < error < 0.015 * best.cost


def test_one_programme_runs_many_routes_and_the_layout_works_under_jit():
    routes = [random_route(seed, 2) for seed in range(3)] + [
        replace(PLAIN, pickups=True, accounting="period")
    ]
    env, params = jax_env.make(routes, observation="discrete", max_cycles=None)
    offset = (env.num_actions - 1) // 2

    def run(params, key):
        return rollout(env, params, lambda obs: offset + 1, 400, key)[1][100:].sum() / 150

    keys = jax.random.split(KEY, 300)
    costs = -np.asarray(jax.jit(jax.vmap(jax.vmap(run, (None, 0)), (0, None)))(params, keys), float)
    for route, own in zip(routes, costs, strict=True):
        exact = score(lambda obs, route=route: route.layout.to_action(np.ones(len(obs), int)), route).cost
        assert abs(own.mean() - exact) < 4.5 * own.std() / np.sqrt(len(own))
    with pytest.raises(InputError, match=r"under jax\.vmap"):
        env.reset(KEY, params)
    with pytest.raises(InputError, match="different shapes"):
        jax_env.make(["default", "mixed"])


@pytest.mark.parametrize("route", ["depot-slow", replace(PLAIN, pickups=True)])
def test_the_layout_reads_traced_arrays_as_it_reads_numpy_s(route):
    layout = Route.load(route).layout
    obs = np.random.default_rng(0).integers(layout.sizes(5), size=(50, layout.width + 1))

    def read(obs):
        readers = "load stop at_depot levels level depot_stock on_order cycles_left room drop_range masks"
        drops = layout.to_drop(layout.to_action(layout.clip(obs, 3 - layout.level(obs))))
        return [getattr(layout, name)(obs) for name in readers.split()], drops, layout.to_vector(obs, 5)

    for traced in jax.jit(read), jax.jit(jax.vmap(read)):
        jax.tree.map(lambda a, b: np.testing.assert_allclose(a, b, rtol=1e-6), traced(obs), read(obs))


@pytest.mark.parametrize("as_function", [False, True])
@pytest.mark.parametrize("options", [{"cycles": 3}, {"route": "depot", "information": "complete"}])
def test_own_demand_details_and_vectors_are_those_of_gymnasium_s_form(options, as_function):
    options = {"route": PLAIN, "reward": "realised", "details": True, "max_cycles": 3} | options
    route = Route.load(options["route"])
    trace = np.random.default_rng(0).integers(5, size=(3, route.stops))
    demand = (lambda key, cycle: jnp.array(trace)[cycle]) if as_function else trace
    env, params = jax_env.make(demand=demand, merge_done=True, **options)
    obs, rewards, dones, info = jax.device_get(rollout(env, params, lambda obs: 2, 30, KEY))
    theirs = gym.make("VMIAlloc-v0", demand=trace, observation="vector", **options)
    theirs.reset()
    assert env.observation_space(params).shape == theirs.observation_space.shape
    assert env.action_space(params).n == theirs.action_space.n > env.action_space(params).sample(KEY)
    for step in range(30):
        final, reward, terminated, truncated, details = theirs.step(2)
        del details["action_mask"]
        found = [rewards[step], dones[step], *info["final_observation"][step], *obs[step]]
        following = theirs.reset()[0] if terminated or truncated else final
        assert found == pytest.approx([reward, terminated or truncated, *final, *following], rel=1e-5)
        for key, value in details.items():
            np.testing.assert_allclose(info[key][step], value, rtol=1e-5)


def test_nothing_else_imports_jax_and_its_absence_is_explained():
    code = """
import sys, gymnasium, vmi_baselines, vmi_benchmark, vmi_cli.main, vmi_gym.random_routes
assert "jax" not in sys.modules
sys.modules["jax"] = None
import vmi_gym.jax_env
"""
    assert (
        'pip install ".[jax]"'
        in subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stderr
    )
