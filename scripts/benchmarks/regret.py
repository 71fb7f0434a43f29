"""How often the interval by regret holds the exact cost, and how much narrower it is than that of the costs.

python scripts/benchmarks/regret.py [SEEDS]
"""

import sys
import warnings

import gymnasium as gym
import numpy as np

from vmi_baselines import ConvergenceWarning, baseline, score
from vmi_baselines.solver import optimum

# Short runs, which are the harder test of an interval.
SHORT = {"length": 20, "warm_up": 15}
CASES = [
    ("default", "heuristic-2", SHORT),
    ("default", "look-ahead", SHORT),
    ("default", "random", SHORT),
    ("water", "base-stock", {"cycles": 5}),
    ("default", "heuristic-2", {"discount": 0.8}),
    ("depot", "look-ahead", SHORT),
]


def main(seeds: int) -> None:
    warnings.simplefilter("ignore", ConvergenceWarning)
    for route, name, options in CASES:
        env, policy = gym.make("VMIAlloc-v0", route=route), baseline(name, route)
        exact = score(policy, env, **options)  # type: ignore[arg-type]
        # Held, so that its action values are not built anew for each seed.
        held = optimum(exact.problem)
        found = [score(policy, env, exact=False, runs=64, seed=seed, **options) for seed in range(seeds)]  # type: ignore[arg-type]
        low, high = np.array([each.interval for each in found]).T
        covered = np.mean((low <= exact.cost) & (exact.cost <= high))
        print(f"{name} on {route}, {held.problem.objective}: covered in {covered:.1%} of {seeds} seeds")
    for name in "heuristic-2", "look-ahead", "base-stock", "random":
        by_cost, by_regret = (
            np.ptp(score(name, place, exact=False, length=500).interval or 0)
            for place in ("default", gym.make("VMIAlloc-v0"))
        )
        print(f"{name} on default: the interval by regret is {by_cost / by_regret:.1f} times narrower")


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 400)
