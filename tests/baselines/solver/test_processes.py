"""A solve on several threads leaves a process that can still fork, spawn, and use torch."""

import multiprocessing
import os
import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import gymnasium as gym
import numba
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence

from vmi_baselines.exact import threads
from vmi_baselines.solver.iteration import solve
from vmi_gym import Route

ROUTE = Route.uniform(customers=5, truck=10, storage=6, mean=2, holding=1, shortage=4, penalty=4)
OPTIMUM = pytest.approx(14.77053, abs=4e-5)
METHODS = [method for method in ("fork", "spawn") if method in multiprocessing.get_all_start_methods()]


@pytest.fixture(autouse=True)
def after_a_parallel_solve(monkeypatch):
    pools = []

    def counted_pool(size):
        pools.append(size)
        return ThreadPoolExecutor(size)

    monkeypatch.setattr(numba.config, "NUMBA_NUM_THREADS", 2)
    monkeypatch.setattr(threads, "available_cores", lambda: 2)
    monkeypatch.setattr(threads, "_SHARE", 1000)
    monkeypatch.setattr(threads, "ThreadPoolExecutor", counted_pool)
    assert solve(ROUTE).cost == OPTIMUM
    assert pools


@pytest.mark.parametrize("method", METHODS)
def test_a_child_process_solves_and_sends_back_the_solution(method):
    with ProcessPoolExecutor(1, multiprocessing.get_context(method)) as pool:
        theirs = pool.submit(solve, ROUTE).result(timeout=120)
    obs = [10, 0, 1, 2, 3, 0, 1]
    assert theirs.cost == OPTIMUM
    assert theirs.q_values(obs) == pytest.approx(solve(ROUTE).q_values(obs), abs=1e-4)


@pytest.mark.parametrize("method", METHODS)
def test_async_vector_env(method):
    count = 2 if method == "fork" else 1
    apart = gym.make_vec("VMIAlloc-v0", count, "async", vector_kwargs={"context": method}, max_cycles=2)
    runs = [
        [env.reset(seed=3)[0], *(env.step(np.full(count, 2))[:4] for _ in range(20))]
        for env in (apart, gym.make_vec("VMIAlloc-v0", count, max_cycles=2))
    ]
    apart.close()
    assert data_equivalence(*runs, exact=True)


@pytest.mark.skipif("fork" not in METHODS, reason="needs fork")
def test_subproc_vec_env():
    vec_env = pytest.importorskip("stable_baselines3.common.vec_env")
    makers = [lambda: gym.make("VMIAlloc-v0", max_cycles=2)] * 2
    runs = []
    for env in (vec_env.SubprocVecEnv(makers, "fork"), vec_env.DummyVecEnv(makers)):
        env.seed(3)
        runs.append([env.reset().tolist(), *(env.step(np.array([2, 3]))[0].tolist() for _ in range(20))])
        env.close()
    assert runs[0] == runs[1]


def test_solves_from_several_threads():
    routes = [ROUTE, "water", ROUTE, "default"]
    with ThreadPoolExecutor(4) as pool:
        together = [solution.cost for solution in pool.map(solve, routes)]
    assert together == [solve(route).cost for route in routes]


def test_torchs_thread_count_is_unchanged():
    """In a new process, because a threading layer does its harm when it first starts."""
    pytest.importorskip("torch")
    code = (
        "import torch, vmi_gym; from vmi_baselines.solver.iteration import solve; torch.set_num_threads(3);"
        "from vmi_baselines.exact import threads; threads._SHARE = 1000;"
        "solve(vmi_gym.Route.uniform(5, 10, 6, 2, 1, 4, 4)); print(torch.get_num_threads())"
    )
    settings = os.environ | {"NUMBA_NUM_THREADS": "2"}
    assert subprocess.check_output([sys.executable, "-c", code], env=settings, text=True).strip() == "3"
