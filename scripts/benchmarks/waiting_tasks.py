"""The measurements that waiting.py runs, each in a process of its own. All but `reach` suit any release."""

import json
import resource
import sys
import time
from collections.abc import Callable
from typing import Any
from unittest import mock

import gymnasium as gym
import numpy as np

import vmi_baselines
from vmi_baselines import baseline, score
from vmi_gym import Route

Figures = dict[str, float]


def route_of(word: str) -> Route:
    """A number stands for the family's route with so many customers."""
    return Route.uniform(int(word), 2 * int(word), 6, 2, 1, 4, 4) if word.isdigit() else Route.load(word)


def timed(work: Callable[[], Any], repeats: int = 1) -> tuple[Figures, Any]:
    """The quickest run's seconds, the process's peak memory, and what `work` returns."""
    times = []
    for _ in range(repeats):
        result = None  # Frees the last result before the next is made.
        began, used = time.perf_counter(), time.process_time()
        result = work()
        times.append((time.perf_counter() - began, time.process_time() - used))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return dict(zip(("seconds", "cpu"), min(times), strict=True), gigabytes=peak / 1e9), result


def solve(customers: str, repeats: str = "1") -> Figures:
    def whole(route: Route) -> Any:
        best = vmi_baselines.solve(route)
        return best, best.policy

    whole(route_of("3"))
    figures, (best, _) = timed(lambda: whole(route_of(customers)), int(repeats))
    return figures | {"exact_cost": best.cost, "tolerance": 2e-6}


def scattered(obs: Any) -> Any:
    """Drops 0 to 4 units with no pattern, and so meets a good part of all states."""
    return obs @ np.arange(3, 3 + obs.shape[1]) ** 3 % 11 % 5


def exact(name: str, route: str, repeats: str = "1") -> Figures:
    """An exact cost, with the making of the baseline."""
    policy = scattered if name == "scattered" else name
    for small in "3", "6" if name == "scattered" else "4":
        score(policy, route_of(small), exact=True)
    figures, cost = timed(lambda: score(policy, route_of(route), exact=True).cost, int(repeats))
    return figures | {"exact_cost": cost, "tolerance": 1e-8}


def train(folder: str) -> Figures:
    import vmi_agents

    return timed(lambda: vmi_agents.train(route_of("8"), "ppo", curve_points=0).save(folder))[0]


def eight(source: str) -> Figures:
    """The exact cost of a plain function or a saved agent, and the share of states that it is asked."""
    route, asked = route_of("8"), []

    def base_stock(obs: Any) -> Any:
        asked.append(len(obs))
        # Version 0.1, which has no `layout`, runs this file too.
        return np.clip(3 - obs[np.arange(len(obs)), 2 + obs[:, 1]], 0, obs[:, 0])

    policy: Any = base_stock
    score(policy, route_of("3"))
    if source != "function":
        import vmi_agents

        policy = vmi_agents.load(source)
        score(policy, route, exact=False, cycles=1)
        kind, drops = type(policy), type(policy).drops
        kind.drops = lambda self, obs: asked.append(len(obs)) or drops(self, obs)  # type: ignore[func-returns-value]
    asked.clear()
    figures, found = timed(lambda: score(policy, route))
    if not found.exact:
        sys.exit("the score was simulated")
    return figures | {"share": sum(asked) / route.states}


def reach(name: str, word: str) -> Figures:
    """An exact cost on a large route, without the making of the baseline."""
    from vmi_baselines.exact.evaluation import evaluate, evaluation_seconds
    from vmi_baselines.exact.sparse.chain import Chain
    from vmi_baselines.problem import Problem

    problem = Problem(route_of(word))
    policy = baseline(name, problem.route)
    score(name, route_of("3"))
    foreseen = evaluation_seconds(policy, problem)
    if foreseen > 60:
        return {"seconds": 0, "cpu": 0, "not run, with foreseen seconds": foreseen}
    with mock.patch.object(Chain, "visits", autospec=True, side_effect=Chain.visits) as visits:
        figures, found = timed(lambda: evaluate(policy, problem))
    return figures | {
        "foreseen": foreseen,
        "states": problem.route.states,
        "reached": visits.call_args.args[0].size.asked,
        "width of the bounds": np.ptp(found.cost_bounds or np.nan) / found.cost,
    }


def environment(copies: str, steps: str) -> Figures:
    """Random actions, with the resets."""
    single = copies == "1"
    env: Any = gym.make("VMIAlloc-v0") if single else gym.make_vec("VMIAlloc-v0", int(copies))
    env.reset(seed=0)
    env.action_space.seed(0)
    actions = [env.action_space.sample() for _ in range(64)]

    def run() -> None:
        for step in range(int(steps)):
            truncated = env.step(actions[step % 64])[3]
            if single and truncated:
                env.reset()

    return timed(run, 5)[0]


if __name__ == "__main__":
    print(json.dumps(globals()[sys.argv[1]](*sys.argv[2:])))
