"""The solver's speed and memory. Run it on an idle machine.

    python scripts/benchmarks/solver.py [PART ...]

The parts are `solve`, `peers`, `start`, `memory` and `growth`, which run by default, and `nine`, which needs
20 GB. `peers` needs the [peers] extra. Each measurement has a process of its own, with a memory cap and a
time limit. Only `start` times the compiling.
"""

import argparse
import importlib.util
import multiprocessing
import os
import resource
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np

from vmi_baselines import score, solve, sparse_model
from vmi_gym import Customer, Depot, NegativeBinomial, Poisson, Route

COMMAND = shutil.which("vmi-gym", path=Path(sys.executable).parent) or "vmi-gym"
DISCOUNT, TOLERANCE = 0.99, 1e-6
MEMORY_CAP, TIME_LIMIT = 22 * 2**30, 600
# The family's optima from an independent implementation, good to 2e-5.
KNOWN = {5: 14.77053, 6: 17.49452, 7: 20.20724, 8: 22.91267}
TINY = Route.uniform(2, 3, 2, 1, 1, 4, 4)
UNLIKE = Route(
    truck=14,
    penalty=2,
    customers=[
        Customer(5, Poisson(1.5), 1.0, 4),
        Customer(8, NegativeBinomial(3, 6), 0.5, 6),
        Customer(6, Poisson(2), 1.5, 3),
        Customer(4, Poisson(1), 0.8, 5),
        Customer(7, NegativeBinomial(2.5, 4), 1.0, 8),
        Customer(6, Poisson(2.2), 2.0, 5),
        Customer(7, Poisson(1.8), 0.6, 2),
    ],
)


def family(customers: int) -> Route:
    return Route.uniform(customers, 2 * customers, storage=6, mean=2, holding=1, shortage=4, penalty=4)


def seconds(
    work: Callable[[], Any], repeats: int, clock: Callable[[], float] = time.perf_counter
) -> tuple[float, Any]:
    """The median time of `work`, and what it returns."""
    times = []
    for _ in range(repeats):
        result = None  # Frees the last result before the next is made.
        began = clock()
        result = work()
        times.append(clock() - began)
    return statistics.median(times), result


def process_seconds(*words: str, repeats: int = 7) -> float:
    """The median time of a whole process in an empty folder, after one run that is not timed."""

    def run() -> None:
        with tempfile.TemporaryDirectory() as folder:
            subprocess.run(words, cwd=folder, check=True, capture_output=True, timeout=TIME_LIMIT)

    run()
    return seconds(run, repeats)[0]


def peak_gigabytes() -> float:
    return (
        resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e9
    )


def _capped(function: Callable[..., Any], *arguments: Any) -> Any:
    allowed, most = resource.getrlimit(resource.RLIMIT_AS)
    if allowed == resource.RLIM_INFINITY or allowed > MEMORY_CAP:
        resource.setrlimit(resource.RLIMIT_AS, (MEMORY_CAP, most))
    return function(*arguments)


def apart(function: Callable[..., Any], *arguments: Any) -> Any:
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        return pool.apply_async(_capped, (function, *arguments)).get(TIME_LIMIT)


def require_close(what: str, value: float, expected: float, slack: float) -> None:
    if not abs(value - expected) <= slack:
        sys.exit(f"{what} is {value!r}, but should be within {slack:g} of {expected!r}")


def ours(route: Route, repeats: int, options: dict[str, Any], scoring: bool = False) -> dict[str, Any]:
    """A whole solve: the cost, and the policy's table at every load."""

    def whole(route: Route) -> Any:
        best = solve(route, tolerance=TOLERANCE, **options)
        return best, best.policy

    tiny = replace(TINY, depot=route.depot and Depot(3, 1, 1))
    score(whole(tiny)[1], tiny)
    taken, (best, policy) = seconds(lambda: whole(route), repeats)
    found = {"seconds": taken, "cost": best.cost, "sweeps": best.sweeps, "gigabytes": peak_gigabytes()}
    if scoring:
        found["scoring"], found["scored"] = seconds(lambda: score(policy, route).cost, repeats)
    return found


def unit(states: int) -> float:
    """The time of one pass over a float for each state. A solve is given in these, to compare machines."""
    table = np.ones(states)
    return seconds(lambda: np.add(table, 1, out=table), 9)[0]


def quantecon(route: Route, slack: float) -> tuple[float, float]:
    from quantecon.markov import DiscreteDP

    for each in (TINY, route):
        model = sparse_model(each)
        problem = DiscreteDP(-model.costs, model.transitions, DISCOUNT, model.states, model.actions)
        taken, result = seconds(lambda: problem.modified_policy_iteration(epsilon=slack, max_iter=10**6), 1)  # noqa: B023
    return taken, -result.v[model.start]


def mdpsolver(route: Route, slack: float) -> tuple[float, float]:
    from mdpsolver import model as Solver

    def split(values: list[Any], ends: Any) -> list[list[Any]]:
        return [values[first:end] for first, end in zip(ends[:-1].tolist(), ends[1:].tolist(), strict=True)]

    model, solver = sparse_model(route), Solver()
    moves, by_state = model.transitions, np.searchsorted(model.states, np.arange(route.states + 1))
    solver.mdp(
        discount=DISCOUNT,
        rewards=split((-model.costs).tolist(), by_state),
        tranMatProbs=split(split(moves.data.tolist(), moves.indptr), by_state),
        tranMatColumns=split(split(moves.indices.tolist(), moves.indptr), by_state),
    )
    solver.solve(tolerance=slack)
    # Its own clock leaves out the copying of the table.
    return solver.getRuntime() / 1000, -solver.getValue(model.start)


def part_solve() -> None:
    for name, route in (("the family at N=7", family(7)), ("unlike customers", UNLIKE)):
        found, one = apart(ours, route, 5, {}, True), apart(unit, route.states)
        require_close("the policy's score", found["scored"], found["cost"], TOLERANCE * found["cost"])
        print(
            f"{name}, {route.states:,} states: {found['seconds']:.2f} s, {found['gigabytes']:.2f} GB, "
            f"{found['seconds'] / one:.1f} units of {1000 * one:.1f} ms; "
            f"score takes {found['scoring'] / found['seconds']:.2f} times as long"
        )
    for method in ("modified-policy-iteration", "policy-iteration"):
        found = apart(ours, family(7), 1, {"method": method})
        print(f"the family at N=7, {method}: {found['seconds']:.2f} s, {found['sweeps']} sweeps")


def part_peers() -> None:
    for name, route in (("depot", Route.load("depot")), ("N=4", family(4)), ("N=5", family(5))):
        found = apart(ours, route, 9, {"discount": DISCOUNT})
        slack = TOLERANCE * found["cost"]
        print(f"{name}, discount {DISCOUNT}: {1000 * found['seconds']:.1f} ms, cost {found['cost']:.5f}")
        for peer in (quantecon, mdpsolver):
            if importlib.util.find_spec(peer.__name__) is None:
                print(f'  {peer.__name__} is not installed: pip install ".[peers]"')
                continue
            try:
                taken, cost = apart(peer, route, slack)
            except (multiprocessing.TimeoutError, MemoryError) as error:
                print(f"  {peer.__name__} did not finish: {type(error).__name__}")
                continue
            require_close(f"{peer.__name__}'s cost", cost, found["cost"], 2 * slack)
            ratio = taken / found["seconds"]
            print(f"  {peer.__name__}: {taken:.2f} s, cost {cost:.5f}, {ratio:.0f} times as long")


def part_start() -> None:
    imports = process_seconds(sys.executable, "-c", "import numba, gymnasium, scipy.special")
    solving = process_seconds(COMMAND, "solve", "default")
    # Each run has a new working folder, so this cache is empty every time.
    with mock.patch.dict(os.environ, NUMBA_CACHE_DIR="cache"):
        compiling = process_seconds(COMMAND, "solve", "default")
    print(
        f"--help {process_seconds(COMMAND, '--help'):.2f} s; solve default {solving:.2f} s, "
        f"{solving / imports:.2f} times the imports' {imports:.2f} s; with compiling {compiling:.2f} s"
    )


def show(label: str, route: Route, repeats: int) -> float:
    found = apart(ours, route, repeats, {})
    print(
        f"{label}: {route.states:,} states, {found['sweeps']} sweeps, {found['seconds']:.3f} s, "
        f"{found['gigabytes']:.2f} GB, cost {found['cost']:.5f}"
    )
    return found["cost"]


def part_memory() -> None:
    for customers in range(4, 9):
        cost = show(f"N={customers}", family(customers), 1 if customers == 8 else 5)
        if customers in KNOWN:
            require_close(f"the optimum at N={customers}", cost, KNOWN[customers], 2e-5 + TOLERANCE * cost)


def part_growth() -> None:
    for storage in (6, 12, 24):
        show(f"N=5, truck 10, storage {storage}", Route.uniform(5, 10, storage, 2, 1, 4, 4), 1)
    for truck in (6, 12, 24, 48):
        show(f"N=6, storage 6, truck {truck}", Route.uniform(6, truck, 6, 2, 1, 4, 4), 3)


def part_nine() -> None:
    show("N=9", family(9), 1)


if __name__ == "__main__":
    parts = {name[5:]: part for name, part in list(globals().items()) if name.startswith("part_")}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument(
        "parts", nargs="*", metavar="PART", default=[name for name in parts if name != "nine"]
    )
    arguments = parser.parse_args()
    for name in set(arguments.parts) - set(parts):
        parser.error(f"{name} is not a part. Choose from: {', '.join(parts)}")
    for name in arguments.parts:
        parts[name]()
