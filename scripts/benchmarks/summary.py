"""How often the interval of `RecordRegret.summary()` holds the expected gap, and a score's its cost.

python scripts/benchmarks/summary.py [SEEDS]

The policy is heuristic-2, which explores in 5% of its decisions: by a coin for each copy, or by one for the
whole batch. Both have the same expected gap, which is taken from a batch of 20,000 copies.
"""

import sys
from typing import Any

import gymnasium as gym
import numpy as np

from vmi_baselines import RecordRegret, baseline, score, tabulate
from vmi_baselines.scoring.summary import RegretSummary
from vmi_gym import Route

ROUTE, EXPLORES = Route.load("mixed"), 0.05
FIXED = {"id": "VMIAlloc-v0", "route": ROUTE}
# The name, the environment, the discount, the copies and the steps.
CASES: list[tuple[str, dict[str, Any], float | None, int, int]] = [
    ("4 episodes", FIXED, None, 1, 1200),
    ("20 short episodes", FIXED | {"max_cycles": 20}, None, 1, 1200),
    ("two thirds of an episode", FIXED, None, 64, 200),
    ("2 episodes", FIXED, None, 64, 600),
    ("10 episodes of 10 cycles", FIXED | {"id": "VMIAllocFinite-v0"}, None, 64, 300),
    ("8 discounted episodes", FIXED | {"max_cycles": 15}, 0.85, 64, 360),
    (
        "1 episode on either of two routes",
        {
            "id": "VMIAllocRandom-v0",
            "customers": 3,
            "routes": [ROUTE, Route(ROUTE.truck, 0, ROUTE.customers)],
        },
        None,
        64,
        300,
    ),
]
GREEDY = tabulate(baseline("heuristic-2", ROUTE), ROUTE)


def exploring(draws: np.random.Generator, one_coin: bool) -> Any:
    def act(states: np.ndarray) -> np.ndarray:
        explores = draws.random(1 if one_coin else len(states)) < EXPLORES
        return np.where(
            explores, draws.integers(ROUTE.layout.actions, size=len(states)), GREEDY.drops(states)
        )

    return act


def summary(case: tuple[Any, ...], copies: int, one_coin: bool, seed: int) -> RegretSummary:
    _, options, discount, _, steps = case
    envs: Any = RecordRegret(gym.make_vec(num_envs=copies, autoreset_mode="SameStep", **options), discount)
    act = exploring(np.random.default_rng(seed), one_coin)
    envs.reset(seed=seed * copies)
    for _ in range(steps):
        envs.step(act(envs.unwrapped.state))
    return envs.summary()


def held(truth: float, intervals: list[Any]) -> str:
    return f"{np.mean([low <= truth <= high for low, high in intervals]):.1%} of {len(intervals)} seeds"


def main(seeds: int) -> None:
    for case in CASES:
        name, copies = case[0], case[3]
        truth = np.mean([summary(case, 500, False, 10**6 + part).gap or 0 for part in range(40)])
        for one_coin in (False, True)[: 1 + (copies > 1)]:
            found = [summary(case, copies, one_coin, seed).interval for seed in range(seeds)]
            print(f"{copies} × {name}{', one coin' * one_coin}: {held(float(truth), found)}", flush=True)

    class Stated:
        def probabilities(self, obs: np.ndarray) -> np.ndarray:
            actions = ROUTE.layout.actions
            return EXPLORES / actions + (1 - EXPLORES) * np.eye(actions)[GREEDY.drops(obs)]

    sizes: dict[str, Any] = {"runs": 16, "length": 40, "warm_up": 10}
    found = [
        score(exploring(np.random.default_rng(k), True), ROUTE, seed=k, **sizes).interval
        for k in range(seeds)
    ]
    print(f"score, one coin: {held(score(Stated(), ROUTE).cost, found)}")


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 400)
